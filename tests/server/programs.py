"""Starts guira-server, memcached and twemproxy on loopback, and talks to them."""

import os
import re
import shutil
import socket
import subprocess
import tempfile
import time

LOOPBACK = "127.0.0.1"
PATIENCE = 60  # seconds; only a hang takes this long
MIB = 1 << 20


def find_program(name):
    found = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")
    if not found:
        raise RuntimeError(f"{name} is not installed; scripts/lib/packages.sh lists what is needed")
    return found


def wait_for(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.02)
    return result


def reserve_port():
    """A socket that keeps a free port from others, but lets a server that sets SO_REUSEADDR listen on it."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind((LOOPBACK, 0))
    return holder


class Connection:
    def __init__(self, port):
        self.socket = socket.create_connection((LOOPBACK, port), PATIENCE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.replies = self.socket.makefile("rb")
        self.send = self.socket.sendall

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.replies.close()
        self.socket.close()

    def ask(self, request):
        """Sends the request, and returns the next line."""
        self.send(request)
        return self.replies.readline()

    def exchange(self, requests):
        """Sends the requests, and returns all their replies, which a version command marks the end of."""
        self.send(requests + b"version\r\n")
        parts = []
        while not (line := self.replies.readline()).startswith(b"VERSION "):
            if not line:
                raise ConnectionError("the server closed the connection")
            parts.append(line)
            if line.startswith(b"VALUE "):
                parts.append(self.replies.read(int(line.split(b" ")[3]) + 2))
        return b"".join(parts)

    def stats(self):
        pairs = re.findall(r"STAT (\S+) (\d+)\r", self.exchange(b"stats\r\n").decode())
        return {name: int(value) for name, value in pairs}


class Program:
    """A process that runs for the length of a with block."""

    port = None

    def __init__(self, command):
        self._log = tempfile.NamedTemporaryFile()
        self.process = subprocess.Popen(list(map(str, command)), stdout=self._log, stderr=self._log)

    def __enter__(self):
        try:
            wait_for(lambda: self._check_running() and self._ready(), f"{self.process.args[0]} to start")
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        self.kill()
        self._log.close()

    def _check_running(self):
        if self.process.poll() is not None:
            raise RuntimeError(f"{self.process.args[0]} ended with {self.process.returncode}:\n{self.log()}")
        return True

    def _ready(self):
        with socket.socket() as probe:
            return probe.connect_ex((LOOPBACK, self.port)) == 0

    def kill(self):
        self.process.kill()
        self.process.wait()

    def log(self):
        with open(self._log.name, errors="replace") as log:
            return log.read()

    def connect(self):
        return Connection(self.port)

    def memory(self, field="VmRSS"):
        """Resident bytes now, or with VmHWM at their peak."""
        with open(f"/proc/{self.process.pid}/status") as status:
            return int(re.search(field + r":\s*(\d+)", status.read())[1]) * 1024


class Guira(Program):
    """Must end cleanly on SIGTERM, which is also where a sanitizer's report fails the test."""

    def __init__(self, *flags):
        super().__init__([os.environ["GUIRA_SERVER"], *([] if "-p" in flags else ["-p", 0]), *flags])
        self._killed = False

    def _ready(self):
        announced = re.search(r"listening on 127\.0\.0\.1:(\d+)\n", self.log())
        self.port = announced and int(announced[1])
        return announced

    def kill(self):
        self._killed = True
        super().kill()

    def __exit__(self, *_):
        try:
            if not self._killed:
                self.process.terminate()
                if self.process.wait(PATIENCE) != 0:
                    raise AssertionError(f"guira-server ended with {self.process.returncode}:\n{self.log()}")
        finally:
            super().__exit__()


class OnReservedPorts(Program):
    """For programs that cannot choose a free port themselves."""

    def _reserve(self, count):
        self._holders = [reserve_port() for _ in range(count)]
        return [holder.getsockname()[1] for holder in self._holders]

    def __exit__(self, *_):
        super().__exit__()
        for holder in self._holders:
            holder.close()


class Memcached(OnReservedPorts):
    def __init__(self, *flags):
        (self.port,) = self._reserve(1)
        user = ["-u", "root"] if os.geteuid() == 0 else []
        super().__init__([find_program("memcached"), "-l", LOOPBACK, "-U", 0, "-p", self.port, *user, *flags])


class Twemproxy(OnReservedPorts):
    """Runs a configuration with its ports changed: the first to a free one, the others to the servers'."""

    def __init__(self, configuration, servers):
        self.port, statistics_port = self._reserve(2)
        ports = iter([self.port] + [server.port for server in servers])
        self._directory = tempfile.TemporaryDirectory()
        copy = os.path.join(self._directory.name, "proxy.yml")
        with open(copy, "w") as file:
            file.write(re.sub(r"(?m)^([^#\n]*127\.0\.0\.1:)\d+", lambda m: f"{m[1]}{next(ports)}", configuration))
        super().__init__([find_program("nutcracker"), "-c", copy, "-a", LOOPBACK, "-s", statistics_port,
                          "-p", copy + ".pid", "-o", "/dev/stderr"])

    def __exit__(self, *_):
        super().__exit__()
        self._directory.cleanup()
