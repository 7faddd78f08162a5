"""What is run, and in what order. Each job is one process that measures one map."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass

SMALL, MEDIUM, LARGE, HUGE = 100_000, 1_000_000, 10_000_000, 100_000_000
GROWING = ["insert_growing", "hit_grown", "miss_grown"]
RESERVED = ["insert_reserved", "hit", "miss", "hit_batch", "hot_keys"]
RESERVED += ["uniform_5", "uniform_50", "oversubscribed", "zipf_5", "zipf_50"]
CORES = len(os.sched_getaffinity(0))

# After a map's name: "guira:small" is refused huge pages, and "tbb:huge" gets them from its allocator.
VARIANTS = ("small", "huge")


@dataclass(frozen=True)
class Step:
    """Workloads at one size. Its maps run one after another, so that they meet the same machine."""

    workloads: list
    size: int | None
    maps: list
    rounds: int
    threads: list | None = None


@dataclass(frozen=True)
class Job:
    round: int
    step: Step
    map: str

    def __str__(self):
        size = f" at {self.step.size:,}" if self.step.size else ""
        first, *rest = self.step.workloads
        more = f" and {len(rest)} more" if len(rest) > 1 else "".join(f" and {name}" for name in rest)
        return f"round {self.round + 1}: {self.map}, {first}{more}{size}"


def among(maps, *wanted):
    return [name for name in wanted if name in maps]


def without(maps, unwanted):
    return [name for name in maps if name not in unwanted]


def full_plan(maps, rounds):
    """What decides a target gets every round. What is slow to measure and only there to compare gets one."""
    everyone = maps + ["guira:small"]
    huge_peers = [f"{name}:huge" for name in among(maps, "boost")]
    grown_once = among(maps, "tbb", "parlay", "flat")
    cuckoos = among(maps, "guira", "libcuckoo")
    steps = [
        Step(["core", "oversubscribed"], SMALL, everyone + huge_peers, rounds),
        Step(GROWING, LARGE, without(everyone, grown_once), rounds),
        Step(GROWING, LARGE, grown_once + huge_peers, 1),
        Step(RESERVED, LARGE, everyone, rounds),
        Step(RESERVED, LARGE, huge_peers, 1),
        Step(["strings"], MEDIUM, without(maps, ["flat", "tbb"]), rounds),
        Step(["strings"], MEDIUM, among(maps, "tbb"), 1),
        Step(["large"], MEDIUM, without(maps, ["flat"]), 1),
        Step(["sweep"], None, ["guira"], rounds),
        Step(["sweep"], None, among(maps, "libcuckoo", "tbb"), 1),
        Step(["churn"], 2 * MEDIUM, ["guira"], rounds),
        Step(["growth"], LARGE, cuckoos, rounds),
        Step(["growth"], LARGE, without(everyone, [*cuckoos, "flat"]), 1),
        Step(["memory_reserved"], LARGE, cuckoos + among(maps, "boost"), 1),
        Step(GROWING, HUGE, among(maps, "guira", "shards", "boost" if "boost" in maps else "libcuckoo"), 1, [CORES]),
    ]
    if CORES != 2:
        steps.append(Step(["hot_keys"], SMALL, maps, rounds, [2]))
    return steps


def quick_plan(maps, rounds):
    return [
        Step(["core", "oversubscribed"], SMALL, maps, rounds),
        Step(["core", "memory"], MEDIUM, maps, rounds),
        Step(["strings", "large"], SMALL, maps, rounds),
        Step(["sweep"], MEDIUM, among(maps, "guira", "libcuckoo", "tbb"), rounds),
        Step(["churn"], MEDIUM, ["guira"], rounds),
    ]


def chosen_plan(maps, rounds, workloads, sizes, threads):
    return [Step(workloads, size, maps, rounds, threads) for size in sizes or [None]]


def jobs_of(steps):
    """Round by round; in each round another map goes first. The largest size comes after all rounds."""
    jobs = []
    for number in range(max(step.rounds for step in steps)):
        for step in steps:
            if number < step.rounds and step.maps:
                first = number % len(step.maps)
                jobs += [Job(number, step, name) for name in step.maps[first:] + step.maps[:first]]
    return sorted(jobs, key=lambda job: job.step.size == HUGE)


def command_for(job, program, seconds, output):
    name, _, variant = job.map.partition(":")
    command = [program, "--maps", name, "--workloads", ",".join(job.step.workloads), "--seconds", str(seconds)]
    command += [f"--benchmark_out={output}", f"--benchmark_context=label={job.map}"]
    if job.step.size:
        command += ["--sizes", str(job.step.size)]
    if job.step.threads:
        command += ["--threads", ",".join(map(str, job.step.threads))]
    if variant == "small":
        command.append("--no-huge-pages")
    environment = dict(os.environ)
    if variant == "huge":
        environment.update(GLIBC_TUNABLES="glibc.malloc.hugetlb=1", TBB_MALLOC_USE_HUGE_PAGES="1")
    return command, environment


def reasons_of_failure(result):
    reasons = [" ".join(line.split()) for line in result.stdout.splitlines() if "FAILED" in line]
    if result.returncode < 0:
        reasons.append(f"ended by signal {-result.returncode}")
    elif result.returncode > 0 and not reasons:
        raise ValueError(result.stderr.strip())  # a bad flag, which every job would repeat
    return reasons


def run_jobs(jobs, program, seconds, folder):
    """Leaves a JSON file for each job. Returns a line for each that failed; the rest run all the same."""
    failures = []
    start = time.monotonic()
    for index, job in enumerate(jobs, 1):
        print(f"[{index}/{len(jobs)}, {time.monotonic() - start:.0f} s] {job}", file=sys.stderr, flush=True)
        # Only whole files get the final name, so a run that was cut short can still be reported on.
        unfinished = folder / "unfinished"
        command, environment = command_for(job, program, seconds, unfinished)
        result = subprocess.run(command, env=environment, capture_output=True, text=True)
        reasons = reasons_of_failure(result)
        if result.returncode >= 0 and unfinished.stat().st_size > 0:  # empty if the job had no cells
            unfinished.rename(folder / f"{index:03}-{job.map.replace(':', '-')}.json")
        unfinished.unlink(missing_ok=True)
        for reason in reasons:
            failures.append(f"{job}: {reason}")
            print(f"FAILED {failures[-1]}", file=sys.stderr)
    return failures
