"""Runs processes one at a time, in the short turns that they ask for. bench/turns.hpp is the other end."""

import contextlib
import socket
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Command:
    arguments: Sequence[str]
    environment: Mapping[str, str] | None = None


@dataclass(frozen=True)
class Outcome:
    status: int
    output: str  # both streams


class Player(contextlib.ExitStack):
    """A process that waits for its turn. Leaving the context ends it."""

    def __init__(self, command: Command) -> None:
        super().__init__()
        self._output = self.enter_context(tempfile.TemporaryFile("w+"))  # noqa: SIM115
        self._socket, theirs = socket.socketpair()
        self.enter_context(self._socket)
        self._requests = self.enter_context(self._socket.makefile())
        with theirs:
            self._process = subprocess.Popen(
                [*command.arguments, "--turns-socket", str(theirs.fileno())],
                env=command.environment,
                pass_fds=[theirs.fileno()],
                stdout=self._output,
                stderr=subprocess.STDOUT,
            )
        self.callback(self._process.wait)
        self.callback(self._process.kill)
        self.wants = self._next_request()

    def _next_request(self) -> tuple[int, ...]:
        """The numbers of a cell and of a turn in it; nothing once the process has ended."""
        return tuple(map(int, self._requests.readline().split()))

    def play(self) -> None:
        try:
            self._socket.sendall(b".")
            self.wants = self._next_request()
        except ConnectionError:  # it was killed while it waited
            self.wants = ()

    def outcome(self) -> Outcome:
        status = self._process.wait()
        self._output.seek(0)
        return Outcome(status, self._output.read())


def take_turns(commands: Sequence[Command]) -> list[Outcome]:
    """All that want the earliest turn have it, one after another."""
    with contextlib.ExitStack() as stack:
        players = [stack.enter_context(Player(command)) for command in commands]
        while wanted := [player.wants for player in players if player.wants]:
            earliest = min(wanted)
            for player in [player for player in players if player.wants == earliest]:
                player.play()
        return [player.outcome() for player in players]
