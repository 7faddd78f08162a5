"""Shows the entries of guira's maps, sets and caches in gdb. Load it with gdb's `source` command.

It reads memory and calls nothing in the program, so it works on a core file too. The layout that it follows is
described in include/guira/detail/table.hpp.
"""

import re
from collections.abc import Iterator

import gdb

POSITION_BITS = 40
FULL_SPAN = 1 << POSITION_BITS
WORD = (1 << 64) - 1
HEADER_BYTES = 16


def number_at(address: int) -> int:
    return int(gdb.Value(address).cast(gdb.lookup_type("unsigned long long").pointer()).dereference())


def object_at(address: int, kind: gdb.Type) -> gdb.Value:
    return gdb.Value(address).cast(kind.pointer()).dereference()


def load(atomic: gdb.Value) -> int:
    """A 64-bit std::atomic, whose members each standard library names in its own way."""
    return number_at(int(atomic.address))


def load_pointee(atomic: gdb.Value) -> gdb.Value | None:
    address = load(atomic)
    return object_at(address, atomic.type.strip_typedefs().template_argument(0).target()) if address else None


def elements(array: gdb.Value, kind: gdb.Type) -> Iterator[gdb.Value]:
    for offset in range(0, array.type.sizeof, kind.sizeof):
        yield object_at(int(array.address) + offset, kind)


def buckets_below(segment: int, limit: int) -> int:
    return 1 if segment == POSITION_BITS else (limit + (1 << segment) - 1) >> (segment + 1)


class Slots:
    """How one table keeps an entry in a slot."""

    def __init__(self, table: gdb.Value) -> None:
        slot = table["slot_type"].type.strip_typedefs().template_argument(0).strip_typedefs()
        # Each way is a base of the slot, and lies at its start.
        way = slot
        while not re.match(r"guira::detail::(word|object|boxed)_slot<", way.name):
            way = way.fields()[0].type.strip_typedefs()
        self.size: int = slot.sizeof
        self.in_bucket = 12 if way.name.startswith("guira::detail::word_slot<") else 10
        self._is_boxed: bool = way.name.startswith("guira::detail::boxed_slot<")
        self._entry = way.template_argument(0)

    def entry_at(self, address: int) -> gdb.Value:
        return object_at(number_at(address) if self._is_boxed else address, self._entry)


def segment_start(directory: gdb.Value, segment: int, stride: int) -> int:
    origin = number_at(int(directory["origins_"].address) + 8 * segment)
    return (origin + ((FULL_SPAN >> segment) | 1) * (stride // 2)) & WORD


def entries_in_buckets(buckets: gdb.Value, next_child: int, slots: Slots) -> Iterator[gdb.Value]:
    growing = (next_child & -next_child).bit_length() - 1
    stride = slots.in_bucket * slots.size
    for segment in range(POSITION_BITS, growing - 1, -1):
        headers = segment_start(buckets["memory_"]["headers_"], segment, HEADER_BYTES)
        first_slot = segment_start(buckets["memory_"]["slots_"], segment, stride)
        limit = next_child if segment == growing else int(buckets["space_"]["span_"])
        for bucket in range(buckets_below(segment, limit)):
            header = headers + bucket * HEADER_BYTES
            fingerprints = (number_at(header + 8) << 64 | number_at(header)) >> 8 * (HEADER_BYTES - slots.in_bucket)
            for index in range(slots.in_bucket):
                if fingerprints >> 8 * index & 0xFF:
                    yield slots.entry_at(first_slot + bucket * stride + index * slots.size)


def spilled_entries(parts: gdb.Value, slots: Slots) -> Iterator[gdb.Value]:
    stash = parts["stash"]
    for spilled in elements(stash, stash.type.strip_typedefs().target()):
        if load(spilled["home_"]) != WORD:
            yield slots.entry_at(int(spilled["slot"]))
    if load(parts["overflowed"]["size_"]) == 0:
        return
    tree = gdb.default_visualizer(parts["overflowed"]["tree_"])
    if tree is None:
        raise gdb.GdbError("guira: showing the overflow area needs the standard library's pretty-printers")
    for position, (_, child) in enumerate(tree.children()):
        if position % 2 == 1:
            yield slots.entry_at(int(child["slot"]))


def entries(table: gdb.Value) -> Iterator[gdb.Value]:
    next_child = -load(table["buckets"]["shape_"]["word_"]) % (2 * FULL_SPAN) // 2
    if next_child == 0 or size(table) == 0:
        return
    slots = Slots(table)
    yield from entries_in_buckets(table["buckets"], next_child, slots)
    spill_parts = load_pointee(table["spill"]["parts_"])
    if spill_parts is not None:
        yield from spilled_entries(spill_parts, slots)


def size(table: gdb.Value) -> int:
    counts = table["counts"]
    tallies = [counts["total_"]]
    if (first := load_pointee(counts["owned_"])) is not None:
        tallies += [first.address[index]["counts"] for index in range(int(counts["owned_count_"]))]
    return sum(load(tally["entries"]) for tally in tallies) & WORD


class SetPrinter:
    def __init__(self, name: str, table: gdb.Value) -> None:
        self._name = name
        self._table = table["state_"]

    def to_string(self) -> str:
        count = size(self._table)
        return f"{self._name} with {count} {'entry' if count == 1 else 'entries'}"

    def children(self) -> Iterator[tuple[str, gdb.Value]]:
        return ((f"[{index}]", key) for index, key in enumerate(entries(self._table)))


class MapPrinter(SetPrinter):
    def display_hint(self) -> str:
        return "map"

    def children(self) -> Iterator[tuple[str, gdb.Value]]:
        for index, (key, value) in enumerate(self._pairs()):
            yield f"key {index}", key
            yield f"value {index}", value

    def _pairs(self) -> Iterator[tuple[gdb.Value, gdb.Value]]:
        return ((entry["first"], entry["second"]) for entry in entries(self._table))


class CachePrinter(MapPrinter):
    def _pairs(self) -> Iterator[tuple[gdb.Value, gdb.Value]]:
        return ((slot["node"]["key"], slot["node"]["value"]) for slot in entries(self._table))


def printer_for(value: gdb.Value) -> SetPrinter | None:
    if value.type.code in (gdb.TYPE_CODE_REF, gdb.TYPE_CODE_RVALUE_REF):
        value = value.referenced_value()
    name = (value.type.strip_typedefs().unqualified().tag or "").partition("<")[0]
    if not name.startswith("guira::") or not value.type.strip_typedefs().tag.endswith(">") or value.address is None:
        return None
    if name == "guira::map":
        return MapPrinter(name, value["table_"]["table"])
    if name == "guira::set":
        return SetPrinter(name, value["table_"]["table"])
    if name == "guira::cache":
        return CachePrinter(name, value["store_"]["index_"]["table_"])
    if name == "guira::compat::cuckoohash_map":
        return MapPrinter(name, value["state_"]["table"])
    return None


gdb.pretty_printers.append(printer_for)
