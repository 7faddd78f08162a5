"""Checks that each marked line of a source file gives exactly one readable compiler error.

Usage: check.py SOURCE COMPILER [FLAG...]
"""

import collections
import os
import re
import subprocess
import sys


def marked_lines(source):
    """Maps each marked line's number to the pattern that its message must match."""
    with open(source, encoding="utf-8") as file:
        marks = ((number, re.search(r"// refused: (.*)", line)) for number, line in enumerate(file, 1))
        return {number: mark[1] for number, mark in marks if mark}


def errors_by_line(source, output):
    """Gives each error to the line of the source that led to it.

    GCC names that line before the error ("required from here"), and Clang in a note after it.
    """
    errors = []
    origin = None
    for text in output.splitlines():
        if text.startswith(" "):  # part of an error's explanation, which in GCC 16 may quote other errors
            continue
        place = re.match(re.escape(source) + r":(\d+):", text)
        line = int(place[1]) if place else None
        if " error: " in text:
            errors.append([line or origin, text.split(" error: ", 1)[1]])
        elif line and "required from" in text:
            origin = line
        elif line and "requested here" in text and errors:
            errors[-1][0] = line
    grouped = collections.defaultdict(list)
    for line, message in errors:
        grouped[line].append(message)
    return grouped


def main(source, *compiler):
    command = [*compiler, "-std=c++20", "-fsyntax-only", "-w", "-DGUIRA_MISUSE", source]
    output = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "LC_ALL": "C"}).stderr
    expected = marked_lines(source)
    errors = errors_by_line(source, output)

    failures = 0
    for line in sorted({*expected, *errors}, key=lambda line: line or 0):
        messages = errors[line]
        wanted = f"guira: .*({expected[line]})" if line in expected else None
        if wanted and len(messages) == 1 and re.search(wanted, messages[0], re.IGNORECASE):
            continue
        failures += 1
        print(f"{source}:{line}: wanted {f'one error matching {wanted!r}' if wanted else 'no error'}, got:")
        print("\n".join(f"    {message[:300]}" for message in messages) or "    none")
    print(f"{len(expected)} misuses, {failures} failures")
    return 1 if failures or not expected else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 2 else __doc__)
