"""Seeded random requests whose replies do not depend on timing."""

import base64
import random
import struct
from collections.abc import Callable

from wire import Packet

KEYS = [b"a", b"b", b"c", b"noreply", b"\x10\xff", b"k" * 250]
EXPTIMES = [0, 0, 0, 0, 10_000, 2592000, 2000000000, 2592001]
PAST = [-1, 2**32 - 1]
NUMBERS = [0, 1, 9, 10, 100, 2**32, 2**63, 2**64 - 1]
FLAGS = [0, 1, 2**32 - 1]

# Gives the token that a server showed for a key: the latest for -1, the first for 0.
Tokens = Callable[[bytes, int], int]


class RandomRequests:
    """Two with the same seed give the same requests, but for the cas tokens, which are each server's own."""

    def __init__(self, seed: int, tokens: Tokens) -> None:
        self.chance = random.Random(seed)
        self.pick = self.chance.choice
        self.tokens = tokens
        self.key = b""

    def value(self) -> bytes:
        if self.chance.random() < 0.6:
            return self.pick([b"", b"", b"", b"0", b"+"]) + b"%d" % self.pick(NUMBERS) + self.pick([b"", b"", b" "])
        return b"x" + bytes(self.chance.choices(b"ab\r\n\0 ", k=self.pick([0, 1, 1, 20, 20, 300, 300, 9000])))

    def token(self) -> int:
        return self.pick([self.tokens(self.key, -1)] * 3 + [self.tokens(self.key, 0), 0, 2**62])

    def text(self) -> bytes:
        pick = self.pick
        key = self.key = pick(KEYS)
        exptime = pick(EXPTIMES + PAST)
        keys = b" ".join(self.chance.choices(KEYS, k=pick([1, 2, 40])))
        ending = pick([b"\r\n", b"\r\n", b"\r\n", b" \n", b" noreply\r\n"])
        verb = pick(b"set set add replace append prepend cas cas get gets gets gat gats incr decr touch delete".split())
        if self.chance.random() < 0.05:
            return pick([b"flush_all" + ending, b"verbosity 0" + ending] + [bad + b"\r\n" for bad in BAD_TEXT])
        if verb in (b"get", b"gets"):
            return b"%s %s\r\n" % (verb, keys)
        if verb in (b"gat", b"gats"):
            return b"%s %d %s\r\n" % (verb, exptime, keys)
        if verb in (b"incr", b"decr"):
            return b"%s %s %d%s" % (verb, key, pick(NUMBERS), ending)
        if verb == b"touch":
            return b"touch %s %d%s" % (key, exptime, ending)
        if verb == b"delete":
            return b"delete %s%s%s" % (key, pick([b"", b" 0"]), ending)
        value = self.value()
        token = b" %d" % self.token() if verb == b"cas" else b""
        return b"%s %s %d %d %d%s%s%s\r\n" % (verb, key, pick(FLAGS), exptime, len(value), token, ending, value)

    def meta(self) -> bytes:
        """Mixed with some text requests, since the two share a connection."""
        pick = self.pick
        if self.chance.random() < 0.1:
            return self.text()
        key = self.key = pick(KEYS)
        verb = pick([b"mg"] * 5 + [b"ms"] * 3 + [b"md", b"md", b"ma", b"ma", b"mn"])
        letters = META_FLAGS[verb] if self.chance.random() < 0.9 else "".join(sorted(set("".join(META_FLAGS.values()))))
        chosen = self.chance.sample(letters, self.chance.randrange(min(len(letters), 8) + 1))
        if verb == b"ma" and "T" in chosen:
            chosen.remove("T")  # memcached 1.6.18 loses it when the number grows longer
        if "b" in chosen and len(key) < 180 and key.isalpha():
            key = base64.b64encode(key)
        elif "b" in chosen:
            chosen.remove("b")
        flags = [letter.encode() + self.meta_token(verb, letter, "t" not in chosen) for letter in chosen]
        if self.chance.random() < 0.05:
            flags.insert(self.chance.randint(0, len(flags)), pick(BAD_META_FLAGS))
        if verb != b"ms":
            return b" ".join([verb, key, *flags]) + b"\r\n"
        value = self.value()
        return b" ".join([verb, key, b"%d" % len(value), *flags]) + b"\r\n" + value + b"\r\n"

    def meta_token(self, verb: bytes, letter: str, may_have_passed: bool) -> bytes:
        if letter == "M":
            return bytes([self.pick(b"I+D-" if verb == b"ma" else b"SERAP")])
        # For an item that has just expired, memcached gives `t` a number that has wrapped round.
        times = EXPTIMES[:-1] + (PAST if may_have_passed else [])
        numbers = {"T": times, "N": times, "R": [0, 5000, 20_000, -1], "F": FLAGS, "D": NUMBERS, "J": NUMBERS}
        if letter in numbers:
            return b"%d" % self.pick(numbers[letter])
        return b"%d" % self.token() if letter == "C" else self.pick([b"", b"1", b"ck"]) if letter in "OPL" else b""

    def binary(self) -> Packet:
        pick = self.pick
        key = self.key = pick([*KEYS, b"a b\r\n\0"])
        opcode = pick(BINARY_OPCODES)
        expiry = struct.pack(">I", pick([*EXPTIMES, 2**32 - 1]))
        cas, opaque = pick([0, 0, self.token()]), self.chance.getrandbits(32)
        if opcode in (0x01, 0x02, 0x03, 0x11, 0x12, 0x13):  # set, add, replace
            return Packet(opcode, key, struct.pack(">I", pick(FLAGS)) + expiry, self.value(), cas, opaque)
        if opcode in (0x05, 0x06, 0x15, 0x16):  # increment, decrement
            return Packet(opcode, key, struct.pack(">QQ", pick(NUMBERS), pick(NUMBERS)) + expiry, b"", cas, opaque)
        if opcode in (0x0E, 0x0F, 0x19, 0x1A):  # append, prepend
            return Packet(opcode, key, b"", self.value(), cas, opaque)
        if opcode in (0x1C, 0x1D, 0x1E, 0x23, 0x24):  # touch, get and touch
            return Packet(opcode, key, expiry, b"", cas, opaque)
        if opcode in (0x08, 0x18):  # flush
            return Packet(opcode, extras=pick([b"", bytes(4)]), opaque=opaque)
        if opcode in (0x0A, 0x1B, 0x20, 0xFF):  # no-op, and those that neither server knows
            return Packet(opcode, value=b"" if opcode in (0x0A, 0x20) else self.value(), opaque=opaque)
        return Packet(opcode, key, cas=cas, opaque=opaque)


BAD_TEXT = [
    *b"|bogus|get|gat x a|set a 0 0|set a 0 0 -1|incr a|incr a -1|decr a 18446744073709551616|touch a".split(b"|"),
    *b"touch a x|delete|delete a 1|delete a b c d|flush_all x|verbosity|stats bogus|shutdown|lru_crawler".split(b"|"),
    *b"mg|ms|md|ma|me|me absent|mx a|ms a|ms a x|ms a -1|mg ! b|md ! b|me ! b".split(b"|"),
    *[verb + b" " + b"k" * 251 for verb in (b"delete", b"mg", b"md", b"ma", b"me")],
    *[verb + b" a" + b" O" * count for verb in (b"mg", b"md", b"ma") for count in (17, 18)],
    *[verb + b" absent O" + b"o" * size for verb in (b"mg", b"md", b"ma") for size in (31, 32)],
]
META_FLAGS = {b"mg": "bcfhklOqstuvNRTPL", b"ms": "bcCFIkOqTM", b"md": "bCIkOqT", b"ma": "bCNJDTMqtcvkO", b"mn": ""}
BAD_META_FLAGS = b"z ! k v Tx N R1x C-1 Fx Dx J M Mxx Mx".split()
BINARY_OPCODES = [
    *[opcode for opcode in range(0x1F) if opcode not in (0x07, 0x08, 0x0B, 0x10, 0x17, 0x18)] * 3,
    *[0x01, 0x0C, 0x23, 0x24] * 3,
    *[0x08, 0x18, 0x20, 0xFF],
]
