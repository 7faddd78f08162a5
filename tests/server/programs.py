"""Starts guira-server, memcached and twemproxy on loopback, and runs their clients."""

import contextlib
import os
import pathlib
import re
import resource
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Self

from wire import LOOPBACK, PATIENCE, Connection


def find_program(name: str) -> str:
    found = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin:/usr/share/memcached/scripts")
    if not found:
        raise RuntimeError(f"{name} is not installed; scripts/lib/packages.sh lists what is needed")
    return found


def server_program() -> str:
    return os.environ["GUIRA_SERVER"]


def run(*command: object) -> subprocess.CompletedProcess[str]:
    """Runs a program to its end."""
    words = list(map(str, command))
    return subprocess.run(words, capture_output=True, text=True, errors="replace", timeout=PATIENCE, check=False)


def wait_for(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.02)


def reserve_port() -> socket.socket:
    """A socket that keeps a free port from others, but lets a server that sets SO_REUSEADDR listen on it."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind((LOOPBACK, 0))
    return holder


def process_status(pid: int, field: str) -> list[str]:
    found = re.search(rf"(?m)^{field}:(.*)", pathlib.Path(f"/proc/{pid}/status").read_text())
    return found[1].split() if found else []


class Program:
    """A process that runs for the length of a with block."""

    port = 0

    def __init__(self, command: Iterable[object]) -> None:
        self._words = list(map(str, command))
        self._log = tempfile.NamedTemporaryFile()
        self.process = subprocess.Popen(self._words, stdout=self._log, stderr=self._log)

    def __enter__(self) -> Self:
        try:
            wait_for(lambda: self._check_running() and self._ready(), f"{self._words[0]} to start")
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self._log.close()

    def _check_running(self) -> bool:
        if self.process.poll() is not None:
            raise RuntimeError(f"{self._words[0]} ended with {self.process.returncode}:\n{self.log()}")
        return True

    def _ready(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((LOOPBACK, self.port)) == 0

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def log(self) -> str:
        return pathlib.Path(self._log.name).read_text(errors="replace")

    def connect(self) -> Connection:
        return Connection(self.port)

    def memory(self, field: str = "VmRSS") -> int:
        """Resident bytes now, or with VmHWM at their peak."""
        return int(process_status(self.process.pid, field)[0]) * 1024


class Guira(Program):
    """Must end cleanly on SIGTERM, which is also where a sanitizer's report fails the test."""

    def __init__(self, *flags: object) -> None:
        super().__init__([server_program(), "-p", 0, *flags])
        self._killed = False

    def _ready(self) -> bool:
        announced = re.search(r"listening on (?:127\.0\.0\.1:(\d+)|/.*)\n", self.log())
        self.port = int(announced[1] or 0) if announced else 0
        return announced is not None

    def kill(self) -> None:
        self._killed = True
        super().kill()

    def __exit__(self, *_: object) -> None:
        try:
            if not self._killed:
                self.process.terminate()
                if self.process.wait(PATIENCE) != 0:
                    raise AssertionError(f"guira-server ended with {self.process.returncode}:\n{self.log()}")
        finally:
            super().__exit__()


@contextlib.contextmanager
def limited(program: Program, which: int, most: int) -> Iterator[None]:
    """Lowers one of a running program's resource limits."""
    usual = resource.prlimit(program.process.pid, which)
    resource.prlimit(program.process.pid, which, (most, usual[1]))
    try:
        yield
    finally:
        resource.prlimit(program.process.pid, which, usual)


class OnReservedPorts(Program):
    """For programs that cannot choose a free port themselves."""

    def _reserve(self, count: int) -> list[int]:
        self._holders = [reserve_port() for _ in range(count)]
        return [holder.getsockname()[1] for holder in self._holders]

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        for holder in self._holders:
            holder.close()


class Memcached(OnReservedPorts):
    def __init__(self, *flags: object) -> None:
        (self.port,) = self._reserve(1)
        user = ["-u", "root"] if os.geteuid() == 0 else []
        super().__init__([find_program("memcached"), "-l", LOOPBACK, "-U", 0, "-p", self.port, *user, *flags])


class Twemproxy(OnReservedPorts):
    """Runs a configuration with its ports changed: the first to a free one, the others to the servers'."""

    def __init__(self, configuration: str, servers: Iterable[Program]) -> None:
        self.port, statistics_port = self._reserve(2)
        ports = iter([self.port] + [server.port for server in servers])
        self._directory = tempfile.TemporaryDirectory()
        copy = pathlib.Path(self._directory.name, "proxy.yml")
        copy.write_text(re.sub(r"(?m)^([^#\n]*127\.0\.0\.1:)\d+", lambda m: f"{m[1]}{next(ports)}", configuration))
        flags = ["-c", copy, "-a", LOOPBACK, "-s", statistics_port, "-p", f"{copy}.pid", "-o", "/dev/stderr"]
        super().__init__([find_program("nutcracker"), *flags])

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        self._directory.cleanup()
