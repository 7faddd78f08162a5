"""What including guira does to a build. Run by CTest, which names the compiler and the headers."""

import os
import pathlib
import platform
import re
import signal
import subprocess
import tempfile
import unittest

HERE = pathlib.Path(__file__).parent
PUBLIC_HEADERS = [
    str(path.relative_to(HERE.parents[1] / "include"))
    for path in sorted((HERE.parents[1] / "include").rglob("*.hpp"))
    if "detail" not in path.relative_to(HERE.parents[1]).parts
]
IS_X86 = platform.machine() == "x86_64"
VECTOR_FLAGS = ["-mssse3", "-march=x86-64-v3", "-march=sapphirerapids"] if IS_X86 else ["-march=armv8-a"]

GUIRA = "#include <guira/set.hpp>\n"
XXHASH = "#include <xxhash.h>\n"
XXHASH_MODES = {
    "linked": XXHASH,
    "inlined": "#define XXH_INLINE_ALL\n" + XXHASH,
    "implemented": "#define XXH_STATIC_LINKING_ONLY\n#define XXH_IMPLEMENTATION\n" + XXHASH,
    "renamed": "#define XXH_NAMESPACE own_\n" + XXHASH,
}
HIGHWAY_MODES = {
    "plain": "#include <hwy/highway.h>\n",
    "scalar": "#define HWY_COMPILE_ONLY_SCALAR\n#include <hwy/highway.h>\n",
    "in part": "#include <hwy/targets.h>\n",
}


def compile_text(source: str, *flags: str) -> subprocess.CompletedProcess[str]:
    includes = [f"-I{folder}" for folder in [*os.environ["GUIRA_INCLUDES"].split(":"), HERE.parent] if folder]
    command = [os.environ["GUIRA_COMPILER"], "-std=c++20", *includes, "-xc++", "-", "-xnone", *flags]
    return subprocess.run(command, input=source, capture_output=True, text=True, env={**os.environ, "LC_ALL": "C"})


class Case(unittest.TestCase):
    def setUp(self) -> None:
        self.output = str(pathlib.Path(self.enterContext(tempfile.TemporaryDirectory())) / "output")

    def compiled(self, source: str, *flags: str) -> str:
        """What the compiler prints, where it must succeed and not warn."""
        result = compile_text(source, *flags)
        self.assertEqual((result.returncode, result.stderr[:3000]), (0, ""))
        return result.stdout


class Builds(Case):
    def expect_one_error(self, message: str, *flags: str) -> None:
        for header in PUBLIC_HEADERS:
            with self.subTest(header):
                errors = re.findall(r"error: .*", compile_text(f"#include <{header}>", "-fsyntax-only", *flags).stderr)
                self.assertEqual(len(errors), 1, errors[:3])
                self.assertIn(message, errors[0])

    def test_an_older_standard_gets_one_error(self) -> None:
        for standard in ("c++11", "c++17"):
            self.expect_one_error("guira: needs C++20", f"-std={standard}")

    @unittest.skipUnless(IS_X86, "-m32 is for x86")
    def test_32_bits_get_one_error(self) -> None:
        self.expect_one_error("guira: needs a 64-bit target", "-m32")

    def test_an_error_without_exceptions_ends_the_program_with_its_message(self) -> None:
        messages = {
            "reenter": "a callback called into its own map or cache",
            "full": "the fixed map has no slot and no stash entry left for this key",
            "load": "max_load_factor must be above 0 and at most 1",
            "length": "that many entries, at this load factor, is more than a table can address",
        }
        for error, message in messages.items():
            with self.subTest(error):
                result = subprocess.run([os.environ["GUIRA_STRICT_PROGRAM"], error], capture_output=True, text=True)
                self.assertEqual((result.returncode, result.stderr), (-signal.SIGABRT, f"guira: {message}\n"))

    def test_extensions_are_in_the_platform_folder_alone(self) -> None:
        extension = re.compile(r"\b__\w+|gnu::|no_unique_address|^#\s*(if|pragma (?!once))|^#include <\w[\w/]*\.h>")
        allowed = ("<tbb/", "__STDCPP_DEFAULT_NEW_ALIGNMENT__")
        found = [
            f"{path.name}: {line}"
            for path in (HERE.parents[1] / "include").rglob("*.hpp")
            for line in path.read_text().splitlines()
            if path.parent.name != "platform" and extension.search(line) and not any(word in line for word in allowed)
        ]
        self.assertEqual(found, [])


class Dependencies(Case):
    def macros(self, source: str, flag: str) -> set[str]:
        lines = self.compiled(source, "-E", "-dM", flag).splitlines()
        return {line.strip() for line in lines if re.match(r"#define XXH", line)}

    def test_leave_no_macro_of_xxhash(self) -> None:
        for flag in VECTOR_FLAGS:
            with self.subTest(flag):
                self.assertEqual(self.macros(GUIRA, flag), set())

    def test_leave_the_users_xxhash_macros_as_they_were(self) -> None:
        for mode, own in XXHASH_MODES.items():
            alone = self.macros(own, VECTOR_FLAGS[0])
            for order, source in (("first", GUIRA + own), ("last", own + GUIRA)):
                with self.subTest(f"{mode}, guira {order}"):
                    self.assertEqual(self.macros(source, VECTOR_FLAGS[0]), alone)

    def test_leave_the_users_xxhash_symbols_as_they_were(self) -> None:
        use = "void add(XXH64_state_t* state) { XXH64_update(state, state, 1); }\n"
        guira = '#include <guira/hash.hpp>\nauto hashed() { return guira::hash<std::string>()("a"); }\n'

        def symbols(source: str) -> set[str]:
            self.compiled(source, "-c", "-o", self.output)
            listing = subprocess.check_output(["nm", "--extern-only", "--portability", self.output], text=True)
            return set(re.findall(r"^\S*XXH\S* .", listing, re.MULTILINE))

        for mode, own in XXHASH_MODES.items():
            alone = symbols(own + use)
            for order, source in (("first", guira + own), ("last", own + guira)):
                with self.subTest(f"{mode}, guira {order}"):
                    self.assertEqual(symbols(source + use), alone)

    def test_work_beside_the_users_highway(self) -> None:
        use = "bool has(const guira::set<int>& keys) { return keys.contains(1); }\n"
        for mode, own in HIGHWAY_MODES.items():
            with self.subTest(mode):
                self.compiled(own + GUIRA + use, "-fsyntax-only", VECTOR_FLAGS[0])
        self.compiled(GUIRA + HIGHWAY_MODES["plain"] + use, "-fsyntax-only", VECTOR_FLAGS[0])

    @unittest.skipUnless(IS_X86 and os.environ.get("GUIRA_HIGHWAY_LIBRARY"), "needs x86 and libhwy")
    def test_leave_the_users_highway_dispatch_as_it_was(self) -> None:
        library = pathlib.Path(os.environ["GUIRA_HIGHWAY_LIBRARY"])
        reports = []
        for place in range(4):
            flags = ("-mssse3", f"-DGUIRA_PLACE={place}", str(library), f"-Wl,-rpath,{library.parent}")
            self.compiled('#include "host/own_highway.cpp"', *flags, "-o", self.output)
            reports.append(subprocess.check_output([self.output], text=True).splitlines())
        self.assertEqual([report[0] for report in reports], 4 * reports[0])
        self.assertEqual(reports[3][1], "SSSE3")


if __name__ == "__main__":
    unittest.main()
