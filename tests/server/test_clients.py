"""guira-server with other people's programs, each on its default settings."""

import contextlib
import json
import pathlib
import re
import time
import unittest

import pylibmc
from pymemcache.client.base import Client
from pymemcache.exceptions import MemcacheClientError, MemcacheServerError

from programs import Guira, Program, Twemproxy, find_program, run, wait_for
from wire import LOOPBACK, MIB, PATIENCE, set_request

EXAMPLE = pathlib.Path(__file__).parents[2] / "examples" / "twemproxy.yml"


def client_of(server: Program) -> contextlib.closing[Client]:
    return contextlib.closing(Client((LOOPBACK, server.port), timeout=PATIENCE, no_delay=True, default_noreply=False))


def output_of(program: str, *arguments: object) -> str:
    result = run(find_program(program), *arguments)
    if result.returncode != 0:
        raise AssertionError(f"{program} ended with {result.returncode}:\n{result.stdout}{result.stderr}")
    return result.stdout


class Memccapable(unittest.TestCase):
    def test_passes_every_text_and_binary_check(self) -> None:
        for protocol in ("-a", "-b"):
            with Guira() as server:
                report = output_of("memccapable", protocol, "-h", LOOPBACK, "-p", server.port, "-t", PATIENCE)
            self.assertEqual(report.count("[pass]"), 27, report)


class Pymemcache(unittest.TestCase):
    def test_everyday_calls(self) -> None:
        with Guira() as server, client_of(server) as client:
            self.assertTrue(client.set("a", b"\0\r\n"))
            self.assertFalse(client.add("a", b"other"))
            self.assertTrue(client.append("a", b">") and client.prepend("a", b"<") and client.touch("a", 100))
            self.assertEqual(client.get("a"), b"<\0\r\n>")
            self.assertRaises(MemcacheClientError, client.incr, "a", 1)
            self.assertRaises(MemcacheServerError, client.set, "b", bytes(MIB + 1))
            self.assertEqual(client.stats()[b"curr_items"], 1)
            self.assertEqual(client.stats("settings")[b"item_size_max"], MIB)
            self.assertTrue(client.flush_all())
            self.assertFalse(client.delete("a"))

    def test_a_multi_get_that_is_sent_whole_before_any_reply_is_read(self) -> None:
        stored = {f"{n:0200}": b"%d" % n for n in range(0, 40_000, 10)}
        with Guira() as server, client_of(server) as client:
            client.set_many(stored, noreply=True)
            self.assertTrue(client.get_many([f"{n:0200}" for n in range(40_000)]) == stored)


class Pylibmc(unittest.TestCase):
    def test_everyday_calls_in_text_and_binary(self) -> None:
        stored = {"list": [1, 2], "large": bytes(range(256)) * 2000, "n": 7}
        for binary in (False, True):
            with Guira() as server:
                client = pylibmc.Client([f"{LOOPBACK}:{server.port}"], binary=binary, behaviors={"cas": True})
                self.assertEqual(client.set_multi(stored), [])
                self.assertTrue(client.get_multi([*stored, "absent"]) == stored)
                self.assertEqual([client.incr("n", 3), client.add("n", 0), client.touch("n", 60)], [10, False, True])
                token = client.gets("n")[1]
                self.assertEqual([client.cas("n", 1, token), client.cas("n", 2, token)], [True, False])
                self.assertEqual(client.get_stats()[0][1]["curr_items"], b"3")
                self.assertEqual([client.delete("n"), client.flush_all(), client.get("list")], [True, True, None])

    def test_the_expiry_that_django_gives_for_do_not_cache(self) -> None:
        with Guira() as server:
            client = pylibmc.Client([f"{LOOPBACK}:{server.port}"])
            self.assertEqual([client.set("k", 1), client.set("k", 2, -1), client.get("k")], [True, True, None])


class Dalli(unittest.TestCase):
    def test_everyday_calls(self) -> None:
        script = """
            cache = Dalli::Client.new(ARGV[0], socket_timeout: Integer(ARGV[1]))
            cache.multi { cache.set("a b", {"x" => 1}); cache.set("raw", "1", 0, raw: true); cache.delete("absent") }
            puts JSON.generate([
              cache.get_multi("a b", "absent", "raw"), cache.fetch("f") { 1 }, cache.fetch("f") { 2 },
              cache.add("f", 3), cache.incr("n", 2, 60, 10), cache.incr("n", 2), cache.decr("absent"),
              !!cache.cas("f") { |old| old + 1 }, cache.gat("f", 60), cache.touch("f", 60),
              cache.stats.values[0]["curr_items"], cache.delete("f"), cache.flush, cache.get("a b")])
        """
        with Guira() as server:
            printed = output_of("ruby", "-rdalli", "-rjson", "-e", script, f"{LOOPBACK}:{server.port}", PATIENCE)
        expected = [{"a b": {"x": 1}, "raw": "1"}, 1, 1, False, 10, 12, None, True, 2, True, "4", True, [True], None]
        self.assertEqual(json.loads(printed), expected)


class Php(unittest.TestCase):
    def test_a_session_lasts_from_one_request_to_the_next(self) -> None:
        visit = 'session_id("abc"); session_start(); echo $_SESSION["n"] = ($_SESSION["n"] ?? 0) + 1;'
        with Guira() as server, server.connect() as connection:
            handler = ["-d", "session.save_handler=memcached", "-d", f"session.save_path={LOOPBACK}:{server.port}"]
            scripts = [visit, visit, 'session_id("abc"); session_start();', visit + "session_destroy();", visit]
            self.assertEqual([output_of("php", *handler, "-r", each) for each in scripts], ["1", "2", "", "3", "1"])
            self.assertEqual(connection.stats()["curr_items"], 1)  # and no lock is left

    def test_everyday_calls(self) -> None:
        script = """
            $cache = new Memcached();
            $cache->addServer($argv[1], (int) $argv[2]);
            $cache->setMulti(["list" => [1, 2], "n" => 1]);
            $keys = $cache->getAllKeys();
            sort($keys);
            echo json_encode([$cache->increment("n"), $cache->getMulti(["list", "absent"]), $keys]);
        """
        with Guira() as server:
            printed = output_of("php", "-r", script, LOOPBACK, server.port)
        self.assertEqual(json.loads(printed), [2, {"list": [1, 2]}, ["list", "n"]])


class MemcachedTool(unittest.TestCase):
    def test_every_mode(self) -> None:
        expiry = int(time.time()) + 1000
        with Guira() as server, server.connect() as connection:
            many = b"".join(set_request(b"%04d" % n, b"v") for n in range(3000))
            connection.exchange(many + b"set a/%%\xc3\xa9 7 %d 5\r\nvalue\r\n" % expiry)

            def tool(*mode: object) -> str:
                return output_of("memcached-tool", f"{LOOPBACK}:{server.port}", *mode)

            keys = tool("keys")
            self.assertEqual(len(set(keys.splitlines())), 3001)
            self.assertRegex(keys, rf"key=a%2F%25%C3%A9 exp={expiry} la=\d+ cas=3001 fetch=no cls=1 size=\d+\n")
            dump = tool("dump")
            self.assertEqual(len(re.findall(r"add \d{4} 0 0 1\nv\n", dump)), 3000)
            self.assertIn(f"add a/%é 7 {expiry} 5\nvalue\n", dump)
            self.assertEqual(tool("dump", 10).count("add "), 10)
            self.assertRegex(tool("sizes"), r"\n +96 +3000\s")
            self.assertRegex(tool("stats"), r"curr_items +3001\s")
            self.assertRegex(tool("settings"), r"maxconns +1024\s")
            self.assertIn("Item_Size", tool("display"))


class BehindTwemproxy(unittest.TestCase):
    def test_three_servers_share_the_keys_and_outlive_one(self) -> None:
        stored = {f"key:{n}": b"%d" % n for n in range(600)}
        with contextlib.ExitStack() as stack:
            servers = [stack.enter_context(Guira("-t", 1)) for _ in range(3)]
            proxy = stack.enter_context(Twemproxy(EXAMPLE.read_text(), servers))
            client = stack.enter_context(client_of(proxy))
            self.assertEqual(client.set_many(stored), [])
            self.assertEqual(client.get_many(stored), stored)

            shares = [stack.enter_context(client_of(server)).get_many(stored) for server in servers]
            self.assertEqual(sorted(key for share in shares for key in share), sorted(stored))
            self.assertGreater(min(map(len, shares)), len(stored) / 6)

            servers[0].kill()
            survivors = {**shares[1], **shares[2]}
            self.assertEqual(client.get_many(survivors), survivors)

            def moves_to_a_survivor() -> bool:
                with contextlib.suppress(MemcacheServerError):
                    return bool(client.set(next(iter(shares[0])), b"again"))
                return False

            wait_for(moves_to_a_survivor, "the proxy to eject the dead server")
            self.assertEqual(client.get_many(survivors), survivors)
