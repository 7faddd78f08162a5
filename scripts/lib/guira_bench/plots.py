"""The plots. Each function returns a figure, or None if the run lacks its data."""

import textwrap

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from .results import short_size, thread_count
from .tables import QUANTILES, duration
from .targets import largest

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
PEER_COLOURS = ["#0072b2", "#009e73", "#56b4e9", "#cc79a7", "#444444", "#f0e442"]


def colour(results, label):
    if label == "guira":
        return "#d55e00"
    peers = results.catalogue.peers
    return PEER_COLOURS[peers.index(label) % len(PEER_COLOURS)] if label in peers else "#999999"


def plotted_maps(results, cells):
    return [label for label in results.maps(cells) if label == "guira" or label in results.catalogue.peers]


def line_style(results, label):
    emphasis = {"linewidth": 2.5, "zorder": 3} if label == "guira" else {"linewidth": 1.3}
    return {"label": label, "color": colour(results, label), **emphasis}


def new_figure(title, rows, columns, width, height, **sharing):
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(title)
    panels = figure.subplots(rows, columns, squeeze=False, **sharing)
    for panel in panels.flat:
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_axisbelow(True)
        panel.grid(axis="y", color="#e5e5e5")
    return figure, panels


def millions(results, cell, label):
    rate = results.figure(cell, label)
    return float("nan") if rate is None else rate / 1e6


def describe(results, cell):
    return results.catalogue.workloads[cell.workload].description


def draw_bars(results, panel, cells):
    """The hot keys are left out: their rates would flatten every other bar."""
    cells = [cell for cell in cells if cell.workload != "hot_keys"]
    maps = plotted_maps(results, cells)
    for index, label in enumerate(maps):
        width = 0.8 / len(maps)
        places = [place - 0.4 + (index + 0.5) * width for place in range(len(cells))]
        heights = [millions(results, cell, label) for cell in cells]
        panel.bar(places, heights, width, label=label, color=colour(results, label))
    panel.set_xticks(range(len(cells)), [textwrap.fill(describe(results, cell), 12) for cell in cells], fontsize=9)
    panel.set_ylabel("million calls a second")


def split_by_size_and_threads(cells):
    parts = {}
    for cell in cells:
        parts.setdefault(f"{short_size(cell.size)} entries, {thread_count(cell.threads)}", []).append(cell)
    return parts


def bar_figure(results, title, parts):
    if not parts:
        return None
    figure, panels = new_figure(title, len(parts), 1, 12, 1.2 + 2.8 * len(parts))
    for panel, (name, cells) in zip(panels.flat, parts.items()):
        draw_bars(results, panel, cells)
        panel.set_title(name, fontsize=10)
    panels[0, 0].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def headline(results):
    parts = split_by_size_and_threads(results.core_cells())
    return bar_figure(results, "Throughput, 64-bit keys and values", dict(list(parts.items())[-1:]))


def throughput(results):
    return bar_figure(results, "Throughput, 64-bit keys and values", split_by_size_and_threads(results.core_cells()))


def strings(results):
    parts = split_by_size_and_threads(results.cells("strings"))
    return bar_figure(results, "Throughput, string keys of 8 to 64 bytes", parts)


def load_factor(results):
    cells = largest(results.cells("sweep"))
    if not cells:
        return None
    workloads = list(dict.fromkeys(cell.workload for cell in cells))
    teams = sorted({cell.threads for cell in cells})
    title = f"Throughput by load factor, {cells[0].size:,} slots"
    figure, panels = new_figure(title, len(teams), len(workloads), 12, 0.8 + 2.8 * len(teams), sharex=True)
    for row, threads in zip(panels, teams):
        for panel, workload in zip(row, workloads):
            line = [cell for cell in cells if (cell.workload, cell.threads) == (workload, threads)]
            loads = [cell.load for cell in line]
            for label in plotted_maps(results, line):
                rates = [millions(results, cell, label) for cell in line]
                panel.plot(loads, rates, marker="o", markersize=4, **line_style(results, label))
            panel.set_title(f"{describe(results, line[0])}; {thread_count(threads)}", fontsize=10)
            panel.set_ylim(bottom=0)
        row[0].set_ylabel("million calls a second")
    for panel in panels[-1]:
        panel.set_xlabel("load factor")
    panels[0, -1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def memory(results):
    for cell in largest(results.cells("growth")):
        figure, panels = new_figure("Resident memory while growing, peaks included", 1, 1, 9, 4.5)
        panel = panels[0, 0]
        for label in plotted_maps(results, [cell]):
            names = [name for name in results.runs(cell, label)[0] if name.startswith("curve_peak_")]
            sizes = sorted(int(name.rpartition("_")[2]) for name in names)
            peaks = [results.figure(cell, label, f"curve_peak_{size}") for size in sizes]
            panel.plot([size / 1e6 for size in sizes], peaks, **line_style(results, label))
        panel.axhline(16, color="#777777", linestyle=":", label="the entry itself")
        panel.set(xlabel="million entries", ylabel="bytes per 16-byte entry", ylim=(0, None))
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        return figure


def latency(results):
    for cell in largest(results.cells("growth")):
        title = f"Time of one insert while growing to {short_size(cell.size)} entries"
        figure, panels = new_figure(title, 1, 1, 9, 4.5)
        panel = panels[0, 0]
        for label in plotted_maps(results, [cell]):
            times = [results.figure(cell, label, f"ns_{name}") for name in QUANTILES]
            panel.plot(QUANTILES, times, marker="o", markersize=4, **line_style(results, label))
        panel.set(xlabel="quantile", yscale="log")
        panel.yaxis.set_major_formatter(FuncFormatter(lambda nanoseconds, _: duration(nanoseconds)))
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        return figure


def draw_all(results, folder):
    for plot in (headline, throughput, strings, load_factor, memory, latency):
        figure = plot(results)
        if figure:
            folder.mkdir(parents=True, exist_ok=True)
            figure.savefig(folder / f"{plot.__name__.replace('_', '-')}.png", dpi=110)
