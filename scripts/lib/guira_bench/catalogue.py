"""The maps and workloads that a build of guira-bench has."""

from collections.abc import Collection
from dataclasses import dataclass

# The kinds of entry, by the prefix of their workloads' names.
KINDS = {"": "Numbers", "string_": "String keys", "pointer_": "shared_ptr values", "large_": "128-byte values"}
# The groups that have the same workloads, one for each kind.
KIND_GROUPS = ("core", "strings", "pointers", "large")


@dataclass(frozen=True)
class Workload:
    name: str
    group: str
    description: str

    @property
    def kind(self) -> str:
        return KINDS[max((prefix for prefix in KINDS if self.name.startswith(prefix)), key=len)]


class Catalogue:
    def __init__(self, listing: str) -> None:
        """`listing` is what guira-bench --list prints."""
        self.listing = listing
        rows = [line.split("\t") for line in listing.splitlines()]
        maps = [row[1:] for row in rows if row[0] == "map"]
        self.maps = [name for name, state, _ in maps if state != "missing"]
        self.missing = [name for name, state, _ in maps if state == "missing"]
        self.peers = [name for name, state, _ in maps if state == "concurrent" and name != "guira"]
        self.notes = {name: note for name, _, note in maps if note}
        self.workloads = {row[1]: Workload(*row[1:]) for row in rows if row[0] == "workload"}

    def expand(self, names: Collection[str]) -> list[str]:
        """The workloads that have one of these names or belong to one of these groups."""
        return [work.name for work in self.workloads.values() if work.name in names or work.group in names]
