"""Many clients at once."""

import random
import re
import unittest
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from pymemcache.client.base import Client

from programs import Guira, Program
from test_clients import client_of
from wire import Connection, Opcode, Packet

Result = TypeVar("Result")


def run_clients(server: Program, count: int, work: Callable[[Client, int], Result]) -> list[Result]:
    def run(index: int) -> Result:
        with client_of(server) as client:
            return work(client, index)

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(run, range(count)))


def run_connections(server: Program, count: int, work: Callable[[Connection, int], Result]) -> list[Result]:
    def run(index: int) -> Result:
        with server.connect() as connection:
            return work(connection, index)

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(run, range(count)))


class Concurrency(unittest.TestCase):
    CLIENTS = 8

    def test_increments_add_up(self) -> None:
        with Guira() as server, client_of(server) as client:
            client.set("n", 0)
            seen = run_clients(server, self.CLIENTS, lambda own, _: [own.incr("n", 1) for _ in range(500)])
        self.assertEqual(sorted(sum(seen, [])), list(range(1, self.CLIENTS * 500 + 1)))

    def test_cas_loops_add_up(self) -> None:
        def add_by_cas(own: Client, _: int) -> None:
            added = 0
            while added < 60:
                value, token = own.gets("n")
                added += own.cas("n", int(value) + 1, token)

        with Guira() as server, client_of(server) as client:
            client.set("n", 0)
            run_clients(server, self.CLIENTS, add_by_cas)
            self.assertEqual(int(client.get("n")), self.CLIENTS * 60)

    def test_appends_are_all_kept_and_one_add_wins(self) -> None:
        def work(own: Client, index: int) -> bool:
            won = bool(own.add("log", b""))
            for _ in range(100):
                own.append("log", b"%d" % index)
            return won

        with Guira() as server, client_of(server) as client:
            self.assertEqual(sum(run_clients(server, self.CLIENTS, work)), 1)
            self.assertEqual(bytes(sorted(client.get("log"))), b"".join(b"%d" % n * 100 for n in range(8)))

    def test_values_stay_whole_under_eviction_and_flushes(self) -> None:
        def work(own: Client, index: int) -> tuple[int, int]:
            chance = random.Random(index)
            hits = 0
            for _ in range(60):
                keys = [f"<{chance.randrange(300)}>" for _ in range(20)]
                values = {key: key * chance.randrange(1, 3000) for key in keys[:10]}
                own.set_many(values, expire=chance.choice([0, 1, 100]), noreply=True)
                for key, value in own.get_many(keys).items():
                    self.assertEqual(value.replace(key.encode(), b""), b"")
                    hits += 1
                own.touch(keys[0], 50, noreply=True)
                own.delete(keys[1], noreply=True)
                if chance.random() < 0.02:
                    own.flush_all(chance.randrange(2))
            return hits, own.stats()[b"evictions"]

        with Guira("-m", 1) as server:
            hits, evictions = zip(*run_clients(server, self.CLIENTS, work))
        self.assertGreater(sum(hits), 0)
        self.assertGreater(max(evictions), 0)

    def test_one_client_wins_each_stampede(self) -> None:
        keys = [b"%d" % n for n in range(300)]

        def stampede(flags: bytes) -> list[bytes]:
            requests = b"".join(b"mg %s k %s\r\n" % (key, flags) for key in keys)
            replies = run_connections(server, self.CLIENTS, lambda own, _: own.exchange(requests))
            self.assertEqual(b"".join(replies).count(b" Z"), (self.CLIENTS - 1) * len(keys))
            return sorted(re.findall(rb"k(\d+)(?: X)? W", b"".join(replies)))

        with Guira() as server, server.connect() as writer:
            self.assertEqual(stampede(b"N1000"), sorted(keys))
            writer.exchange(b"".join(b"ms %s 1 T1000\r\nv\r\n" % key for key in keys))
            self.assertEqual(stampede(b"R2000"), sorted(keys))
            writer.exchange(b"".join(b"md %s I\r\n" % key for key in keys))
            self.assertEqual(stampede(b"v"), sorted(keys))

    def test_a_flush_hides_all_that_came_before_it_and_nothing_after(self) -> None:
        def work(own: Connection, index: int) -> None:
            for _ in range(300):
                if index == 0:
                    replies = own.exchange(b"ms k 1\r\no\r\nflush_all\r\nmg k v\r\nms k 1\r\nn\r\nmg k v\r\n")
                    self.assertRegex(replies, rb"^HD\r\nOK\r\nEN\r\nHD\r\nVA \d+\r\nn\+*\r\n$")
                else:
                    own.exchange(b"ms k 1 MA\r\n+\r\n" * 10 + b"lru_crawler metadump all\r\n" * (index == 1))

        with Guira() as server:
            run_connections(server, 4, work)

    def test_a_large_value_stays_whole_while_it_is_sent_and_replaced(self) -> None:
        def work(own: Connection, index: int) -> None:
            for turn in range(40):
                own.exchange_packets(Packet(Opcode.SET, b"k", bytes(8), bytes([index]) * (300_000 + index)))
                (reply,) = own.exchange_packets(Packet(Opcode.GET, b"k"))
                self.assertTrue(reply.value == reply.value[:1] * (300_000 + reply.value[0]), turn)

        with Guira() as server:
            run_connections(server, self.CLIENTS, work)
