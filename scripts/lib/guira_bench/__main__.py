import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from . import plan, tables, targets
from .catalogue import Catalogue
from .results import CATALOGUE_FILE, Results

ROOT = Path(__file__).resolve().parents[3]
FLAGS = "-O3 -march=x86-64-v3 -DNDEBUG" if os.uname().machine == "x86_64" else "-O3 -DNDEBUG"


def names(text):
    return text.split(",")


def count(text):
    """A positive whole number, such as 2, 100K or 10M."""
    match = re.fullmatch(r"([1-9][0-9]*)([KM]?)", text.upper())
    if not match:
        raise argparse.ArgumentTypeError(f'"{text}" is not a count such as 2, 100K or 10M')
    return int(match[1]) * {"": 1, "K": 1_000, "M": 1_000_000}[match[2]]


def counts(text):
    return [count(part) for part in names(text)]


def make_parser():
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description="Builds guira-bench, runs it in interleaved rounds, and prints the ratios and the targets "
        "as Markdown. With no options it measures everything, in about ten minutes.",
        epilog="Example: scripts/bench --maps guira,guira:small,libcuckoo --workloads hit,miss --sizes 10M",
    )
    add = parser.add_argument
    add("--quick", action="store_true", help="one round at smaller sizes, in under a minute")
    add("--maps", type=names, help="only these maps; NAME:small has no huge pages, NAME:huge gets them from malloc")
    add("--workloads", type=names, help="only these workloads or groups (default with a subset: core)")
    add("--sizes", type=counts, help="only these sizes, such as 100K,10M")
    add("--threads", type=counts, help="only these thread counts")
    add("--rounds", type=count, help="rounds to take the median of (default: 3; with --quick or a subset, 1)")
    add("--seconds", type=float, help="time for each measurement (default: 0.08; with --quick, 0.03)")
    add("--list", action="store_true", help="name the maps and the workloads, and exit")
    add("--adapters", type=names, metavar="HEADERS", help="add maps from outside the tree; the build remembers them")
    add("--build-only", action="store_true", help="build, and exit")
    add("--program", type=Path, help="run this guira-bench, and build nothing")
    add("--results", type=Path, default=ROOT / "build" / "results", metavar="FOLDER",
        help="each run keeps its JSON and report in a new folder here (default: build/results)")
    add("--report", type=Path, metavar="FOLDER", help="report on the results of an earlier run, and run nothing")
    add("--plots", type=Path, metavar="FOLDER", help="draw here (default: with the results; not for a subset)")
    add("--tables-only", action="store_true", help="print the throughput tables alone")
    return parser


def build(adapters):
    folder = ROOT / "build" / "bench"
    configure = ["cmake", "-S", ROOT, "-B", folder, "-G", "Ninja", "--log-level=WARNING", "-DGUIRA_BUILD_TESTS=OFF"]
    configure += ["-DCMAKE_BUILD_TYPE=Release", f"-DCMAKE_CXX_FLAGS_RELEASE={FLAGS}"]
    if adapters is not None:
        configure.append("-DGUIRA_BENCH_ADAPTERS=" + ";".join(os.path.abspath(path) for path in adapters if path))
    compile_all = ["cmake", "--build", folder, "--target", "guira-bench", "--parallel", str(plan.CORES)]
    for command in (configure, compile_all):
        if subprocess.run(command, stdout=sys.stderr).returncode != 0:
            sys.exit("scripts/bench: the build failed")
    return folder / "bin" / "guira-bench"


def available_maps(catalogue, wanted):
    """Those of `wanted` that were built, with a note for each that was not."""
    maps = []
    for label in wanted or catalogue.maps + catalogue.missing:
        name, _, variant = label.partition(":")
        if name in catalogue.missing:
            print(f"{name}: {catalogue.notes[name]}", file=sys.stderr)
        elif name not in catalogue.maps or variant not in ("", *plan.VARIANTS):
            raise ValueError(f'no map is called "{label}"; this build has {", ".join(catalogue.maps)}')
        else:
            maps.append(label)
    return maps


def is_subset(options):
    return bool(options.maps or options.workloads or options.sizes or options.threads)


def steps_for(options, catalogue):
    maps = available_maps(catalogue, options.maps)
    if is_subset(options):
        workloads = options.workloads or ["core"]
        return plan.chosen_plan(maps, options.rounds or 1, workloads, options.sizes, options.threads)
    return plan.quick_plan(maps, options.rounds or 1) if options.quick else plan.full_plan(maps, options.rounds or 3)


def new_results_folder(parent):
    parent.mkdir(parents=True, exist_ok=True)
    return Path(tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=parent))


def report(options, folder):
    results = Results.read(folder)
    parts = [tables.preamble(results), *tables.throughput_tables(results)]
    if not options.tables_only:
        parts += [*tables.summary_tables(results), targets.target_table(results, not is_subset(options))]
    text = "\n\n".join(filter(None, parts))
    print(text, flush=True)
    (folder / "report.md").write_text(text + "\n")
    if options.plots or not is_subset(options):
        try:
            from . import plots
        except ModuleNotFoundError as error:
            print(f"No plots: they need python3-matplotlib ({error}).", file=sys.stderr)
        else:
            plots.draw_all(results, options.plots or folder)


def main(options):
    if options.report:
        return report(options, options.report)
    program = (options.program or build(options.adapters)).resolve()
    if options.build_only:
        return print(program)
    catalogue = Catalogue(subprocess.run([program, "--list"], capture_output=True, text=True, check=True).stdout)
    if options.list:
        return print(catalogue.listing.expandtabs(20), end="")

    start = time.monotonic()
    jobs = plan.jobs_of(steps_for(options, catalogue))
    folder = new_results_folder(options.results)
    (folder / CATALOGUE_FILE).write_text(catalogue.listing)
    seconds = options.seconds if options.seconds is not None else 0.03 if options.quick else 0.08
    failures = plan.run_jobs(jobs, program, seconds, folder)
    report(options, folder)
    print(f"\nMeasured in {time.monotonic() - start:.0f} s. The results are in {folder}", file=sys.stderr)
    if failures:
        sys.exit("\n".join(["These runs FAILED:", *failures]))


if __name__ == "__main__":
    try:
        main(make_parser().parse_args())
    except (OSError, ValueError) as error:
        sys.exit(f"scripts/bench: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
