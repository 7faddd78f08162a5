"""Ways to fill a server, shared by the memory tests and the benchmark."""

import random

from programs import MIB

FILLER = memoryview(b"x" * MIB)


def write(connection, items, exptime=0):
    """Stores (key, value size) pairs, and waits until the server has them all."""
    pending = bytearray()
    for key, size in items:
        pending += b"set %s 0 %d %d noreply\r\n%s\r\n" % (key, exptime, size, FILLER[:size])
        if len(pending) > MIB:
            connection.send(pending)
            pending.clear()
    connection.exchange(bytes(pending))


def items_held(server, limit, value_size=100):
    """How many items with 16-byte keys the server holds once it has been offered more than fit."""
    with server.connect() as connection:
        write(connection, ((b"key:%012d" % n, value_size) for n in range(limit // (value_size + 16))))
        return connection.stats()["curr_items"]


def _sized(prefix, total, next_size):
    count = 0
    while total > 0:
        size = next_size()
        yield b"%s:%d" % (prefix, count), size
        total -= size + 64
        count += 1


def write_mixed_sizes(server, limit):
    """Ten times the limit, in sizes spread evenly on a log scale from 10 bytes to 1 MB."""
    sizes = random.Random(1)
    for part in range(10):
        with server.connect() as connection:  # each lands on another thread
            write(connection, _sized(b"%d" % part, limit, lambda: int(10 ** sizes.uniform(1, 6))))


def write_shifting_sizes(server, limit, after_each_size=lambda: None):
    """Ten times the limit, the size changing each time. A scattered tenth of the items stays in use."""
    for part, size in enumerate([100, 50_000, 30, 3000, 900_000, 300, 20_000, 100, 200_000, 1000]):
        with server.connect() as connection:
            items = list(_sized(b"%d" % part, limit, lambda: size))
            for start in range(0, len(items), 1000):
                write(connection, items[start : start + 1000])
                used = b" ".join(key for key, _ in items[start : start + 1000 : 10])
                connection.exchange(b"get %s\r\n" % used * 2)
        after_each_size()
