"""The parts of a report."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from statistics import median
from typing import TypeVar

from .catalogue import KIND_GROUPS, KINDS
from .markdown import duration, number, short_size, table, thread_count, with_spread
from .results import Cell, Results, mean

QUANTILES = ["p50", "p90", "p99", "p99.9", "p99.99", "p99.999", "slowest"]

Key = TypeVar("Key", bound=Hashable)


def grouped(cells: Iterable[Cell], key: Callable[[Cell], Key]) -> dict[Key, list[Cell]]:
    groups: dict[Key, list[Cell]] = {}
    for cell in cells:
        groups.setdefault(key(cell), []).append(cell)
    return groups


def by_kind(results: Results, cells: Iterable[Cell]) -> dict[str, list[Cell]]:
    groups = grouped(cells, lambda cell: results.workload(cell).kind)
    return {kind: groups[kind] for kind in KINDS.values() if kind in groups}


def is_hot(cell: Cell) -> bool:
    return cell.workload.endswith("hot_keys")


def rate_table(results: Results, title: str, cells: Sequence[Cell]) -> str:
    """Millions of calls a second for each map, then guira's ratio to each peer."""
    maps = results.maps(cells)
    peers = results.peers(cells) if "guira" in maps else []
    names = ["Workload", "Load"] if cells[0].load else ["Workload"]
    rows = []
    for cell in cells:
        row = [results.workload(cell).description, *([f"{cell.load:g}"] if cell.load else [])]
        for label in maps:
            rate = results.rate(cell, label)
            row.append(with_spread(rate, 1, 1e6) if label == maps[0] else number(rate.value / 1e6 if rate else None, 1))
        rows.append(row + [with_spread(results.against(cell, peer)) for peer in peers])
    return table(title, [*names, *maps, *(f"× {peer}" for peer in peers)], rows, len(names))


def throughput_tables(results: Results) -> Iterator[str]:
    subjects = by_kind(results, results.cells(*KIND_GROUPS, "oversubscribed"))
    subjects["Misses before and after churn"] = results.cells("churn")
    subjects["By load factor"] = results.cells("sweep")
    for subject, cells in subjects.items():
        for (size, threads), part in grouped(cells, lambda cell: (cell.size, cell.threads)).items():
            unit = "slots" if part[0].load else "entries"
            yield rate_table(results, f"{subject}: {short_size(size)} {unit}, {thread_count(threads)}", part)


def mean_tables(results: Results) -> Iterator[str]:
    cells = results.headline_cells()
    peers = results.peers(cells)
    if "guira" not in results.maps(cells) or not peers:
        return

    def row(name: str, part: Sequence[Cell], ours: str = "guira") -> list[str]:
        means = [mean(results.against(cell, peer, ours) for cell in part) for peer in peers]
        return [name, *map(number, [*means, mean(results.against_best(cell, ours) for cell in part)])]

    usual = [cell for cell in cells if not is_hot(cell)]
    rows = [row(kind, part) for kind, part in by_kind(results, usual).items()]
    rows.append(row("All kinds", usual))
    for variant in (label for label in results.maps(usual) if label.startswith("guira:")):
        shared = [cell for cell in usual if results.runs(cell, variant)]
        rows += [row(f"Cells that {variant} ran: {label}", shared, label) for label in ("guira", variant)]
    for threads, part in grouped(filter(is_hot, cells), lambda cell: cell.threads).items():
        rows.append(row(f"Hot keys, {thread_count(threads)}", part))
    header = ["Cells", *(f"× {peer}" for peer in peers), "× best peer"]
    yield table("Geometric means of the ratios; only the last rows have the hot keys", header, rows)


def loss_tables(results: Results) -> Iterator[str]:
    rows = []
    for cell in results.cells(*KIND_GROUPS, "oversubscribed", "sweep"):
        best, ratio = results.best_peer(cell), results.against_best(cell)
        if best and ratio and ratio.value < 0.9:
            name = f"{cell.workload}, {short_size(cell.size)}, {thread_count(cell.threads)}"
            rows.append([name + (f", load {cell.load:g}" if cell.load else ""), best, with_spread(ratio)])
    if rows:
        rows.sort(key=lambda row: row[2])
        yield table("Cells that guira loses by more than a tenth", ["Cell", "Best peer", "Ratio"], rows, 2)


def scaling_cells(results: Results) -> list[Cell]:
    """Those of the smallest size whose thread counts took turns with each other, if there are several."""
    cells = results.cells(*KIND_GROUPS)
    cells = [cell for cell in cells if cell.size == cells[0].size and results.against_one_thread(cell, "guira")]
    return cells if any(cell.threads > 1 for cell in cells) else []


def scaling_tables(results: Results) -> Iterator[str]:
    cells = [cell for cell in scaling_cells(results) if cell.threads > 1]
    maps = results.maps(cells)
    rows = []
    parts = grouped(cells, lambda cell: (results.workload(cell).description, cell.threads))
    for (description, threads), part in parts.items():
        gains = [mean(results.against_one_thread(cell, label) for cell in part) for label in maps]
        rows.append([description, str(threads), *map(number, gains)])
    if rows:
        title = f"Throughput divided by that of one thread, at {short_size(cells[0].size)} entries: mean of the kinds"
        yield table(title, ["Workload", "Threads", *maps], rows)


def memory_tables(results: Results) -> Iterator[str]:
    cells = [cell for part in by_kind(results, results.cells("memory")).values() for cell in part]
    maps = results.maps(cells)
    growing = [cell for cell in cells if cell.workload.endswith("growth")]

    def row(cell: Cell, name: str, figure: str, show: Callable[[float | None], str]) -> list[str]:
        kind = f"{results.workload(cell).kind}, {short_size(cell.size)}"
        return [kind, name, *(show(results.figure(cell, label, figure)) for label in maps)]

    def one_decimal(value: float | None) -> str:
        return number(value, 1)

    rows = []
    for cell in cells:
        if cell in growing:
            rows.append(row(cell, "growing, mean", "bytes_per_entry", one_decimal))
            rows.append(row(cell, "growing, peak", "peak_bytes_per_entry", one_decimal))
        else:
            rows.append(row(cell, "reserved", "bytes_per_entry", one_decimal))
    if rows:
        title = "Resident bytes per entry; while growing, from a tenth of the size on"
        yield table(title, ["Entries", "Map is", *maps], rows, 2)
    if growing:
        rows = [row(cell, name, f"ns_{name}", duration) for cell in growing for name in QUANTILES]
        yield table("Time of one insert while growing", ["Entries", "Quantile", *maps], rows, 2)


def preamble(results: Results) -> str:
    context = results.context
    cells = results.cells(*results.catalogue.workloads)
    shown = results.maps(cells)
    lines = [
        f"Processor: {context['processor']}. Cores: {results.cores}.",
        f"Probe: {context['simd_target']}. Compiler: {context['compiler']}.",
        "Throughput is in millions of calls per second, and × is guira's divided by a peer's in the same turn.",
        "Each figure is a median over the turns, and ± is half of their interquartile range.",
        "A large map is filled once a round, in many turns, and one such fill has no ±.",
    ]
    ratios = [results.against(cell, peer) for cell in cells for peer in results.peers(cells)]
    if spreads := [ratio.spread for ratio in ratios if ratio and ratio.spread is not None]:
        lines.append(f"The median ratio has ±{median(spreads):.0%}.")
    if results.cells("sweep"):
        lines.append("By load factor, a dash is a load that the map does not reach. Only guira and libcuckoo can")
        lines.append("choose their load; the others hold the same entries.")
    if any(":" in label for label in shown):
        lines.append('":small" is a map that is refused huge pages, and ":huge" one whose allocator asks for them.')
    if "flat" in shown:
        lines.append("flat has no locks: it is the ceiling for one thread, and no peer.")
    lines += [f"{name}: {note}." for name, note in results.catalogue.notes.items() if name in shown]
    return "\n".join(lines)


def summary_tables(results: Results) -> list[str]:
    return [*memory_tables(results), *scaling_tables(results), *loss_tables(results), *mean_tables(results)]
