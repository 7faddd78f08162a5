"""guira-server with other people's programs: memccapable, pymemcache, memcached and twemproxy."""

import contextlib
import pathlib
import random
import re
import subprocess
import unittest
from concurrent.futures import ThreadPoolExecutor

from pymemcache.client.base import Client
from pymemcache.exceptions import MemcacheClientError, MemcacheServerError

from programs import LOOPBACK, MIB, PATIENCE, Connection, Guira, Memcached, Twemproxy, find_program, wait_for

EXAMPLE = pathlib.Path(__file__).parents[2] / "examples" / "twemproxy.yml"


def client_of(server):
    client = Client((LOOPBACK, server.port), timeout=PATIENCE, no_delay=True, default_noreply=False)
    return contextlib.closing(client)


def run_clients(server, count, work):
    def run(index):
        with client_of(server) as client:
            return work(client, index)

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(run, range(count)))


class Memccapable(unittest.TestCase):
    def test_passes_every_text_check(self):
        with Guira() as server:
            command = [find_program("memccapable"), "-a", "-h", LOOPBACK, "-p", server.port, "-t", PATIENCE]
            run = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
        self.assertEqual((run.returncode, run.stdout.count("[pass]")), (0, 27), run.stdout + run.stderr)


class Pymemcache(unittest.TestCase):
    def test_everyday_calls(self):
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

    def test_a_multi_get_that_is_sent_whole_before_any_reply_is_read(self):
        stored = {f"{n:0200}": b"%d" % n for n in range(0, 40_000, 10)}
        with Guira() as server, client_of(server) as client:
            client.set_many(stored, noreply=True)
            self.assertTrue(client.get_many([f"{n:0200}" for n in range(40_000)]) == stored)


class Concurrency(unittest.TestCase):
    CLIENTS = 8

    def test_increments_add_up(self):
        with Guira() as server, client_of(server) as client:
            client.set("n", 0)
            seen = run_clients(server, self.CLIENTS, lambda own, _: [own.incr("n", 1) for _ in range(500)])
        self.assertEqual(sorted(sum(seen, [])), list(range(1, self.CLIENTS * 500 + 1)))

    def test_cas_loops_add_up(self):
        def add_by_cas(own, _):
            added = 0
            while added < 60:
                value, token = own.gets("n")
                added += own.cas("n", int(value) + 1, token)

        with Guira() as server, client_of(server) as client:
            client.set("n", 0)
            run_clients(server, self.CLIENTS, add_by_cas)
            self.assertEqual(int(client.get("n")), self.CLIENTS * 60)

    def test_appends_are_all_kept_and_one_add_wins(self):
        def work(own, index):
            won = own.add("log", b"")
            for _ in range(100):
                own.append("log", b"%d" % index)
            return won

        with Guira() as server, client_of(server) as client:
            self.assertEqual(sum(run_clients(server, self.CLIENTS, work)), 1)
            self.assertEqual(bytes(sorted(client.get("log"))), b"".join(b"%d" % n * 100 for n in range(8)))

    def test_values_stay_whole_under_eviction_and_flushes(self):
        def work(own, index):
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


class RandomCommands:
    """Requests whose replies do not depend on timing. A cas token is left as %(key)s, for each server's own."""

    KEYS = [b"a", b"b", b"c", b"noreply", b"\x10\xff", b"k" * 250]
    EXPTIMES = [0, 0, 0, 0, 1000, 2592000, 2000000000, -1, 2592001]
    NUMBERS = [0, 1, 9, 10, 100, 2**32, 2**63, 2**64 - 1]
    BAD = [b"", b"bogus", b"get", b"gat x a", b"set a 0 0", b"set a 0 0 -1", b"incr a", b"incr a -1",
           b"decr a 18446744073709551616", b"touch a", b"touch a x", b"delete", b"delete a 1", b"delete a b c d",
           b"flush_all x", b"verbosity", b"stats bogus", b"delete " + b"k" * 251]

    def __init__(self, seed):
        self.chance = random.Random(seed)

    def value(self):
        pick = self.chance.choice
        if self.chance.random() < 0.6:
            return pick([b"", b"", b"", b"0", b"+"]) + b"%d" % pick(self.NUMBERS) + pick([b"", b"", b" "])
        return b"x" + bytes(self.chance.choices(b"ab\r\n\0 ", k=pick([0, 1, 20, 300])))

    def next(self):
        pick = self.chance.choice
        key, exptime = pick(self.KEYS), pick(self.EXPTIMES)
        keys = b" ".join(self.chance.choices(self.KEYS, k=pick([1, 2, 40])))
        ending = pick([b"\r\n", b"\r\n", b"\r\n", b" \n", b" noreply\r\n"])
        verb = pick(b"set set add replace append prepend cas cas get gets gets gat gats incr incr decr decr "
                    b"touch delete other".split())
        if verb in (b"get", b"gets"):
            return b"%s %s\r\n" % (verb, keys)
        if verb in (b"gat", b"gats"):
            return b"%s %d %s\r\n" % (verb, exptime, keys)
        if verb in (b"incr", b"decr"):
            return b"%s %s %d%s" % (verb, key, pick(self.NUMBERS), ending)
        if verb == b"touch":
            return b"touch %s %d%s" % (key, exptime, ending)
        if verb == b"delete":
            return b"delete %s%s%s" % (key, pick([b"", b" 0"]), ending)
        if verb == b"other":
            return pick([b"flush_all" + ending, b"verbosity 0" + ending] + [bad + b"\r\n" for bad in self.BAD])
        value, flags = self.value(), pick([0, 1, 2**32 - 1])
        token = b" %%(%s)s" % key if verb == b"cas" else b""
        return b"%s %s %d %d %d%s%s%s\r\n" % (verb, key, flags, exptime, len(value), token, ending, value)


class TokenHider:
    """A connection whose cas tokens are renumbered in order of appearance, so that servers compare."""

    def __init__(self, connection):
        self.connection = connection
        self.latest = dict.fromkeys(RandomCommands.KEYS, b"0")
        self.numbers = {}

    def exchange(self, request):
        def renumber(match):
            self.latest[match[2]] = match[3]
            return b"%s #%d\r\n" % (match[1], self.numbers.setdefault(match[3], len(self.numbers)))

        replies = self.connection.exchange(request % self.latest)
        return re.sub(rb"(VALUE (\S+) \d+ \d+) (\d+)\r\n", renumber, replies)


def counts_on_a_large_number(connection: Connection, request: bytes) -> bool:
    """From 2^63 on, memcached 1.6.18 looks for a minus sign past the end of the value, in memory that others left."""
    command = re.match(rb"(?:incr|decr) (\S+) ", request)
    value = command and re.search(rb"\n\s*\+?(\d+)", connection.exchange(b"get %s\r\n" % command[1]))
    return value is not None and int(value[1]) >= 2**63


class SameAsMemcached(unittest.TestCase):
    def test_random_commands_get_the_same_replies(self):
        # Whether memcached pads a number that got shorter depends on what its background threads hold.
        steady = ("-o", "no_lru_maintainer,no_lru_crawler,no_slab_automove")
        for seed in range(3):
            with Guira() as guira, Memcached(*steady) as peer, guira.connect() as one, peer.connect() as two:
                ours, theirs, commands = TokenHider(one), TokenHider(two), RandomCommands(seed)
                for step in range(2000):
                    request = commands.next()
                    if counts_on_a_large_number(one, request):
                        continue
                    self.assertEqual(ours.exchange(request), theirs.exchange(request), (seed, step, request))


class BehindTwemproxy(unittest.TestCase):
    def test_three_servers_share_the_keys_and_outlive_one(self):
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

            def moves_to_a_survivor():
                with contextlib.suppress(MemcacheServerError):
                    return client.set(next(iter(shares[0])), b"again")

            wait_for(moves_to_a_survivor, "the proxy to eject the dead server")
            self.assertEqual(client.get_many(survivors), survivors)
