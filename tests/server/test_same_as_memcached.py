"""The same requests get the same replies from guira-server and from memcached."""

import base64
import collections
import contextlib
import dataclasses
import re
import unittest
from collections.abc import Callable, Iterator

from programs import Guira, Memcached, Program
from random_requests import RandomRequests
from wire import MIB, PATIENCE, Connection, Opcode, Packet

SEEDS = range(3)
STEPS = 2000


class Side:
    """One server's half of a comparison. It renumbers cas tokens in order of appearance."""

    def __init__(self, connection: Connection, seed: int) -> None:
        self.connection = connection
        self.requests = RandomRequests(seed, lambda key, index: (self._shown[key] or [0])[index])
        self.seconds: list[int] = []  # the times in the latest replies, which the two count differently
        self._shown: dict[bytes, list[int]] = collections.defaultdict(list)
        self._numbers = {0: 0}

    def _renumber(self, key: bytes, token: int) -> int:
        self._shown[key] += [token] if token else []
        return self._numbers.setdefault(token, len(self._numbers))

    def _hide_flag(self, flag: re.Match[bytes]) -> bytes:
        if flag[1] == b"c":
            return b" c#%d" % self._renumber(self.requests.key, int(flag[2]))
        self.seconds.append(int(flag[2]))
        return b" %s#" % flag[1]

    def exchange(self, request: bytes) -> bytes:
        self.seconds.clear()
        replies = self.connection.exchange(request)
        if request.startswith(b"m"):
            return re.sub(rb" ([ctl])(\d+)", self._hide_flag, replies)
        token = rb"(VALUE (\S+) \d+ \d+) (\d+)\r\n"
        return re.sub(token, lambda line: b"%s #%d\r\n" % (line[1], self._renumber(line[2], int(line[3]))), replies)

    def exchange_packets(self, request: Packet) -> list[Packet]:
        replies = self.connection.exchange_packets(request)
        return [dataclasses.replace(reply, cas=self._renumber(request.key, reply.cas)) for reply in replies]


@contextlib.contextmanager
def both_servers(*flags: object) -> Iterator[tuple[Program, Program]]:
    # Whether memcached pads a number that got shorter depends on what its background threads hold.
    steady = ("-o", "no_lru_maintainer,no_lru_crawler,no_slab_automove")
    with Guira(*flags) as guira, Memcached(*steady, *flags) as peer:
        yield guira, peer


def holds_large_number(server: Connection, key: bytes) -> bool:
    """From 2^63 on, memcached 1.6.18 looks for a minus sign past the end of the value, in memory that others left."""
    number = re.search(rb"\n\s*\+?(\d+)", server.exchange(b"mg %s b v u\r\n" % base64.b64encode(key)))
    return number is not None and int(number[1]) >= 2**63


class SameAsMemcached(unittest.TestCase):
    def compare_lines(self, make_request: Callable[[RandomRequests], bytes]) -> set[bytes]:
        """Returns the first words of the replies."""
        kinds = set()
        for seed in SEEDS:
            with both_servers() as (guira, peer), guira.connect() as one, peer.connect() as two:
                ours, theirs = Side(one, seed), Side(two, seed)
                for step in range(STEPS):
                    request, their_request = make_request(ours.requests), make_request(theirs.requests)
                    if re.match(rb"incr|decr|ma ", request):
                        if any([holds_large_number(side, ours.requests.key) for side in (one, two)]):
                            continue
                    reply = ours.exchange(request)
                    self.assertEqual(reply, theirs.exchange(their_request), (seed, step, request))
                    for our_time, their_time in zip(ours.seconds, theirs.seconds, strict=True):
                        self.assertAlmostEqual(our_time, their_time, delta=PATIENCE, msg=(seed, step, request))
                    kinds.update(reply.split(b"\r")[0].split())
        return kinds

    def test_text(self) -> None:
        self.assertLess({b"VALUE", b"EXISTS", b"NOT_STORED", b"TOUCHED"}, self.compare_lines(RandomRequests.text))

    def test_meta(self) -> None:
        self.assertLess(set(b"VA HD EN NF NS EX MN W X Z h0 h1 b".split()), self.compare_lines(RandomRequests.meta))

    def test_binary(self) -> None:
        statuses: set[int] = set()
        for seed in SEEDS:
            with both_servers() as (guira, peer), guira.connect() as one, peer.connect() as two, guira.connect() as spy:
                ours, theirs = Side(one, seed), Side(two, seed)
                for step in range(STEPS):
                    request, their_request = ours.requests.binary(), theirs.requests.binary()
                    if len(request.extras) == 20 and holds_large_number(spy, request.key):
                        continue
                    replies = ours.exchange_packets(request)
                    self.assertEqual(replies, theirs.exchange_packets(their_request), (seed, step, request))
                    statuses.update(reply.status for reply in replies)
        self.assertEqual(statuses, {0x00, 0x01, 0x02, 0x05, 0x06, 0x81})

    def test_binary_requests_that_are_refused(self) -> None:
        requests = [
            Packet(Opcode.GET),
            Packet(Opcode.GET, b"k", extras=bytes(4)),
            Packet(Opcode.GET, b"k", value=b"v"),
            Packet(Opcode.GET, b"k" * 251),
            Packet(Opcode.SET, b"k", extras=bytes(4)),
            Packet(Opcode.SET, b"k", bytes(8), bytes(MIB + 1)),
            Packet(Opcode.NOOP, b"k"),
            Packet(Opcode.FLUSH),
            Packet(Opcode.FLUSH, extras=bytes(8)),
            Packet(Opcode.STAT, b"bogus"),
            Packet(Opcode.STAT, b"reset"),
            Packet(Opcode.QUIT),
        ]
        with both_servers("-F") as (guira, peer):
            for request in requests:
                with guira.connect() as one, peer.connect() as two:
                    self.assertEqual(one.exchange_packets(request), two.exchange_packets(request), request.opcode)
