"""The project's targets, each judged from one run's results."""

from dataclasses import dataclass

from .plan import LARGE, SMALL
from .results import ratio, short_size, thread_count
from .tables import duration, mean, scaling_pairs, slowdown, table, without_hot_keys


@dataclass(frozen=True)
class Finding:
    figure: str
    met: bool
    complete: bool = True  # measured on all that the target names


def worst(ratios, least, complete=True):
    """`ratios` is by the name of a case. All of them are shown, and the lowest decides."""
    ratios = {name: value for name, value in ratios.items() if value is not None}
    if not ratios:
        return None
    figure = ", ".join(f"{value:.2f} ({name})" for name, value in ratios.items())
    return Finding(figure, min(ratios.values()) >= least, complete)


def largest(cells):
    """Those at the largest size."""
    return [cell for cell in cells if cell.size == max(other.size for other in cells)]


def own_ratio(results, cell, **changes):
    """guira in this cell over guira in another."""
    return ratio(results.figure(cell, "guira"), results.figure(cell._replace(**changes), "guira"))


def has_every_peer(results, cells):
    return {"boost", "parlay", "libcuckoo", "tbb", "shards"} <= set(results.peers(cells))


def core_ratios(results, against):
    """guira's ratio in each cell of the means, and whether those are just the cells that the targets name."""
    ratios = {cell: against(cell) for cell in without_hot_keys(results.core_cells())}
    ratios = {cell: value for cell, value in ratios.items() if value is not None}
    named = {
        (workload, size, threads)
        for workload in results.catalogue.expand(["core"])
        for size in (SMALL, LARGE)
        for threads in (1, results.cores)
        if workload != "hot_keys"
    }
    return ratios, {cell[:3] for cell in ratios} == named


def mean_against(peer, least):
    def judge(results):
        ratios, complete = core_ratios(results, lambda cell: results.against(cell, peer))
        if ratios:
            return Finding(f"{mean(ratios.values()):.2f}", mean(ratios.values()) >= least, complete)

    return judge


def mean_against_best(results):
    ratios, complete = core_ratios(results, results.against_best)
    if ratios:
        average = mean(ratios.values())
        return Finding(f"{average:.2f}", average >= 1.3, complete and has_every_peer(results, ratios))


def lowest_cell(results):
    ratios, complete = core_ratios(results, results.against_best)
    if ratios:
        cell = min(ratios, key=ratios.get)
        figure = f"{ratios[cell]:.2f} ({cell})"
        return Finding(figure, ratios[cell] >= 0.8, complete and has_every_peer(results, ratios))


def hot_cells(results):
    return [cell for cell in results.cells("hot_keys") if cell.threads == 2]


def hot_key_scaling(results):
    return worst({short_size(cell.size): own_ratio(results, cell, threads=1) for cell in hot_cells(results)}, 1.8)


def hot_keys_against_parlay(results):
    return worst({short_size(cell.size): results.against(cell, "parlay") for cell in hot_cells(results)}, 1)


def at_ten_million(workload, least, ratio_of):
    def judge(results):
        cells = largest(results.cells(workload))
        ratios = {thread_count(cell.threads): ratio_of(results, cell) for cell in cells}
        return worst(ratios, least, all(cell.size == LARGE for cell in cells))

    return judge


def strings(results):
    ratios = {cell: results.against_best(cell) for cell in results.cells("strings")}
    ratios = {cell: value for cell, value in ratios.items() if value is not None}
    if ratios:
        average, cell = mean(ratios.values()), min(ratios, key=ratios.get)
        complete = {cell.workload for cell in ratios} == set(results.catalogue.expand(["strings"]))
        figure = f"{average:.2f}; lowest {ratios[cell]:.2f} ({cell})"
        return Finding(figure, average >= 1, complete and has_every_peer(results, ratios))


def hits_when_full(results):
    cells = [cell for cell in largest(results.cells("sweep_hit")) if cell.load == 0.95]
    return worst({thread_count(cell.threads): own_ratio(results, cell, load=0.5) for cell in cells}, 0.7)


def misses_after_churn(results):
    cells = largest(results.cells("miss_churned"))
    return worst({thread_count(cell.threads): own_ratio(results, cell, workload="miss_fresh") for cell in cells}, 0.8)


def oversubscribed(results):
    ratios = {
        short_size(cell.size): own_ratio(results, cell, workload="uniform_50", threads=results.cores)
        for cell in results.cells("oversubscribed")
    }
    return worst(ratios, 0.8)


def peak_bytes(workload, most):
    def judge(results):
        for cell in largest(results.cells(workload)):
            peak = results.figure(cell, "guira", "peak_bytes_per_entry")
            if peak is not None:
                return Finding(f"{peak:.1f}", peak <= most, cell.size == LARGE)

    return judge


def slowest_insert(results):
    for cell in largest(results.cells("growth")):
        ours, theirs = (results.figure(cell, label, "ns_slowest") for label in ("guira", "libcuckoo"))
        if ours and theirs:
            figure = f"{ours / theirs:.3f} ({duration(ours)} against {duration(theirs)})"
            return Finding(figure, ours <= theirs / 20, cell.size == LARGE)


def bytes_stay_flat(results):
    for pair in scaling_pairs(results):
        before, after = (results.figure(cell, "guira", "bytes_per_entry") for cell in pair)
        if before and after:
            return Finding(f"{before:.1f}, then {after:.1f}", after <= 1.05 * before)


def time_grows_slowly(results):
    pairs = scaling_pairs(results)
    labels = ["guira", *results.peers([large for _, large in pairs])]
    growth = {label: mean(slowdown(results, pair, label) for pair in pairs) for label in labels}
    growth = {label: value for label, value in growth.items() if value is not None}
    if "guira" in growth and len(growth) > 1:
        figure = ", ".join(f"{value:.2f} ({label})" for label, value in growth.items())
        return Finding(figure, growth["guira"] <= min(growth.values()))


TARGETS = [
    ("Mean against Boost `concurrent_flat_map`", "≥ 1.5", mean_against("boost", 1.5)),
    ("Mean against libcuckoo", "≥ 2.5", mean_against("libcuckoo", 2.5)),
    ("Mean against the best peer of each cell", "≥ 1.3", mean_against_best),
    ("Lowest cell against its best peer", "≥ 0.8", lowest_cell),
    ("Hits at 10M against libcuckoo", "≥ 1.5",
     at_ten_million("hit", 1.5, lambda results, cell: results.against(cell, "libcuckoo"))),
    ("Hot keys, two threads against one", "≥ 1.8", hot_key_scaling),
    ("Hot keys, two threads, against ParlayHash", "≥ 1", hot_keys_against_parlay),
    ("Batched hits at 10M against single ones", "≥ 2",
     at_ten_million("hit_batch", 2, lambda results, cell: own_ratio(results, cell, workload="hit"))),
    ("String keys, mean against the best peer", "≥ 1", strings),
    ("Hits at load 0.95 against 0.5", "≥ 0.7", hits_when_full),
    ("Misses after ten replacements against fresh", "≥ 0.8", misses_after_churn),
    ("Four threads a core against one, 50% writes", "≥ 0.8", oversubscribed),
    ("Peak bytes an entry, growing from 1M to 10M", "≤ 24", peak_bytes("growth", 24)),
    ("Peak bytes an entry, reserved at load 0.95", "≤ 20", peak_bytes("memory_reserved", 20)),
    ("Slowest insert to 10M against libcuckoo's", "≤ 0.05", slowest_insert),
    ("Bytes an entry from 10M to 100M", "within 5%", bytes_stay_flat),
    ("Growth of time a call from 10M to 100M", "≤ each peer's", time_grows_slowly),
]


def target_table(results, with_unmeasured):
    """None if there is no row to show."""
    rows = []
    for what, target, judge in TARGETS:
        finding = judge(results)
        if finding:
            verdict = ("met" if finding.met else "missed") + ("" if finding.complete else " (partial)")
            rows.append([what, target, finding.figure, verdict])
        elif with_unmeasured:
            rows.append([what, target, "-", "not measured"])
    if not rows:
        return None
    text = table("Targets", ["What", "Target", "Measured", "Verdict"], rows, 4)
    if any("partial" in row[3] for row in rows):
        text += "\n\nPartial: at other sizes, on fewer cells or beside fewer peers than the target names."
    return text
