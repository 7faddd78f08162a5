"""Runs guira-replay as a user would. Usage: replay_test.py PROGRAM"""
import gzip
import lzma
import pathlib
import subprocess
import sys
import tempfile
import unittest

PROGRAM = sys.argv.pop(1)
KEYS = ["1", "/café", "1", "01", "/café", "key 😀", "1", "key 😁"]
TEXT = "\n".join(KEYS) + "\n"


def replay(*arguments, data=b""):
    return subprocess.run([PROGRAM, *arguments], input=data, capture_output=True, timeout=100, check=False)


class Replay(unittest.TestCase):
    def assert_reads_the_keys(self, result):
        self.assertEqual(result.returncode, 0, result.stderr)
        lines = result.stdout.decode().splitlines()
        self.assertIn("8 requests, 5 distinct keys", lines[0])
        self.assertEqual([line.split()[:2] for line in lines[2:]], [["1", "0.00"], ["5", "37.50"]])

    def assert_refused(self, result, cause):
        self.assertNotEqual(result.returncode, 0)
        self.assertIn(cause, result.stderr.decode())

    def test_forms_of_text(self):
        forms = {
            "plain": TEXT.encode(),
            "no last newline": TEXT.strip().encode(),
            "CRLF and a mark": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
            "CR": TEXT.replace("\n", "\r").encode(),
            "blank lines and padding": TEXT.replace("\n", " \t\n\n  \n ").encode(),
            "joined files": b"".join((key + "\n").encode("utf-8-sig") for key in KEYS),
            "UTF-16LE": ("\ufeff" + TEXT).encode("utf-16-le"),
            "UTF-16BE": ("\ufeff" + TEXT).encode("utf-16-be"),
        }
        for name, data in forms.items():
            with self.subTest(name):
                self.assert_reads_the_keys(replay("--sizes", "1,5", data=data))

    def test_file(self):
        with tempfile.TemporaryDirectory() as directory:
            path = pathlib.Path(directory, "trace.txt")
            self.assert_refused(replay(path), "trace.txt: No such file")
            self.assert_refused(replay(directory), "Is a directory")
            path.write_bytes(TEXT.encode())
            self.assert_reads_the_keys(replay("--sizes", "1,5", path))

    def test_threads_and_default_sizes(self):
        data = "".join(f"{number % 1000}\n" for number in range(20000)).encode()
        rows = replay("-", "--threads", "3", data=data).stdout.decode().splitlines()[2:]
        self.assertEqual([row.split()[0] for row in rows], ["10", "20", "50", "100", "200", "500"])

    def test_bad_input(self):
        self.assert_refused(replay(data=b"\n \n"), "no keys")
        self.assert_refused(replay(data=lzma.compress(b"1\n")), "xz -dc")
        self.assert_refused(replay(data=gzip.compress(b"1\n")), "gzip -dc")
        self.assert_refused(replay(data=b"1\r\n2\x00\r\n"), "line 2 holds a zero byte")
        self.assert_refused(replay(data=b"x" * (2**20 + 1)), "line 1 is longer")
        for size in ("0", "-1", "many"):
            self.assert_refused(replay(f"--sizes={size}", data=b"1\n"), "--sizes")


unittest.main()
