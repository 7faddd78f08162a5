"""Ways to fill a server, shared by the memory tests and the benchmark."""

import contextlib
import itertools
import random
import re
import resource
import socket
from collections.abc import Callable, Iterable, Iterator

from programs import Program
from wire import MIB, Connection, set_request

FILLER = memoryview(b"x" * MIB)


def write(connection: Connection, items: Iterable[tuple[bytes, int]], exptime: int = 0) -> None:
    """Stores (key, value size) pairs, and waits until the server has them all."""
    pending = bytearray()
    for key, size in items:
        pending += b"set %s 0 %d %d noreply\r\n%s\r\n" % (key, exptime, size, FILLER[:size])
        if len(pending) > MIB:
            connection.send(pending)
            pending.clear()
    connection.exchange(bytes(pending))


def items_held(server: Program, limit: int, value_size: int = 100) -> int:
    """How many items with 16-byte keys the server holds once it has been offered more than fit."""
    with server.connect() as connection:
        write(connection, ((b"key:%012d" % n, value_size) for n in range(limit // (value_size + 16))))
        return connection.stats()["curr_items"]


def _sized(prefix: bytes, total: int, next_size: Callable[[], int]) -> Iterator[tuple[bytes, int]]:
    count = 0
    while total > 0:
        size = next_size()
        yield b"%s:%d" % (prefix, count), size
        total -= size + 64
        count += 1


def write_mixed_sizes(server: Program, limit: int) -> None:
    """Ten times the limit, in sizes spread evenly on a log scale from 10 bytes to 1 MB."""
    sizes = random.Random(1)
    for part in range(10):
        with server.connect() as connection:  # each lands on another thread
            write(connection, _sized(b"%d" % part, limit, lambda: int(10 ** sizes.uniform(1, 6))))


def write_shifting_sizes(server: Program, limit: int, after_each_size: Callable[[], None] = lambda: None) -> None:
    """Ten times the limit, the size changing each time. A scattered tenth of the items stays in use."""
    for part, size in enumerate([100, 50_000, 30, 3000, 900_000, 300, 20_000, 100, 200_000, 1000]):
        with server.connect() as connection:
            items = list(_sized(b"%d" % part, limit, lambda: size))
            for start in range(0, len(items), 1000):
                write(connection, items[start : start + 1000])
                used = b" ".join(key for key, _ in items[start : start + 1000 : 10])
                connection.exchange(b"get %s\r\n" % used * 2)
        after_each_size()


def hit_ratio(server: Program, keys: int = 100_000, requests: int = 200_000) -> float:
    """Of the second half of Zipf 0.9 requests, each miss being stored. Sizes are log-uniform, 50 B to 200 kB."""
    chance = random.Random(1)
    sizes = [int(50 * 4000 ** chance.random()) for _ in range(keys)]
    weights = list(itertools.accumulate((rank + 1) ** -0.9 for rank in range(keys)))
    hits = 0
    with server.connect() as connection:
        for start in range(0, requests, 20):
            batch = chance.choices(range(keys), cum_weights=weights, k=20)
            replies = re.findall(rb"HD|EN", connection.exchange(b"".join(b"mg %d\r\n" % key for key in batch)))
            missed = [key for key, reply in zip(batch, replies, strict=True) if reply == b"EN"]
            write(connection, ((b"%d" % key, sizes[key]) for key in missed))
            hits += len(batch) - len(missed) if start >= requests // 2 else 0
    return hits / (requests // 2)


@contextlib.contextmanager
def idle_connections(server: Program) -> Iterator[None]:
    """A thousand, which have each written and read 100 kB."""
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with contextlib.ExitStack() as stack:
        for _ in range(1000):
            stack.enter_context(server.connect()).exchange(set_request(b"k", bytes(100_000)) + b"get k\r\n")
        yield


@contextlib.contextmanager
def stalled_readers(server: Program, request: bytes = b"get k\r\n") -> Iterator[None]:
    """A hundred, which each ask many times for a value of 1 MB, and read one byte."""
    with server.connect() as writer, contextlib.ExitStack() as stack:
        writer.exchange(set_request(b"k", bytes(1_000_000)))
        for _ in range(100):
            reader = stack.enter_context(server.connect())
            reader.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            reader.send(request * 16)
            reader.socket.recv(1)
        yield
