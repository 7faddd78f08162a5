"""The plots. Each function returns a figure, or None if the run lacks its data."""

import math
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from .markdown import duration, short_size, thread_count
from .results import Cell, Results, mean
from .tables import QUANTILES, by_kind, grouped, scaling_cells

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = {"guira": "#d55e00", "boost": "#0072b2", "libcuckoo": "#009e73", "tbb": "#cc79a7", "shards": "#56b4e9"}
OUTSIDE_COLOURS = ["#444444", "#e69f00", "#999999"]


def colour(results: Results, label: str) -> str:
    outside = [peer for peer in results.catalogue.peers if peer not in COLOURS]
    return COLOURS.get(label) or OUTSIDE_COLOURS[outside.index(label) % len(OUTSIDE_COLOURS)]


def plotted_maps(results: Results, cells: Collection[Cell]) -> list[str]:
    return [label for label in results.maps(cells) if label == "guira" or label in results.catalogue.peers]


def line_style(results: Results, label: str) -> dict[str, Any]:
    # guira's thick line lies under the thin ones, so that it hides none.
    emphasis = {"linewidth": 3, "zorder": 1.9} if label == "guira" else {"linewidth": 1.3}
    return {"label": label, "color": colour(results, label), **emphasis}


def new_figure(title: str, columns: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(title)
    panels = [figure.add_subplot(1, columns, column + 1) for column in range(columns)]
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_axisbelow(True)
        panel.grid(axis="y", color="#e5e5e5")
    return figure, panels


def add_legend(panels: Sequence[Axes]) -> None:
    """Beside the last panel, for the lines of the first: a map may lack the last one's workload."""
    panels[-1].legend(*panels[0].get_legend_handles_labels(), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def or_gap(value: float | None) -> float:
    return math.nan if value is None else value


def by_description(results: Results, cells: Sequence[Cell]) -> dict[str, list[Cell]]:
    """The kinds of entry share these, but not the names of their workloads."""
    return grouped(cells, lambda cell: results.workload(cell).description)


def rate_lines(
    results: Results, title: str, cells: Sequence[Cell], axis: str, place: Callable[[Cell], float]
) -> Figure:
    """A panel for each workload, with a line for each map. A point is the mean of the cells at its place."""
    workloads = by_description(results, cells)
    figure, panels = new_figure(title, len(workloads), 12, 3.2)
    for panel, (description, part) in zip(panels, workloads.items(), strict=True):
        points = grouped(part, place)
        for label in plotted_maps(results, part):
            rates = [or_gap(mean(results.rate(cell, label) for cell in point)) / 1e6 for point in points.values()]
            panel.plot(list(points), rates, marker="o", markersize=4, **line_style(results, label))
        panel.set_title(description, fontsize=10)
        panel.set(xlabel=axis, ylim=(0, None))
    panels[0].set_ylabel("million calls per second")
    add_legend(panels)
    return figure


def memory(results: Results) -> Figure | None:
    cells = results.cells("growth")
    if not cells:
        return None
    cell = cells[-1]
    figure, [panel] = new_figure("Resident memory while a map of 16-byte entries grows, peaks included", 1, 9, 4)
    for label in plotted_maps(results, [cell]):
        names = {name for run in results.runs(cell, label) for name in run if name.startswith("curve_peak_")}
        sizes = sorted(int(name.rpartition("_")[2]) for name in names)
        peaks = [or_gap(results.figure(cell, label, f"curve_peak_{size}")) for size in sizes]
        panel.plot([size / 1e6 for size in sizes], peaks, **line_style(results, label))
    panel.axhline(16, color="#777777", linestyle=":", label="the entry itself")
    panel.set(xlabel="million entries", ylabel="bytes per entry", ylim=(0, None))
    add_legend([panel])
    return figure


def mean_ratio(results: Results, cells: Sequence[Cell], peer: str) -> float:
    return or_gap(mean(results.against(cell, peer) for cell in cells))


def draw_ratios(panel: Axes, rows: Sequence[Sequence[float]]) -> None:
    """A grid of ratios, blue above 1 and red below. Half and twice are equally dark."""
    panel.imshow([[math.log2(ratio) for ratio in row] for row in rows], cmap="RdBu", vmin=-2, vmax=2, aspect="auto")
    for y, row in enumerate(rows):
        for x, ratio in enumerate(row):
            if not math.isnan(ratio):
                ink = "white" if abs(math.log2(ratio)) > 1.2 else "black"
                panel.text(x, y, f"{ratio:.2f}", ha="center", va="center", color=ink, fontsize=9)
    panel.grid(False)
    panel.spines[:].set_visible(False)
    panel.tick_params(length=0, labelsize=9)


def ratios(results: Results) -> Figure | None:
    """Only the two closest peers: the tables have the others, whose ratios would swamp these."""
    cells = results.headline_cells()
    peers = sorted(results.peers(cells), key=lambda peer: mean_ratio(results, cells, peer))[:2]
    if not peers or "guira" not in results.maps(cells):
        return None
    kinds = {kind: by_description(results, part) for kind, part in by_kind(results, cells).items()}
    names = list(by_description(results, cells))
    title = "guira's throughput divided by that of its closest peers: in red cells, guira is slower"
    figure, panels = new_figure(title, len(peers), 10, 1.5 + 0.28 * len(names))
    for panel, peer in zip(panels, peers, strict=True):
        draw_ratios(
            panel, [[mean_ratio(results, kind.get(name, []), peer) for kind in kinds.values()] for name in names]
        )
        panel.set_title(peer, fontsize=11)
        panel.set_xticks(range(len(kinds)), [kind.replace(" ", "\n") for kind in kinds])
        panel.set_yticks(range(len(names)), names if panel is panels[0] else [""] * len(names))
    figure.supxlabel("Each cell is the geometric mean over sizes and thread counts", fontsize=9)
    return figure


def scaling(results: Results) -> Figure | None:
    cells = [
        cell for cell in scaling_cells(results) if cell.workload.endswith(("hit", "hot_keys", "count", "uniform_5"))
    ]
    if not cells:
        return None
    title = f"Throughput by threads, at {short_size(cells[0].size)} entries: mean of the kinds of entry"
    figure = rate_lines(results, title, cells, "threads", lambda cell: cell.threads)
    counts = sorted({cell.threads for cell in cells})
    for panel in figure.axes:
        panel.set_xscale("log")
        panel.set_xticks(counts, [str(threads) for threads in counts])
        panel.minorticks_off()
    return figure


def load_factor(results: Results) -> Figure | None:
    cells = results.cells("sweep")
    if not cells:
        return None
    size, threads = cells[-1].size, cells[-1].threads
    cells = [cell for cell in cells if (cell.size, cell.threads) == (size, threads)]
    title = f"Throughput by load factor: {size:,} slots, {thread_count(threads)}"
    return rate_lines(results, title, cells, "load factor", lambda cell: or_gap(cell.load))


def latency(results: Results) -> Figure | None:
    cells = results.cells("growth")
    if not cells:
        return None
    cell = cells[-1]
    figure, [panel] = new_figure(f"Time of one insert while growing to {short_size(cell.size)} entries", 1, 9, 3.4)
    for label in plotted_maps(results, [cell]):
        times = [or_gap(results.figure(cell, label, f"ns_{name}")) for name in QUANTILES]
        panel.plot(QUANTILES, times, marker="o", markersize=4, **line_style(results, label))
    panel.set(xlabel="quantile", yscale="log")
    panel.yaxis.set_major_formatter(FuncFormatter(lambda nanoseconds, _: duration(nanoseconds)))
    add_legend([panel])
    return figure


def draw_all(results: Results, folder: Path) -> None:
    for plot in (memory, ratios, scaling, load_factor, latency):
        if figure := plot(results):
            folder.mkdir(parents=True, exist_ok=True)
            figure.savefig(folder / f"{plot.__name__.replace('_', '-')}.png", dpi=110)
