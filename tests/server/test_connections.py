"""Clients that come, stall and go."""

import resource
import socket
import struct
import unittest

from programs import Guira, limited, wait_for
from wire import MIB, set_request


class Connections(unittest.TestCase):
    def test_one_too_many_is_turned_away_until_another_leaves(self) -> None:
        with Guira("-c", 2) as server, server.connect() as first, server.connect() as second:
            with server.connect() as third:
                self.assertEqual(third.replies.read(), b"ERROR Too many open connections\r\n")
            self.assertEqual(second.ask(b"quit\r\n"), b"")
            with server.connect() as fourth:
                self.assertEqual(fourth.ask(b"get k\r\n"), b"END\r\n")
            self.assertEqual(first.stats()["rejected_connections"], 1)

    def test_a_slow_reader_that_has_stopped_writing_gets_every_reply(self) -> None:
        value = bytes(range(256)) * 4000
        with Guira() as server, server.connect() as client:
            client.send(set_request(b"k", value) + b"get k k k\r\n" * 8)
            client.socket.shutdown(socket.SHUT_WR)
            item = b"VALUE k 0 %d\r\n%s\r\n" % (len(value), value)
            self.assertTrue(client.replies.read() == b"STORED\r\n" + (item * 3 + b"END\r\n") * 8)

    def test_an_http_request_closes_the_connection_and_its_body_does_not_run(self) -> None:
        with Guira() as server, server.connect() as bystander, server.connect() as browser:
            bystander.exchange(set_request(b"k", b"v"))
            self.assertEqual(browser.ask(b"POST / HTTP/1.1\r\nContent-Length: 11\r\n\r\nflush_all\r\n"), b"")
            self.assertEqual(bystander.ask(b"mg k\r\n"), b"HD\r\n")

    def test_it_pauses_accepting_while_it_has_no_file_to_spare(self) -> None:
        with Guira() as server, server.connect() as first:
            self.assertEqual([first.stats()[name] for name in ("accepting_conns", "listen_disabled_num")], [1, 0])
            with limited(server, resource.RLIMIT_NOFILE, 3):
                second = server.connect()
                wait_for(lambda: first.stats()["accepting_conns"] == 0, "the pause")
            with second:
                self.assertEqual(second.ask(b"mn\r\n"), b"MN\r\n")
            self.assertEqual(first.stats()["accepting_conns"], 1)
            self.assertGreater(first.stats()["listen_disabled_num"], 0)

    def test_clients_that_vanish_leave_nothing_behind(self) -> None:
        with Guira("-t", 1) as server, server.connect() as bystander:
            bystander.exchange(set_request(b"k", bytes(MIB)))
            unfinished = (b"", b"get k", b"set half 0 0 10\r\n12345", b"ms half 10\r\n12345")
            for last_words in (*unfinished, b"get" + b" k" * 100 + b"\r\n", b"lru_crawler metadump all\r\n"):
                with server.connect() as client:
                    client.exchange(b"")
                    client.send(last_words)
                    client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            wait_for(lambda: bystander.stats()["curr_connections"] == 1, "the connections to close")
            self.assertEqual(bystander.ask(b"get half\r\n"), b"END\r\n")
