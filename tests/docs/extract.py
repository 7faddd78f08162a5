"""Turns the cpp blocks of Markdown pages into source files.

Usage: extract.py OUTPUT_DIRECTORY PAGE...

A block with `int main` becomes a program of its own; the programs' names are printed as a CMake list.
Every other block becomes the body of one test in statements.cpp, with its #include lines hoisted.
Compiler messages and failed assertions name the page and its line.
"""

import re
import sys
from pathlib import Path

OPENING_FENCE = re.compile(r"\s*```\s*(cpp|c\+\+)\s*$")
ALWAYS_INCLUDED = ["<guira/map.hpp>", "<gtest/gtest.h>", "<cassert>", "<string>"]


def blocks_of(page):
    """Yields the number of the first line, and the lines, of each cpp block."""
    numbered = enumerate(page.read_text(encoding="utf-8").splitlines(), start=1)
    for fence_number, fence in numbered:
        if not OPENING_FENCE.match(fence):
            continue
        lines = []
        for _, line in numbered:
            if line.strip() == "```":
                break
            lines.append(line)
        else:
            sys.exit(f"{page}:{fence_number}: this block is never closed")
        yield fence_number + 1, lines


def write_if_changed(path, lines):
    """Leaves an unchanged file alone, so that it is not compiled again."""
    text = "\n".join(lines) + "\n"
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        path.write_text(text, encoding="utf-8")


def is_include(line):
    return line.lstrip().startswith("#include")


def main(output, pages):
    includes = [f"#include {header}" for header in ALWAYS_INCLUDED]
    tests = []
    programs = []
    for page in pages:
        for index, (first_line, lines) in enumerate(blocks_of(page), start=1):
            name = re.sub(r"\W", "_", f"{page.stem.lower()}_{index}")
            origin = f'#line {first_line} "{page.as_posix()}"'
            if any(re.search(r"\bint main\(", line) for line in lines):
                write_if_changed(output / f"{name}.cpp", [origin, *lines])
                programs.append(name)
            else:
                includes += filter(is_include, lines)
                body = ["" if is_include(line) else line for line in lines]
                tests += [f"TEST(docs, {name}) {{", origin, *body, "}"]
    write_if_changed(output / "statements.cpp", [*dict.fromkeys(includes), *tests])
    print(";".join(programs), end="")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), [Path(page) for page in sys.argv[2:]])
