"""guira-server's flags, and its start and end as a process."""

import contextlib
import os
import pathlib
import pwd
import re
import shlex
import signal
import stat
import tempfile
import unittest
from collections.abc import Iterator

from programs import Guira, process_status, reserve_port, run, server_program, wait_for
from wire import MIB, PATIENCE, Connection, Opcode, Packet, set_request

IS_ROOT = os.geteuid() == 0


@contextlib.contextmanager
def folder_for_anyone() -> Iterator[pathlib.Path]:
    with tempfile.TemporaryDirectory() as name:
        os.chmod(name, 0o1777)
        yield pathlib.Path(name)


@contextlib.contextmanager
def daemon(pid_file: pathlib.Path, *flags: object) -> Iterator[int]:
    """Yields its process id. At the end it must stop on SIGTERM, and remove the pid file."""
    started = run(server_program(), *flags, "-P", pid_file)
    if started.returncode != 0:
        raise AssertionError(started.stderr)
    pid = int(pid_file.read_text())
    try:
        yield pid
    finally:
        os.kill(pid, signal.SIGTERM)
    wait_for(lambda: not pid_file.exists(), "the daemon to end")


class CommandLine(unittest.TestCase):
    def test_listens_on_loopback_alone_by_default(self) -> None:
        with Guira() as server, server.connect() as client:
            client.exchange(b"")
            self.assertEqual(server.log(), f"guira-server: listening on 127.0.0.1:{server.port}\n")

    def test_flags_take_effect(self) -> None:
        flags = ("-l", "127.0.0.1:0", "-m", 8, "-t", 3, "-c", 7, "-I", "2m", "-b", 9)
        with Guira(*flags) as server, server.connect() as client:
            chosen = client.stats(b"settings")
            names = ("maxbytes", "num_threads", "maxconns", "tcp_backlog")
            self.assertEqual([chosen[name] for name in names], [8 * MIB, 3, 7, 9])
            self.assertEqual(client.ask(set_request(b"k", bytes(2 * MIB))), b"STORED\r\n")
            self.assertRegex(client.ask(set_request(b"k", bytes(2 * MIB + 1))), b"^SERVER_ERROR")

    def test_numbers_as_people_write_them(self) -> None:
        cases: list[tuple[list[object], str, int]] = [
            (["-m", "064"], "maxbytes", 64 * MIB),
            (["-m", "65m"], "maxbytes", 65 * MIB),
            (["--memory-limit=2GB"], "maxbytes", 2048 * MIB),
            (["-m 66"], "maxbytes", 66 * MIB),
            (["-m", 1, "-m67"], "maxbytes", 67 * MIB),
            (["-I", "010240"], "item_size_max", 10240),
            (["-I 512KiB"], "item_size_max", 512 * 1024),
            (["-c", "0100", "-t", "02"], "maxconns", 100),
        ]
        for flags, name, value in cases:
            with Guira(*flags) as server, server.connect() as client:
                self.assertEqual(client.stats(b"settings")[name], value, flags)

    def test_bad_flags_are_named(self) -> None:
        causes = {
            "-p 65536": "--port",
            "-m 0": "--memory-limit",
            "-m 64x": "--memory-limit",
            "-m 99999999999999999g": "--memory-limit",
            "-t -1": "--threads",
            "-c x": "--conn-limit",
            "-I 1x": "--max-item-size",
            "-m 2 -I 2m": "half",
            "-l 127.0.0.1:99999": "no valid port",
            "-a 8": "octal",
            "-B meta": "--protocol",
            "-s /" + "x" * 107: "107 bytes",
            "-S": "SASL",
            "-Z": "TLS",
            "-o modern,ssl_chain_cert=x": "TLS",
            "-Y users": "authentication",
            "-U 11211": "UDP",
            "-M": "evicts",
            "-e file": "restarts",
            "-o ext_path=x:1G": "external storage",
            "-o modren": "modren: unknown",
        } | ({"-u no-such-user": "no-such-user"} if IS_ROOT else {})
        for flags, cause in causes.items():
            result = run(server_program(), "-p", 0, *flags.split())
            self.assertNotEqual(result.returncode, 0, flags)
            self.assertIn(cause, result.stderr)

    def test_the_flags_of_helm_charts_start_it_with_a_notice_for_each_that_has_no_effect(self) -> None:
        cases = [
            (["-m 64", "-o", "modern", "-v"], ["-o modern"]),
            (
                ["-m 128", "--extended=modern,track_sizes", "-I 5m", "-c 1024", "-vv", "-u 11211", "-U", "0"],
                ["-o modern,track_sizes"],
            ),
            (
                "-r -k -L -f 1.25 -n 48 -R 20 -o no_hashexpand -o hashpower=20".split(),
                ["-k", "-L", "-f", "-n", "-R", "-o no_hashexpand,hashpower"],
            ),
        ]
        for flags, notices in cases:
            with Guira(*flags) as server:
                self.assertEqual(re.findall(r"guira-server: (.*) has no effect here\n", server.log()), notices)

    def test_commands_and_protocols_can_be_turned_off_and_on(self) -> None:
        with Guira("-F", "-X", "-B", "ascii") as server, server.connect() as text, server.connect() as binary:
            self.assertEqual(
                text.exchange(b"flush_all\r\nlru_crawler metadump all\r\nstats cachedump 1 0\r\n").split(b"\r\n"),
                [
                    b"CLIENT_ERROR flush_all not allowed",
                    b"ERROR metadump not allowed",
                    b"CLIENT_ERROR stats cachedump not allowed",
                    b"",
                ],
            )
            self.assertRegex(binary.ask(bytes(Packet(Opcode.NOOP))), b"^CLIENT_ERROR the binary protocol")
        with Guira("-B", "binary") as server, server.connect() as text:
            self.assertRegex(text.ask(b"version\r\n"), b"^CLIENT_ERROR the text protocol")
        with Guira("-A") as server, server.connect() as text:
            self.assertEqual(text.ask(b"shutdown\r\n"), b"")
            self.assertEqual(server.process.wait(PATIENCE), 0)

    def test_a_port_in_use_is_named_also_by_a_daemon(self) -> None:
        with Guira() as server:
            for flags in ([], ["-d"]):
                result = run(server_program(), "-p", server.port, *flags)
                self.assertEqual(result.returncode, 1)
                self.assertIn(f"127.0.0.1:{server.port}: Address already in use", result.stderr)

    def test_localhost_starts_it(self) -> None:
        with Guira("-l", "localhost") as server, server.connect() as client:
            self.assertEqual(client.ask(b"mn\r\n"), b"MN\r\n")


class Process(unittest.TestCase):
    def test_a_signal_ends_it_cleanly_with_clients_in_every_state(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1):
            with Guira() as server, server.connect() as idle, server.connect() as sending, server.connect() as stalled:
                idle.exchange(set_request(b"k", bytes(MIB)))
                sending.send(b"set k 0 0 100\r\nunfinished")
                stalled.ask(b"get" + b" k" * 100 + b"\r\n")
                server.process.send_signal(number)
                self.assertEqual(server.process.wait(PATIENCE), 0, server.log())
                self.assertEqual(idle.replies.read(), b"")

    def test_it_outlives_a_hang_up(self) -> None:
        with Guira() as server:
            server.process.send_signal(signal.SIGHUP)
            with server.connect() as client:
                self.assertEqual(client.ask(b"mn\r\n"), b"MN\r\n")

    def test_debians_configuration_starts_it(self) -> None:
        lines = pathlib.Path("/etc/memcached.conf").read_text().splitlines()
        flags = [word for line in lines if line.startswith("-") for word in shlex.split(line, comments=True)]
        self.assertLessEqual({"-d", "-m", "-p", "-u", "-l", "-P"}, set(flags))
        with reserve_port() as holder, folder_for_anyone() as folder:
            port = holder.getsockname()[1]
            with daemon(folder / "pid", *flags, "-p", port) as pid, Connection(port) as client:
                self.assertEqual(client.stats()["pid"], pid)
                self.assertEqual(os.getsid(pid), pid)
                user = pwd.getpwnam(flags[flags.index("-u") + 1]) if IS_ROOT else pwd.getpwuid(os.getuid())
                self.assertEqual(process_status(pid, "Uid"), [str(user.pw_uid)] * 4)
                if IS_ROOT:
                    self.assertEqual(
                        set(process_status(pid, "Gid") + process_status(pid, "Groups")), {str(user.pw_gid)}
                    )

    def test_a_pid_file_that_cannot_be_written_gets_a_notice(self) -> None:
        with folder_for_anyone() as folder:
            (folder / "precious").write_text("kept")
            (folder / "link").symlink_to("precious")
            for path in (folder / "absent" / "pid", folder / "link"):
                with Guira("-P", path) as server:
                    self.assertIn(f"cannot write the pid file {path}: ", server.log())
            self.assertEqual((folder / "link").read_text(), "kept")

    def test_a_unix_socket_takes_the_place_of_tcp(self) -> None:
        with folder_for_anyone() as folder:
            path = folder / "socket"
            for flags, mode in (([], 0o700), (["-a", "0766", "-u", "nobody"], 0o766)):
                with Guira("-s", path, *flags) as server, Connection(str(path)) as client:
                    self.assertEqual(client.exchange(set_request(b"k", b"v") + b"mg k s\r\n"), b"STORED\r\nHD s1\r\n")
                    self.assertEqual(server.log(), f"guira-server: listening on {path}\n")
                    self.assertEqual(stat.S_IMODE(path.stat().st_mode), mode)
                    self.assertEqual([str(path.stat().st_uid)] * 4, process_status(server.process.pid, "Uid"))
                self.assertFalse(path.exists())

    def test_it_leaves_the_files_of_a_server_that_came_after_it(self) -> None:
        with folder_for_anyone() as folder, Guira("-s", folder / "socket", "-P", folder / "pid") as first:
            (folder / "socket").unlink()
            with Guira("-s", folder / "socket", "-P", folder / "pid") as second:
                first.process.terminate()
                first.process.wait(PATIENCE)
                self.assertEqual(int((folder / "pid").read_text()), second.process.pid)
                self.assertTrue((folder / "socket").is_socket())

    def test_it_replaces_a_dead_servers_socket_and_no_other_file(self) -> None:
        with folder_for_anyone() as folder:
            path, other = folder / "socket", folder / "file"
            other.write_text("kept")
            with Guira("-s", path) as first:
                for taken in (path, other):
                    self.assertIn(f"{taken}: Address already in use", run(server_program(), "-s", taken).stderr)
                first.kill()
            with (
                contextlib.chdir(folder),
                daemon(folder / "pid", "-d", "-s", "socket"),
                Connection(str(path)) as client,
            ):
                self.assertEqual(client.ask(b"mn\r\n"), b"MN\r\n")
            wait_for(lambda: not path.exists(), "the socket to go")
            self.assertEqual(other.read_text(), "kept")
