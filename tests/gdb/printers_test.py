"""Runs the pretty-printers in gdb. Usage: printers_test.py GDB PRINTERS SUBJECT"""

import re
import subprocess
import sys
import unittest

NAMES = "empty grown shrunk reserved spilled texts reference boxed names old recent".split()


class Printers(unittest.TestCase):
    shown: dict[str, str]

    @classmethod
    def setUpClass(cls) -> None:
        debugger, printers, subject = sys.argv[1:]
        commands = [f"source {printers}", "set print elements unlimited", "break stop_here", "run"]
        commands += ["frame function main", *(f"print {name}" for name in NAMES)]
        arguments = [word for command in commands for word in ("-ex", command)]
        flags = ["-batch", "-nx", "-iex", "set debuginfod enabled off"]
        result = subprocess.run([debugger, *flags, *arguments, subject], capture_output=True, text=True)
        values = re.findall(r"^\$\d+ = (.*)", result.stdout, re.MULTILINE)
        if len(values) != len(NAMES) or "Python Exception" in result.stderr:
            raise AssertionError(result.stdout[-2000:] + result.stderr)
        cls.shown = dict(zip(NAMES, values, strict=True))

    def expect(self, name: str, heading: str, entries: list[str]) -> None:
        shown_heading, _, shown_entries = self.shown[name].partition(" = {")
        self.assertEqual(shown_heading, heading)
        self.assertEqual(sorted(shown_entries.removesuffix("}").split(", ")), sorted(entries))

    def test_an_empty_map(self) -> None:
        self.assertEqual(self.shown["empty"], "guira::map with 0 entries")

    def test_maps_of_each_shape_with_stash_and_overflow(self) -> None:
        for name, count in (("grown", 20_000), ("shrunk", 333), ("reserved", 500), ("spilled", 50)):
            with self.subTest(name):
                self.expect(name, f"guira::map with {count} entries", [f"[{key}] = {-key}" for key in range(count)])

    def test_strings(self) -> None:
        for name in ("texts", "reference"):
            self.expect(name, "guira::map with 2 entries", ['["a"] = "one"', '["b"] = "two"'])

    def test_a_boxed_entry(self) -> None:
        self.assertRegex(self.shown["boxed"], r"^guira::map with 1 entry = {\[7\] = {number = 42,")

    def test_a_set(self) -> None:
        self.assertRegex(self.shown["names"], "^guira::set with 2 entries = {")
        self.assertEqual(sorted(re.findall(r'"(\w+)"', self.shown["names"])), ["ann", "bob"])

    def test_the_compatibility_layer(self) -> None:
        self.expect("old", "guira::compat::cuckoohash_map with 2 entries", ["[0] = 0", "[1] = -1"])

    def test_a_cache_during_a_load(self) -> None:
        self.expect("recent", "guira::cache with 2 entries", ['["a"] = "one"', '["b"] = "two"'])


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
