"""Runs the steps of a plan, and leaves Google Benchmark's JSON for each entrant."""

import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from .plan import Entrant, Step
from .turns import Command, Outcome, take_turns


def command_for(program: Sequence[str], step: Step, entrant: Entrant, output: Path) -> Command:
    """`program` is guira-bench with any flags of the caller's."""
    name, _, variant = entrant.label.partition(":")
    arguments = [*program, "--maps", name, "--workloads", ",".join(step.workloads), f"--benchmark_out={output}"]
    if step.size:
        arguments += ["--sizes", str(step.size)]
    if entrant.threads:
        arguments += ["--threads", ",".join(map(str, entrant.threads))]
    if entrant.load:
        arguments += ["--loads", str(entrant.load)]
    if variant == "small":
        arguments.append("--no-huge-pages")
    environment = dict(os.environ)
    if variant == "huge":
        environment.update(GLIBC_TUNABLES="glibc.malloc.hugetlb=1", TBB_MALLOC_USE_HUGE_PAGES="1")
    return Command(arguments, environment)


def reasons_of_failure(outcome: Outcome) -> list[str]:
    reasons = [" ".join(line.split()) for line in outcome.output.splitlines() if "FAILED" in line]
    if outcome.status < 0:
        reasons.append(f"ended by signal {-outcome.status}")
    elif outcome.status > 0 and not reasons:
        raise ValueError(outcome.output.strip())  # a bad flag, which every step would repeat
    return reasons


def run_step(program: Sequence[str], number: int, step: Step, folder: Path) -> list[str]:
    # Only whole files get the final name, so a run that was cut short can still be reported on.
    outputs = [
        folder / f"{number:03}-{index:02}-{entrant.label.replace(':', '-')}.unfinished"
        for index, entrant in enumerate(step.entrants)
    ]
    outcomes = take_turns(
        [
            command_for([*program, f"--benchmark_context=label={entrant.label},step={number}"], step, entrant, output)
            for entrant, output in zip(step.entrants, outputs, strict=True)
        ]
    )
    failures = []
    for entrant, output, outcome in zip(step.entrants, outputs, outcomes, strict=True):
        failures += [f"{entrant.label}, {step}: {reason}" for reason in reasons_of_failure(outcome)]
        if outcome.status >= 0 and output.stat().st_size > 0:  # empty if the entrant had no cells
            output.rename(output.with_suffix(".json"))
        output.unlink(missing_ok=True)
    return failures


def run_steps(program: Sequence[str], steps: Sequence[Step], folder: Path) -> list[str]:
    """Returns a line for each failure; the rest run all the same."""
    failures = []
    start = time.monotonic()
    for number, step in enumerate(steps, 1):
        print(f"[{number}/{len(steps)}, {time.monotonic() - start:.0f} s] {step}", file=sys.stderr, flush=True)
        for failure in run_step(program, number, step, folder):
            failures.append(failure)
            print(f"FAILED {failure}", file=sys.stderr)
    return failures
