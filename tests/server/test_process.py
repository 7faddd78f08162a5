"""guira-server as a process: its flags, its end, and its bounds."""

import contextlib
import os
import signal
import socket
import struct
import subprocess
import unittest

import workloads
from programs import MIB, PATIENCE, Guira, Memcached, wait_for


def run(*flags):
    command = [os.environ["GUIRA_SERVER"], *map(str, flags)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=False)


def set_request(key, value):
    return b"set %s 0 0 %d\r\n%s\r\n" % (key, len(value), value)


class CommandLine(unittest.TestCase):
    def test_listens_on_loopback_alone_by_default(self):
        with Guira() as server, server.connect() as client:
            client.exchange(b"")
            self.assertEqual(server.log(), f"guira-server: listening on 127.0.0.1:{server.port}\n")

    def test_flags_take_effect(self):
        with Guira("-l", "127.0.0.1:0", "-m", 8, "-t", 3, "-c", 7, "-I", "2m") as server:
            with server.connect() as client:
                stats = client.stats()
                self.assertEqual([stats[name] for name in ("limit_maxbytes", "threads", "max_connections")],
                                 [8 * MIB, 3, 7])
                self.assertEqual(client.ask(set_request(b"k", bytes(2 * MIB))), b"STORED\r\n")
                self.assertRegex(client.ask(set_request(b"k", bytes(2 * MIB + 1))), b"^SERVER_ERROR")

    def test_bad_flags_are_named(self):
        for flags, cause in [(["-p", 65536], "--port"), (["-m", 0], "--memory-limit"), (["-t", -1], "--threads"),
                             (["-c", "x"], "--conn-limit"), (["-I", "1x"], "--max-item-size"),
                             (["-m", 2, "-I", "2m"], "half"), (["-l", "127.0.0.1:99999"], "no valid port")]:
            result = run(*flags, *([] if "-p" in flags else ["-p", 0]))
            self.assertNotEqual(result.returncode, 0, flags)
            self.assertIn(cause, result.stderr)

    def test_a_port_in_use_is_named(self):
        with Guira() as server:
            result = run("-p", server.port)
        self.assertEqual(result.returncode, 1)
        self.assertIn(f"127.0.0.1:{server.port}: Address already in use", result.stderr)

    def test_a_signal_ends_it_cleanly_with_clients_in_every_state(self):
        for number in (signal.SIGTERM, signal.SIGINT):
            with Guira() as server, server.connect() as idle, server.connect() as sending, \
                    server.connect() as stalled:
                idle.exchange(set_request(b"k", bytes(MIB)))
                sending.send(b"set k 0 0 100\r\nunfinished")
                stalled.ask(b"get" + b" k" * 100 + b"\r\n")
                server.process.send_signal(number)
                self.assertEqual(server.process.wait(PATIENCE), 0, server.log())
                self.assertEqual(idle.replies.read(), b"")


class Connections(unittest.TestCase):
    def test_one_too_many_is_turned_away_until_another_leaves(self):
        with Guira("-c", 2) as server, server.connect() as first, server.connect() as second:
            with server.connect() as third:
                self.assertEqual(third.replies.read(), b"ERROR Too many open connections\r\n")
            self.assertEqual(second.ask(b"quit\r\n"), b"")
            with server.connect() as fourth:
                self.assertEqual(fourth.ask(b"get k\r\n"), b"END\r\n")
            self.assertEqual(first.stats()["rejected_connections"], 1)

    def test_a_slow_reader_that_has_stopped_writing_gets_every_reply(self):
        value = bytes(range(256)) * 4000
        with Guira() as server, server.connect() as client:
            client.send(set_request(b"k", value) + b"get k k k\r\n" * 8)
            client.socket.shutdown(socket.SHUT_WR)
            item = b"VALUE k 0 %d\r\n%s\r\n" % (len(value), value)
            self.assertTrue(client.replies.read() == b"STORED\r\n" + (item * 3 + b"END\r\n") * 8)

    def test_the_binary_protocol_gets_an_error_and_a_closed_connection(self):
        with Guira() as server, server.connect() as client:
            self.assertRegex(client.ask(b"\x80\x0b" + bytes(22)), b"^CLIENT_ERROR .*binary")
            self.assertEqual(client.replies.read(), b"")

    def test_clients_that_vanish_leave_nothing_behind(self):
        with Guira("-t", 1) as server, server.connect() as bystander:
            bystander.exchange(set_request(b"k", bytes(MIB)))
            for last_words in (b"", b"get k", b"set half 0 0 10\r\n12345", b"get" + b" k" * 100 + b"\r\n"):
                with server.connect() as client:
                    client.exchange(b"")
                    client.send(last_words)
                    client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            wait_for(lambda: bystander.stats()["curr_connections"] == 1, "the connections to close")
            self.assertEqual(bystander.ask(b"get half\r\n"), b"END\r\n")


class Memory(unittest.TestCase):
    """Not for sanitized builds, whose memory is mostly the sanitizer's."""

    BOUND = (1.25 * 64 + 16) * MIB

    def test_clients_that_never_read_cost_little(self):
        with Guira("-t", 1) as server, server.connect() as bystander, contextlib.ExitStack() as stack:
            bystander.exchange(set_request(b"k", bytes(MIB)))
            for requests in (b"get k\r\n" * 2000, b"get" + b" k" * 2000 + b"\r\n") * 2:
                stack.enter_context(server.connect()).ask(requests)
            for _ in range(200):
                self.assertEqual(bystander.ask(b"get other\r\n"), b"END\r\n")
            self.assertLess(server.memory("VmHWM"), 24 * MIB)

    def test_lines_and_values_that_never_end_cost_little(self):
        for start, error in [(b"", b"CLIENT_ERROR"), (b"get", b"CLIENT_ERROR"),
                             (b"set k 0 0 2000000000\r\n", b"SERVER_ERROR")]:
            with Guira("-t", 1) as server, server.connect() as bystander, server.connect() as client:
                client.send(start)
                for _ in range(128):
                    client.send(b" key" * (MIB // 4))
                    self.assertEqual(bystander.ask(b"get other\r\n"), b"END\r\n")
                self.assertTrue(client.replies.readline().startswith(error))
                self.assertLess(server.memory("VmHWM"), 48 * MIB)

    def test_holds_as_many_items_as_memcached(self):
        with Guira("-m", 64) as guira, Memcached("-m", 64) as memcached:
            self.assertGreaterEqual(workloads.items_held(guira, 64 * MIB),
                                    workloads.items_held(memcached, 64 * MIB))

    def test_stays_near_its_limit_with_mixed_sizes(self):
        with Guira("-m", 64) as server:
            workloads.write_mixed_sizes(server, 64 * MIB)
            self.assertLessEqual(server.memory(), self.BOUND)

    def test_stays_near_its_limit_with_small_items_that_expire(self):
        with Guira("-m", 128) as server, server.connect() as connection:
            workloads.write(connection, ((b"%016d" % n, 8) for n in range(1_500_000)), exptime=3600)
            self.assertLessEqual(server.memory(), (128 * 5 // 4 + 16) * MIB)

    def test_returns_to_its_limit_after_each_shift_of_size(self):
        with Guira("-m", 64) as server:
            workloads.write_shifting_sizes(
                server, 64 * MIB, lambda: wait_for(lambda: server.memory() <= self.BOUND, "memory to fall"))
