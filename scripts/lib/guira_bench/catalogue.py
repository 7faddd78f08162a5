"""The maps and workloads that a build of guira-bench has."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Workload:
    name: str
    group: str
    description: str


class Catalogue:
    def __init__(self, listing):
        """`listing` is what guira-bench --list prints."""
        self.listing = listing
        rows = [line.split("\t") for line in listing.splitlines()]
        maps = [row[1:] for row in rows if row[0] == "map"]
        self.maps = [name for name, state, _ in maps if state != "missing"]
        self.missing = [name for name, state, _ in maps if state == "missing"]
        self.peers = [name for name, state, _ in maps if state == "concurrent" and name != "guira"]
        self.notes = {name: note for name, _, note in maps if note}
        self.workloads = {row[1]: Workload(*row[1:]) for row in rows if row[0] == "workload"}

    def expand(self, names):
        """The workloads that have one of these names or belong to one of these groups."""
        return [work.name for work in self.workloads.values() if work.name in names or work.group in names]
