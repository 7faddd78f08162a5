"""Speaks to a server in bare bytes."""

import dataclasses
import enum
import re
import socket
import struct
from typing import Self

LOOPBACK = "127.0.0.1"
PATIENCE = 60  # seconds; only a hang takes this long
MIB = 1 << 20


def set_request(key: bytes, value: bytes) -> bytes:
    return b"set %s 0 0 %d\r\n%s\r\n" % (key, len(value), value)


class Opcode(enum.IntEnum):
    GET = 0x00
    SET = 0x01
    QUIT = 0x07
    FLUSH = 0x08
    NOOP = 0x0A
    STAT = 0x10


@dataclasses.dataclass(frozen=True)
class Packet:
    """A request or a reply of the binary protocol."""

    opcode: int
    key: bytes = b""
    extras: bytes = b""
    value: bytes = b""
    cas: int = 0
    opaque: int = 0
    status: int = 0

    HEADER = struct.Struct(">BBHBxHIIQ")

    def __bytes__(self) -> bytes:
        body = self.extras + self.key + self.value
        sizes = len(self.key), len(self.extras)
        return self.HEADER.pack(0x80, self.opcode, *sizes, self.status, len(body), self.opaque, self.cas) + body


class Connection:
    """To a port on loopback, or to the path of a Unix socket."""

    def __init__(self, where: int | str) -> None:
        if isinstance(where, str):
            self.socket = socket.socket(socket.AF_UNIX)
            self.socket.settimeout(PATIENCE)
            self.socket.connect(where)
        else:
            self.socket = socket.create_connection((LOOPBACK, where), PATIENCE)
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.replies = self.socket.makefile("rb")
        self.send = self.socket.sendall

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.replies.close()
        self.socket.close()

    def ask(self, request: bytes) -> bytes:
        """Sends the request, and returns the next line."""
        self.send(request)
        return self.replies.readline()

    def exchange(self, requests: bytes) -> bytes:
        """Sends text or meta requests, and returns all their replies, which a version command marks the end of."""
        self.send(requests + b"version\r\n")
        parts = []
        while not (line := self.replies.readline()).startswith(b"VERSION "):
            if not line:
                raise ConnectionError("the server closed the connection")
            parts.append(line)
            if announced := re.match(rb"(?:VALUE \S+ \d+|VA) (\d+)", line):
                parts.append(self.replies.read(int(announced[1]) + 2))
        return b"".join(parts)

    def exchange_packets(self, request: Packet) -> list[Packet]:
        """The same for the binary protocol. It also ends when the server closes the connection."""
        end = Packet(Opcode.NOOP, opaque=0xE0D)
        self.send(bytes(request) + bytes(end))
        replies = []
        while header := self.replies.read(Packet.HEADER.size):
            magic, opcode, key_size, extras_size, status, size, opaque, cas = Packet.HEADER.unpack(header)
            assert magic == 0x81, header
            extras, key = self.replies.read(extras_size), self.replies.read(key_size)
            reply = Packet(opcode, key, extras, self.replies.read(size - key_size - extras_size), cas, opaque, status)
            if reply == end:
                break
            replies.append(reply)
        return replies

    def stats(self, group: bytes = b"") -> dict[str, int]:
        pairs = re.findall(r"STAT (\S+) (\d+)\r", self.exchange(b"stats %s\r\n" % group).decode())
        return {name: int(value) for name, value in pairs}
