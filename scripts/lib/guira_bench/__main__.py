import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from . import plan, tables
from .catalogue import KIND_GROUPS, Catalogue
from .instructions import instruction_table
from .results import CATALOGUE_FILE, Results
from .running import run_steps

ROOT = Path(__file__).resolve().parents[3]
FAILURES_FILE = "failures.txt"
FLAGS = "-O3 -march=x86-64-v3 -DNDEBUG" if os.uname().machine == "x86_64" else "-O3 -DNDEBUG"


def names(text: str) -> list[str]:
    return text.split(",")


def count(text: str) -> int:
    """A positive whole number, such as 2, 100K or 10M."""
    match = re.fullmatch(r"([1-9][0-9]*)([KM]?)", text.upper())
    if not match:
        raise argparse.ArgumentTypeError(f'"{text}" is not a count such as 2, 100K or 10M')
    return int(match[1]) * {"": 1, "K": 1_000, "M": 1_000_000}[match[2]]


def counts(text: str) -> list[int]:
    return [count(part) for part in names(text)]


def duration(text: str) -> float:
    seconds = float(text)
    if not 0.001 <= seconds <= 3600:
        raise argparse.ArgumentTypeError(f'"{text}" is not between 0.001 and 3600')
    return seconds


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description="Builds guira-bench, has the maps take turns in it, and prints their ratios as Markdown. "
        "With no options it measures everything, in ten to twenty minutes.",
        epilog="Example: scripts/bench --maps guira,guira:small,boost --workloads hit,string_hit --sizes 1M",
    )
    add = parser.add_argument
    add("--quick", action="store_true", help="small maps and fewer slices, in about two minutes")
    add("--instructions", action="store_true", help="count instructions a call with Callgrind, and time nothing")
    add("--maps", type=names, help="only these maps; NAME:small has no huge pages, NAME:huge gets them from malloc")
    add("--workloads", type=names, help="only these workloads or groups (default with a subset: core, the numbers)")
    add("--sizes", type=counts, default=[], help="only these sizes, such as 100K,10M")
    add("--threads", type=counts, default=[], help="only these thread counts")
    add("--rounds", type=count, default=1, help="times to run it all; the slices of all rounds count (default: 1)")
    add("--slices", type=count, help="turns that each map has at a measurement (default: 9; with --quick, 3)")
    add("--seconds", type=duration, help="time for all slices of a measurement (default: 0.01 a slice)")
    add("--list", action="store_true", help="name the maps and the workloads, and exit")
    add("--adapters", type=names, metavar="HEADERS", help="add maps from outside the tree; the build remembers them")
    add("--build-only", action="store_true", help="build, and exit")
    add("--program", type=Path, help="run this guira-bench, and build nothing")
    add(
        "--results",
        type=Path,
        default=ROOT / "build" / "results",
        metavar="FOLDER",
        help="each run keeps its JSON and report in a new folder here (default: build/results)",
    )
    add("--report", type=Path, metavar="FOLDER", help="report on the results of an earlier run, and run nothing")
    add("--plots", type=Path, metavar="FOLDER", help="draw here (default: with the results; not for a subset)")
    add("--tables-only", action="store_true", help="print the throughput tables alone")
    add("--jobs", nargs=argparse.REMAINDER, help="time whole jobs instead; what follows goes to guira-bench-jobs")
    return parser


def build(target: str, adapters: Sequence[str] | None) -> Path:
    folder = ROOT / "build" / "bench"
    configure = ["cmake", f"-S{ROOT}", f"-B{folder}", "-GNinja", "--log-level=WARNING", "-DGUIRA_BUILD_TESTS=OFF"]
    configure += ["-DCMAKE_BUILD_TYPE=Release", f"-DCMAKE_CXX_FLAGS_RELEASE={FLAGS}"]
    if adapters is not None:
        configure.append("-DGUIRA_BENCH_ADAPTERS=" + ";".join(os.path.abspath(path) for path in adapters if path))
    compile_all = ["cmake", "--build", str(folder), "--target", target, "--parallel", str(plan.CORES)]
    for command in (configure, compile_all):
        if subprocess.run(command, stdout=sys.stderr, check=False).returncode != 0:
            sys.exit("scripts/bench: the build failed")
    return folder / "bin" / target


def available_maps(catalogue: Catalogue, wanted: Sequence[str] | None) -> list[str]:
    """Those of `wanted` that were built, with a note for each that was not."""
    maps = []
    for label in dict.fromkeys(wanted or catalogue.maps + catalogue.missing):
        name, colon, variant = label.partition(":")
        if name in catalogue.missing:
            print(f"{name}: {catalogue.notes[name]}", file=sys.stderr)
        elif name not in catalogue.maps or (colon and variant not in plan.VARIANTS):
            raise ValueError(f'no map is called "{label}"; this build has {", ".join(catalogue.maps)}')
        else:
            maps.append(label)
    return maps


def is_subset(options: argparse.Namespace) -> bool:
    return bool(options.maps or options.workloads or options.sizes or options.threads)


def steps_for(options: argparse.Namespace, catalogue: Catalogue) -> list[plan.Step]:
    maps = available_maps(catalogue, options.maps)
    if is_subset(options):
        return plan.chosen_plan(catalogue, maps, options.workloads or ["core"], options.sizes, options.threads)
    return plan.quick_plan(maps) if options.quick else plan.full_plan(maps)


def report(options: argparse.Namespace, folder: Path) -> None:
    results = Results.read(folder)
    parts = [tables.preamble(results), *tables.throughput_tables(results)]
    if not options.tables_only:
        parts += tables.summary_tables(results)
    if (folder / FAILURES_FILE).exists() and (failures := (folder / FAILURES_FILE).read_text()):
        parts.insert(0, f"{failures}Every table and mean lacks those runs.")
    text = "\n\n".join(parts)
    print(text, flush=True)
    (folder / "report.md").write_text(text + "\n")
    if options.plots or not is_subset(options):
        try:
            from . import plots
        except ModuleNotFoundError as error:
            print(f"No plots: they need python3-matplotlib ({error}).", file=sys.stderr)
        else:
            plots.draw_all(results, options.plots or folder)


def count_instructions(options: argparse.Namespace, program: Path, catalogue: Catalogue) -> None:
    workloads = options.workloads or KIND_GROUPS
    if options.threads not in ([], [1]):
        raise ValueError("instructions are counted on one thread; leave out --threads")
    if untimed := set(catalogue.expand(workloads)) & set(catalogue.expand(["memory", "oversubscribed"])):
        raise ValueError(f'the instructions of "{min(untimed)}" cannot be counted')
    entrants = plan.whole(available_maps(catalogue, options.maps), [1])
    for size in options.sizes or [plan.SMALL]:
        print(instruction_table(program, catalogue, plan.Step(workloads, size, entrants)), end="\n\n", flush=True)


def measure(options: argparse.Namespace, program: Path, catalogue: Catalogue) -> None:
    start = time.monotonic()
    steps = plan.in_rounds(steps_for(options, catalogue), options.rounds)
    for step in steps:
        plan.check_memory(catalogue, step)
    options.results.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=options.results))
    (folder / CATALOGUE_FILE).write_text(catalogue.listing)
    slices = options.slices or (3 if options.quick else 9)
    seconds = 0.01 * slices if options.seconds is None else options.seconds
    failures = run_steps([str(program), "--slices", str(slices), "--seconds", str(seconds)], steps, folder)
    (folder / FAILURES_FILE).write_text("".join(f"FAILED: {failure}\n" for failure in failures))
    if not failures and not any(folder.glob("*.json")):
        raise ValueError("none of these maps has such workloads, or runs on so many threads; see --list")
    report(options, folder)
    print(f"\nMeasured in {time.monotonic() - start:.0f} s. The results are in {folder}", file=sys.stderr)
    if failures:
        sys.exit("\n".join(["These runs FAILED:", *failures]))


def main(options: argparse.Namespace) -> None:
    if options.report:
        report(options, options.report)
        return
    target = "guira-bench" if options.jobs is None else "guira-bench-jobs"
    program = (options.program or build(target, options.adapters)).resolve()
    if options.build_only:
        print(program)
        return
    if options.jobs is not None:
        os.execv(program, [str(program), *options.jobs])
    catalogue = Catalogue(subprocess.run([program, "--list"], capture_output=True, text=True, check=True).stdout)
    if options.list:
        print(catalogue.listing.expandtabs(24), end="")
    elif options.instructions:
        count_instructions(options, program, catalogue)
    else:
        measure(options, program, catalogue)


if __name__ == "__main__":
    try:
        main(make_parser().parse_args())
    except (OSError, ValueError) as error:
        sys.exit(f"scripts/bench: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
