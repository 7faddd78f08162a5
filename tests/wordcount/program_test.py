"""Runs guira-wordcount, whose path is the first argument, as a user would."""

import subprocess
import sys
import unittest
from collections import Counter
from pathlib import Path

PROGRAM = sys.argv.pop(1)
ROOT = Path(__file__).resolve().parents[2]


def run(*arguments, stdin=b""):
    return subprocess.run([PROGRAM, *arguments], input=stdin, capture_output=True, timeout=100)


def counts_in(output):
    return {word: int(count) for count, word in map(bytes.split, output.splitlines())}


class ProgramTest(unittest.TestCase):
    def test_real_files_give_the_counts_of_a_sequential_count(self):
        folders = [ROOT / "include", ROOT / "src"]
        expected = Counter()
        for folder in folders:
            for path in folder.rglob("*"):
                if path.is_file():
                    expected.update(path.read_bytes().split())
        result = run("--all", "--threads", "4", *folders)
        self.assertEqual(result.returncode, 0)
        self.assertEqual(counts_in(result.stdout), expected)
        self.assertIn(f"words: {sum(expected.values())}, distinct: {len(expected)},", result.stderr.decode())

    def test_reads_standard_input(self):
        self.assertEqual(counts_in(run("--top", "1", "-", stdin=b"to be or not to").stdout), {b"to": 2})

    def test_names_a_missing_file(self):
        result = run("no such file")
        self.assertEqual(result.returncode, 1)
        self.assertIn(b"cannot read no such file", result.stderr)


if __name__ == "__main__":
    unittest.main()
