"""What is run, and in what order."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .catalogue import KIND_GROUPS, KINDS, Catalogue

SMALL, MEDIUM, LARGE = 100_000, 2_000_000, 10_000_000
LOADS = (0.25, 0.5, 0.75, 0.9, 0.95, 0.98)
CORES = len(os.sched_getaffinity(0))
MEMORY = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
# Of an entry of each kind, with what it points to.
ENTRY_BYTES = dict(zip(KINDS.values(), (16, 88, 56, 136), strict=True))

# After a map's name: "guira:small" is refused huge pages, and "tbb:huge" gets them from its allocator.
VARIANTS = ("small", "huge")


@dataclass(frozen=True)
class Entrant:
    """One process, which measures one map. With no threads or load, it goes through guira-bench's defaults."""

    label: str
    threads: tuple[int, ...] = ()
    load: float | None = None


@dataclass(frozen=True)
class Step:
    """Workloads at one size, for entrants that take turns."""

    workloads: Sequence[str]
    size: int | None
    entrants: Sequence[Entrant]
    least_rounds: int = 1

    def __str__(self) -> str:
        first, *rest = self.workloads
        more = f" and {len(rest)} more" if len(rest) > 1 else "".join(f" and {name}" for name in rest)
        return first + more + (f" at {self.size:,}" if self.size else "")


def thread_counts(cores: int) -> list[int]:
    """The powers of two below the number of cores, and that number."""
    return [1 << power for power in range((cores - 1).bit_length())] + [cores]


def whole(maps: Sequence[str], threads: Sequence[int] = ()) -> list[Entrant]:
    return [Entrant(label, tuple(threads)) for label in maps]


def by_threads(maps: Sequence[str], threads: Sequence[int]) -> list[Entrant]:
    """Thread counts take turns as well, so that they can be compared. It needs a map in memory for each."""
    return [Entrant(label, (count,)) for count in threads for label in maps]


def by_load(maps: Sequence[str], threads: Sequence[int] = ()) -> list[Entrant]:
    """The same for load factors."""
    return [replace(entrant, load=load) for load in LOADS for entrant in whole(maps, threads)]


def among(maps: Sequence[str], *wanted: str) -> list[str]:
    return [name for name in wanted if name in maps]


def bytes_needed(catalogue: Catalogue, step: Step) -> float:
    """The entrants' maps are alive together, and take about 2.5 times their entries. Memory runs go one by one."""
    needs = [0.0]
    for work in (catalogue.workloads[name] for name in catalogue.expand(step.workloads)):
        size = step.size or (LARGE if work.kind == KINDS[""] else MEDIUM)
        needs.append(2.5 * size * ENTRY_BYTES[work.kind] * (2 if work.group == "memory" else len(step.entrants)))
    return max(needs)


def check_memory(catalogue: Catalogue, step: Step) -> None:
    if (needed := bytes_needed(catalogue, step)) > MEMORY:
        raise ValueError(
            f"{step} needs about {needed / 2**30:.1f} GiB, and this machine has {MEMORY / 2**30:.1f}; "
            "choose fewer --maps or smaller --sizes"
        )


def full_plan(maps: Sequence[str]) -> list[Step]:
    numbers, *others = KIND_GROUPS
    everyone = [*maps, "guira:small"]
    concurrent = [label for label in everyone if label != "flat"]
    return [
        Step(KIND_GROUPS, SMALL, by_threads(maps, thread_counts(CORES))),
        Step([numbers], LARGE, whole(everyone)),
        Step(others, MEDIUM, whole(concurrent)),
        Step(["oversubscribed"], SMALL, whole(maps)),
        Step(["sweep"], MEDIUM, by_load(among(maps, "guira", "boost", "libcuckoo", "tbb"), [CORES])),
        Step(["churn"], None, whole(among(maps, "guira", "boost"))),
        Step(["memory"], None, whole(concurrent)),
        Step(["growth"], None, whole(concurrent), least_rounds=2),  # one slowest insert may be the machine's doing
    ]


def quick_plan(maps: Sequence[str]) -> list[Step]:
    return [
        Step(KIND_GROUPS, SMALL, by_threads(maps, sorted({1, CORES}))),
        Step(["memory"], 3 * SMALL, whole(maps)),
    ]


def chosen_plan(
    catalogue: Catalogue, maps: Sequence[str], workloads: Sequence[str], sizes: Sequence[int], threads: Sequence[int]
) -> list[Step]:
    sweeps = [name for name in workloads if name in ("sweep", *catalogue.expand(["sweep"]))]
    others = [name for name in workloads if name not in sweeps]
    steps = []
    each_size: Sequence[int | None] = sizes or [None]
    for size in each_size:
        if others:
            steps.append(Step(others, size, whole(maps, threads)))
        if sweeps:
            step = Step(sweeps, size or MEDIUM, by_load(maps, threads))
            fits = bytes_needed(catalogue, step) <= MEMORY / 2
            steps.append(step if fits else replace(step, entrants=whole(maps, threads)))
    return steps


def in_rounds(steps: Sequence[Step], rounds: int) -> list[Step]:
    most = max([rounds, *(step.least_rounds for step in steps)])
    return [step for number in range(most) for step in steps if number < max(rounds, step.least_rounds)]
