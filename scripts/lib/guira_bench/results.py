"""Google Benchmark's JSON files, reduced to a figure and its spread for each cell and map."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from statistics import geometric_mean, median, quantiles
from typing import Any, NamedTuple, Self

from .catalogue import KIND_GROUPS, Catalogue, Workload

CATALOGUE_FILE = "catalogue.tsv"

Json = dict[str, Any]


class Cell(NamedTuple):
    workload: str
    size: int
    threads: int
    load: float | None = None

    @classmethod
    def named(cls, name: str) -> Self:
        workload, _, *parts = name.split("/")
        fields = dict(part.split(":") for part in parts if ":" in part)
        load = float(fields["load"]) if "load" in fields else None
        return cls(workload, int(fields["size"]), int(fields["threads"]), load)


class Estimate(NamedTuple):
    """A median, and half the interquartile range as a share of it. One sample has no spread."""

    value: float
    spread: float | None

    @classmethod
    def of(cls, samples: Sequence[float]) -> Self | None:
        if len(samples) < 2:
            return cls(samples[0], None) if samples else None
        low, middle, high = quantiles(samples, method="inclusive")
        return cls(middle, (high - low) / 2 / middle)


def mean(estimates: Iterable[Estimate | None]) -> float | None:
    values = [estimate.value for estimate in estimates if estimate]
    return geometric_mean(values) if values else None


class Results:
    def __init__(self, catalogue: Catalogue, documents: Sequence[Json]) -> None:
        self.catalogue = catalogue
        self.context: Json = documents[0]["context"]
        self.cores = int(self.context["cores"])
        self._runs: dict[Cell, dict[str, list[Json]]] = defaultdict(dict)
        for process, document in enumerate(documents):
            label, step = document["context"]["label"], document["context"]["step"]
            for run in document["benchmarks"]:
                runs = self._runs[Cell.named(run["name"])].setdefault(label, [])
                runs.append({**run, "step": step, "process": process})

    @classmethod
    def read(cls, folder: Path) -> Self:
        documents = [json.loads(path.read_text()) for path in sorted(folder.glob("*.json"))]
        if not documents:
            raise ValueError(f"{folder} holds no results")
        if any("step" not in document["context"] for document in documents):
            raise ValueError(f"the maps in {folder} took no turns, so they cannot be compared; see its report.md")
        return cls(Catalogue((folder / CATALOGUE_FILE).read_text()), documents)

    def workload(self, cell: Cell) -> Workload:
        return self.catalogue.workloads[cell.workload]

    def cells(self, *names: str) -> list[Cell]:
        """The measured cells of these workloads or groups: by size, threads, workload and load."""
        order = self.catalogue.expand(names)
        found = [cell for cell in self._runs if cell.workload in order]
        return sorted(found, key=lambda cell: (cell.size, cell.threads, order.index(cell.workload), cell.load))

    def headline_cells(self) -> list[Cell]:
        """Those of the four kinds on one thread and on all cores, so that more cores add no weight."""
        cells = self.cells(*KIND_GROUPS)
        return [cell for cell in cells if cell.threads in (1, self.cores)] or cells

    def maps(self, cells: Collection[Cell]) -> list[str]:
        """The maps run in any of these cells; each is followed by its variants."""
        labels = {label for cell in cells for label in self._runs.get(cell, ())}
        return sorted(labels, key=lambda label: (self.catalogue.maps.index(label.partition(":")[0]), label))

    def peers(self, cells: Collection[Cell]) -> list[str]:
        return [label for label in self.maps(cells) if label in self.catalogue.peers]

    def runs(self, cell: Cell, label: str) -> list[Json]:
        """Nothing if any of them gave a wrong answer."""
        runs = self._runs.get(cell, {}).get(label, [])
        return [] if any(run.get("error_occurred") for run in runs) else runs

    def figure(self, cell: Cell, label: str, name: str) -> float | None:
        values: list[float] = [run[name] for run in self.runs(cell, label) if name in run]
        return median(values) if values else None

    def _slices(self, cell: Cell, label: str) -> dict[tuple[str, str], float]:
        """Rates by step and slice: those with the same key were measured in the same turn."""
        rates = {}
        for run in self.runs(cell, label):
            rates.update({(run["step"], name): run[name] for name in run if name.startswith("slice_")})
        return rates

    def rate(self, cell: Cell, label: str) -> Estimate | None:
        return Estimate.of(list(self._slices(cell, label).values()))

    def _ratio(self, above: tuple[Cell, str], below: tuple[Cell, str]) -> Estimate | None:
        """Turn by turn, which cancels a change in the machine's speed."""
        ours, theirs = self._slices(*above), self._slices(*below)
        return Estimate.of([ours[turn] / theirs[turn] for turn in ours if turn in theirs])

    def against(self, cell: Cell, peer: str, ours: str = "guira") -> Estimate | None:
        return self._ratio((cell, ours), (cell, peer))

    def against_one_thread(self, cell: Cell, label: str) -> Estimate | None:
        """None if one process ran both, and so one after the other."""
        single = cell._replace(threads=1)
        processes = {run["process"] for run in self.runs(single, label)}
        if cell != single and any(run["process"] in processes for run in self.runs(cell, label)):
            return None
        return self._ratio((cell, label), (single, label))

    def best_peer(self, cell: Cell, ours: str = "guira") -> str | None:
        ratios = {peer: ratio.value for peer in self.catalogue.peers if (ratio := self.against(cell, peer, ours))}
        return min(ratios, key=ratios.__getitem__, default=None)

    def against_best(self, cell: Cell, ours: str = "guira") -> Estimate | None:
        best = self.best_peer(cell, ours)
        return self.against(cell, best, ours) if best else None
