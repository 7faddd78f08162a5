"""The figures as Markdown tables."""

from itertools import groupby
from statistics import geometric_mean, median

from .plan import GROWING, HUGE
from .results import ratio, short_size, thread_count

QUANTILES = ["p50", "p90", "p99", "p99.9", "p99.99", "p99.999", "slowest"]


def table(title, header, rows, text_columns=1):
    """Columns are padded, so that the source reads well in a terminal too."""
    widths = [max(3, *(len(row[column]) for row in [header, *rows])) for column in range(len(header))]

    def line(row):
        padded = [
            text.ljust(width) if column < text_columns else text.rjust(width)
            for column, (text, width) in enumerate(zip(row, widths))
        ]
        return "| " + " | ".join(padded) + " |"

    rule = ["-" * (width - 1) + ("-" if column < text_columns else ":") for column, width in enumerate(widths)]
    return "\n".join([f"### {title}", "", line(header), line(rule), *map(line, rows)])


def number(value, digits=2, unit=1):
    return "-" if value is None else f"{value / unit:.{digits}f}"


def duration(nanoseconds):
    if nanoseconds is None:
        return "-"
    rounded = float(f"{nanoseconds:.3g}")
    for unit, suffix in ((1e9, "s"), (1e6, "ms"), (1e3, "µs")):
        if rounded >= unit:
            return f"{rounded / unit:g} {suffix}"
    return f"{rounded:g} ns"


def mean(values):
    present = [value for value in values if value is not None]
    return geometric_mean(present) if present else None


def without_hot_keys(cells):
    return [cell for cell in cells if cell.workload != "hot_keys"]


def rate(results, cell, label):
    figure = results.figure(cell, label)
    return number(figure, 1, 1e6) + (results.mark(cell, label) if figure else "")


def rate_table(results, title, cells, first_header, first_columns):
    """Millions of calls a second for each map, then guira's ratios."""
    maps, peers = results.maps(cells), results.peers(cells)
    compared = "guira" in maps and bool(peers)
    named = [peer for peer in ("boost", "libcuckoo") if peer in peers] if compared and len(peers) > 1 else []
    header = [*first_header, *maps, *(f"× {peer}" for peer in named)]
    if compared:
        header.append("× best peer" if len(peers) > 1 else f"× {peers[0]}")
    rows = []
    for cell in cells:
        row = first_columns(cell) + [rate(results, cell, label) for label in maps]
        row += [number(results.against(cell, peer)) for peer in named]
        rows.append(row + ([number(results.against_best(cell))] if compared else []))
    return table(title, header, rows, len(first_header))


def throughput_tables(results):
    def described(cell):
        load = [f"{cell.load:g}"] if cell.load else []
        return [results.catalogue.workloads[cell.workload].description, *load]

    subjects = {
        ("core", "oversubscribed"): "64-bit keys and values",
        ("strings",): "String keys of 8 to 64 bytes",
        ("large",): "128-byte values",
        ("churn",): "Misses before and after churn",
    }
    for groups, subject in subjects.items():
        # The oversubscribed row stands under the one that it is to be compared with.
        def place(cell):
            return cell.size, results.cores if cell.workload == "oversubscribed" else cell.threads

        for (size, threads), cells in groupby(sorted(results.cells(*groups), key=place), place):
            title = f"{subject}: {short_size(size)} entries, {thread_count(threads)}"
            yield rate_table(results, title, list(cells), ["Workload"], described)

    for (size, threads), cells in groupby(results.cells("sweep"), lambda cell: (cell.size, cell.threads)):
        title = f"By load factor: {size:,} slots, {thread_count(threads)}"
        yield rate_table(results, title, list(cells), ["Workload", "Load"], described)


def mean_tables(results):
    cells = without_hot_keys(results.core_cells())
    maps = results.maps(cells)
    ours = [label for label in maps if label.partition(":")[0] == "guira"]
    others = [label for label in maps if label not in ours]
    if not ours or not others:
        return
    rows = []
    for label in ours:
        parts = [
            (f"{short_size(size)}, {thread_count(threads)}", list(part))
            for (size, threads), part in groupby(cells, lambda cell: (cell.size, cell.threads))
        ]
        for name, part in parts + [("all", cells)]:
            means = [mean(results.against(cell, other, label) for cell in part) for other in others]
            means.append(mean(results.against_best(cell, label) for cell in part))
            rows.append([label, name, *map(number, means)])
    header = ["Map", "Cells", *(f"× {other}" for other in others), "× best peer"]
    yield table("Geometric means of the ratios, without the hot keys", header, rows, 2)


def loss_tables(results):
    rows = []
    for cell in results.cells("core", "oversubscribed", "strings", "large", "sweep"):
        share = results.against_best(cell)
        if share is not None and round(share, 2) < 1:
            best = max(results.peers([cell]), key=lambda peer: results.figure(cell, peer) or 0)
            rows.append([str(cell) + (f", load {cell.load:g}" if cell.load else ""), best, number(share)])
    if rows:
        yield table("Cells that guira loses", ["Cell", "Best peer", "Ratio"], sorted(rows, key=lambda row: row[2]), 2)


def memory_tables(results):
    for size, part in groupby(results.cells("memory"), lambda cell: cell.size):
        cells = {cell.workload: cell for cell in part}
        maps = results.maps(cells.values())

        def row(name, workload, figure, show):
            return [name] + [show(results.figure(cells.get(workload), label, figure)) for label in maps]

        def one_decimal(value):
            return number(value, 1)

        rows = [
            row("growing, mean", "growth", "bytes_per_entry", one_decimal),
            row("growing, peak", "growth", "peak_bytes_per_entry", one_decimal),
            row("reserved (guira and libcuckoo for load 0.95)", "memory_reserved", "bytes_per_entry", one_decimal),
        ]
        title = f"Resident bytes per 16-byte entry, from {short_size(size // 10)} to {short_size(size)} entries"
        yield table(title, ["Map is", *maps], rows)
        if "growth" in cells:
            rows = [row(name, "growth", f"ns_{name}", duration) for name in QUANTILES]
            header = ["Quantile", *(label + results.mark(cells["growth"], label) for label in maps)]
            yield table(f"Time of one insert while growing to {short_size(size)} entries", header, rows)


def scaling_pairs(results):
    """Each cell of the largest run, with the same cell at a tenth of its size."""
    cells = results.cells(*GROWING)
    pairs = [(cell._replace(size=HUGE // 10), cell) for cell in cells if cell.size == HUGE]
    return [pair for pair in pairs if pair[0] in cells]


def slowdown(results, pair, label):
    return ratio(results.figure(pair[0], label), results.figure(pair[1], label))


def scaling_tables(results):
    pairs = scaling_pairs(results)
    if not pairs:
        return
    maps = results.maps([large for _, large in pairs])
    rows = []
    for pair in pairs:
        name = f"{results.catalogue.workloads[pair[1].workload].description}, {thread_count(pair[1].threads)}"
        rows.append([f"{name}: time a call grows by", *(number(slowdown(results, pair, label)) for label in maps)])
    for cell in next((pair for pair in pairs if pair[1].workload == "insert_growing"), ()):
        sizes = [number(results.figure(cell, label, "bytes_per_entry"), 1) for label in maps]
        rows.append([f"resident bytes an entry at {short_size(cell.size)}", *sizes])
    yield table("From 10M to 100M entries", ["Figure", *maps], rows)


def preamble(results):
    context = results.context
    lines = [
        f"Probe: {context['simd_target']}. Compiler: {context['compiler']}. Cores: {results.cores}.",
        "Throughput is in millions of calls a second, and × is guira's over a peer's.",
    ]
    spreads = list(results.spreads())
    if spreads:
        lines.append(f"Figures are medians of {results.rounds} rounds; * marks those of one round.")
        lines.append(f"In the median cell, the rounds span {median(spreads):.0%} of the figure.")
    if results.cells("sweep"):
        lines.append("By load factor, a dash is a load that the map does not reach; tbb holds the same entries.")
    shown = results.maps(results.cells(*results.catalogue.workloads))
    if any(":" in label for label in shown):
        lines.append('":small" is a map that is refused huge pages, and ":huge" one whose allocator asks for them.')
    if "flat" in shown:
        lines.append("flat has no locks: it is the ceiling for one thread, and no peer.")
    lines += [f"{name}: {note}." for name, note in results.catalogue.notes.items() if name in shown]
    return "\n".join(lines)


def summary_tables(results):
    return [*memory_tables(results), *scaling_tables(results), *loss_tables(results), *mean_tables(results)]
