"""Google Benchmark's JSON files, reduced to a median for each cell and map."""

import json
from collections import defaultdict
from statistics import median
from typing import NamedTuple

from .catalogue import Catalogue
from .plan import HUGE

CATALOGUE_FILE = "catalogue.tsv"
RATE = "calls_per_second"


class Cell(NamedTuple):
    workload: str
    size: int
    threads: int
    load: float | None = None

    def __str__(self):
        return f"{self.workload}, {short_size(self.size)}, {thread_count(self.threads)}"


def short_size(size):
    for unit, suffix in ((1_000_000, "M"), (1_000, "K")):
        if size % unit == 0:
            return f"{size // unit}{suffix}"
    return f"{size:,}"


def thread_count(threads):
    return "1 thread" if threads == 1 else f"{threads} threads"


def cell_named(name):
    workload, _, *parts = name.split("/")
    fields = dict(part.split(":") for part in parts if ":" in part)
    load = float(fields["load"]) if "load" in fields else None
    return Cell(workload, int(fields["size"]), int(fields["threads"]), load)


def ratio(ours, theirs):
    return ours / theirs if ours is not None and theirs else None


class Results:
    def __init__(self, catalogue, documents):
        self.catalogue = catalogue
        self.context = documents[0]["context"]
        self.cores = int(self.context["cores"])
        self._runs = defaultdict(lambda: defaultdict(list))
        for document in documents:
            for run in document["benchmarks"]:
                self._runs[cell_named(run["name"])][document["context"]["label"]].append(run)
        self.rounds = max(len(runs) for by_map in self._runs.values() for runs in by_map.values())

    @classmethod
    def read(cls, folder):
        documents = [json.loads(path.read_text()) for path in sorted(folder.glob("*.json"))]
        if not documents:
            raise ValueError(f"{folder} holds no results")
        return cls(Catalogue((folder / CATALOGUE_FILE).read_text()), documents)

    def cells(self, *names):
        """The measured cells of these workloads or groups: by size, threads, workload and load."""
        order = self.catalogue.expand(names)
        found = [cell for cell in self._runs if cell.workload in order]
        return sorted(found, key=lambda cell: (cell.size, cell.threads, order.index(cell.workload), cell.load))

    def core_cells(self):
        """The twelve workloads on one thread and on all cores, without the run that is there for scaling."""
        cells = [cell for cell in self.cells("core") if cell.size < HUGE]
        return [cell for cell in cells if cell.threads in (1, self.cores)] or cells

    def maps(self, cells):
        """The maps run in any of these cells; each is followed by its variants."""
        labels = {label for cell in cells for label in self._runs.get(cell, ())}
        return sorted(labels, key=lambda label: (self.catalogue.maps.index(label.partition(":")[0]), label))

    def peers(self, cells):
        return [label for label in self.maps(cells) if label in self.catalogue.peers]

    def runs(self, cell, label):
        return self._runs.get(cell, {}).get(label, [])

    def figure(self, cell, label, name=RATE):
        """The median over the rounds; None if there is none, or if any round gave a wrong answer."""
        runs = self.runs(cell, label)
        values = [run[name] for run in runs if name in run]
        return median(values) if values and not any(run.get("error_occurred") for run in runs) else None

    def mark(self, cell, label):
        """An asterisk for a figure that had one round where others had more."""
        return "*" if self.rounds > 1 and len(self.runs(cell, label)) == 1 else ""

    def against(self, cell, peer, ours="guira"):
        return ratio(self.figure(cell, ours), self.figure(cell, peer))

    def against_best(self, cell, ours="guira"):
        best = max((self.figure(cell, peer) or 0 for peer in self.catalogue.peers), default=0)
        return ratio(self.figure(cell, ours), best)

    def spreads(self):
        """For each throughput that was measured more than once, its range over its median."""
        for by_map in self._runs.values():
            for runs in by_map.values():
                rates = [run[RATE] for run in runs if RATE in run]
                if len(rates) > 1:
                    yield (max(rates) - min(rates)) / median(rates)
