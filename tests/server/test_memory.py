"""How much memory guira-server takes, and what it holds in it."""

import contextlib
import resource
import unittest

import workloads
from programs import Guira, Memcached, limited, wait_for
from wire import MIB, Opcode, Packet, set_request


class Memory(unittest.TestCase):
    BOUND = (1.25 * 64 + 16) * MIB

    def test_clients_that_never_read_cost_little(self) -> None:
        with Guira("-t", 1) as server, server.connect() as bystander, contextlib.ExitStack() as stack:
            bystander.exchange(set_request(b"k", bytes(MIB)))
            for requests in (b"get k\r\n" * 2000, b"get" + b" k" * 2000 + b"\r\n") * 2:
                stack.enter_context(server.connect()).ask(requests)
            for _ in range(200):
                self.assertEqual(bystander.ask(b"get other\r\n"), b"END\r\n")
            self.assertLess(server.memory("VmHWM"), 24 * MIB)

    def test_lines_and_values_that_never_end_cost_little(self) -> None:
        huge_set = Packet.HEADER.pack(0x80, Opcode.SET, 1, 8, 0, 2**32 - 1, 0, 0)
        for start, error in [
            (b"", b"CLIENT_ERROR"),
            (b"get", b"CLIENT_ERROR"),
            (b"set k 0 0 2000000000\r\n", b"SERVER_ERROR"),
            (b"mg", b"CLIENT_ERROR"),
            (b"ms k 2000000000\r\n", b"SERVER_ERROR"),
            (huge_set, b"\x81\x01"),
        ]:
            with Guira("-t", 1) as server, server.connect() as bystander, server.connect() as client:
                client.send(start)
                for _ in range(128):
                    client.send(b" key" * (MIB // 4))
                    self.assertEqual(bystander.ask(b"get other\r\n"), b"END\r\n")
                self.assertEqual(client.replies.read(len(error)), error)
                self.assertLess(server.memory("VmHWM"), 48 * MIB)

    def test_holds_as_many_items_as_memcached(self) -> None:
        with Guira("-m", 64) as guira, Memcached("-m", 64) as memcached:
            self.assertGreaterEqual(workloads.items_held(guira, 64 * MIB), workloads.items_held(memcached, 64 * MIB))

    def test_stays_near_its_limit_with_mixed_sizes(self) -> None:
        with Guira("-m", 64) as server:
            workloads.write_mixed_sizes(server, 64 * MIB)
            self.assertLessEqual(server.memory(), self.BOUND)

    def test_stays_near_its_limit_with_small_items_that_expire(self) -> None:
        with Guira("-m", 128) as server, server.connect() as connection:
            workloads.write(connection, ((b"%016d" % n, 8) for n in range(1_500_000)), exptime=3600)
            self.assertLessEqual(server.memory(), (128 * 5 // 4 + 16) * MIB)

    def test_returns_to_its_limit_after_each_shift_of_size(self) -> None:
        with Guira("-m", 64) as server:
            workloads.write_shifting_sizes(
                server, 64 * MIB, lambda: wait_for(lambda: server.memory() <= self.BOUND, "memory to fall")
            )

    def test_idle_connections_cost_at_most_twice_what_they_do_in_memcached(self) -> None:
        with Guira("-c", 1100) as guira, Memcached("-c", 1100) as peer:
            with workloads.idle_connections(peer):
                theirs = peer.memory()
            with workloads.idle_connections(guira):
                self.assertLessEqual(guira.memory("VmHWM"), 2 * theirs)

    def test_stalled_readers_share_a_large_value_in_every_protocol(self) -> None:
        for request in (b"get k\r\n", b"gat 0 k\r\n", b"mg k v\r\n", bytes(Packet(Opcode.GET, b"k"))):
            with Guira() as guira, Memcached() as peer:
                with workloads.stalled_readers(guira, request), workloads.stalled_readers(peer, request):
                    self.assertLessEqual(guira.memory("VmHWM"), 2 * peer.memory("VmHWM"), request)

    def test_hits_as_often_as_memcached_with_mixed_sizes(self) -> None:
        with Guira("-m", 64) as guira, Memcached("-m", 64) as peer:
            self.assertGreaterEqual(workloads.hit_ratio(guira), workloads.hit_ratio(peer))

    def test_a_flush_gives_the_memory_back(self) -> None:
        with Guira("-m", 64) as server, server.connect() as connection:
            workloads.items_held(server, 64 * MIB)
            connection.exchange(b"flush_all\r\n")
            wait_for(lambda: server.memory() <= 24 * MIB, "memory to fall")

    def test_a_value_that_there_is_no_memory_for_is_refused_and_drops_the_old_one(self) -> None:
        with Guira("-t", 1, "-I", "20m") as server, server.connect() as client:
            client.exchange(set_request(b"k", b"old"))
            with limited(server, resource.RLIMIT_DATA, server.memory("VmData") + 4 * MIB):
                replies = client.exchange(set_request(b"k", bytes(20 * MIB)) + b"mg k\r\n")
            self.assertEqual(replies, b"SERVER_ERROR out of memory storing object\r\nEN\r\n")

    def test_with_no_memory_left_it_drops_a_new_connection_and_lives(self) -> None:
        with Guira("-t", 1) as server, server.connect() as first, contextlib.ExitStack() as stack:
            first.exchange(set_request(b"k", b"v"))
            with limited(server, resource.RLIMIT_DATA, 1):
                for _ in range(1000):  # each takes some of what the heap had to spare
                    if "out of memory" in server.log():
                        break
                    stack.enter_context(server.connect())
                wait_for(lambda: "out of memory" in server.log(), "memory to run out")
            self.assertIn("cannot accept a connection: out of memory", server.log())
            with server.connect() as later:
                self.assertEqual([first.ask(b"mg k\r\n"), later.ask(b"mg k\r\n")], [b"HD\r\n"] * 2)
