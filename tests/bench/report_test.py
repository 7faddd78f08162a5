"""The arithmetic of scripts/bench on made-up figures, and its whole path on the guira-bench given as argument."""

import json
import subprocess
import sys
import tempfile
import unittest
from collections.abc import Mapping, Sequence
from pathlib import Path
from unittest import mock

from guira_bench import plan, tables
from guira_bench.catalogue import KIND_GROUPS, KINDS, Catalogue
from guira_bench.results import Cell, Estimate, Json, Results
from guira_bench.turns import Command, take_turns

PROGRAM = sys.argv.pop(1)
BUILT = Catalogue(subprocess.run([PROGRAM, "--list"], capture_output=True, text=True, check=True).stdout)
MAPS = ["guira", "boost", "libcuckoo", "tbb", "shards", "flat"]
CATALOGUE = Catalogue(
    "".join(f"map\t{name}\t{'one-thread' if name == 'flat' else 'concurrent'}\t\n" for name in MAPS)
    + "".join(line + "\n" for line in BUILT.listing.splitlines() if line.startswith("workload"))
)
HIT = Cell("hit", 1000, 1)


def process(label: str, rates: Mapping[Cell, Sequence[float]], step: int = 1) -> Json:
    """The JSON of one process, from the rate of each slice."""
    runs = [
        {
            "name": f"{cell.workload}/{label}/size:{cell.size}/threads:{cell.threads}/iterations:1/manual_time",
            **{f"slice_{index}": rate for index, rate in enumerate(slices)},
        }
        for cell, slices in rates.items()
    ]
    return {"context": {"label": label, "cores": "2", "step": str(step)}, "benchmarks": runs}


def rows_of(text: str) -> list[list[str]]:
    """Those of every table, with their headers."""
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines() if line.startswith("|")]


class ArithmeticTest(unittest.TestCase):
    def test_a_figure_is_a_median_with_half_the_interquartile_range(self) -> None:
        results = Results(CATALOGUE, [process("guira", {HIT: [100, 8, 1, 12, 10]})])
        self.assertEqual(results.rate(HIT, "guira"), Estimate(10, 0.2))
        self.assertEqual(Estimate.of([3]), Estimate(3, None))

    def test_a_ratio_is_taken_turn_by_turn(self) -> None:
        # The machine slows down in the middle of the third turn. The medians alone would say 20.
        processes = [process("guira", {HIT: [20, 20, 20, 2, 2]}), process("boost", {HIT: [10, 10, 1, 1, 1]})]
        self.assertEqual(Results(CATALOGUE, processes).against(HIT, "boost"), Estimate(2, 0))

    def test_runs_that_took_no_turns_with_each_other_have_no_ratio(self) -> None:
        results = Results(CATALOGUE, [process("guira", {HIT: [2]}), process("boost", {HIT: [1]}, step=2)])
        self.assertIsNone(results.against(HIT, "boost"))
        pair = HIT._replace(threads=2)
        together = Results(CATALOGUE, [process("guira", {HIT: [2], pair: [3]})])
        self.assertIsNone(together.against_one_thread(pair, "guira"))
        apart = Results(CATALOGUE, [process("guira", {HIT: [2]}), process("guira", {pair: [3]})])
        self.assertEqual(apart.against_one_thread(pair, "guira"), Estimate(1.5, None))

    def test_one_wrong_answer_voids_every_round(self) -> None:
        failed = process("guira", {HIT: []}, step=2)
        failed["benchmarks"][0]["error_occurred"] = True
        self.assertIsNone(Results(CATALOGUE, [process("guira", {HIT: [1, 2]}), failed]).rate(HIT, "guira"))

    def test_means_are_geometric_and_leave_out_hot_keys_the_ceiling_and_variants(self) -> None:
        cells = [HIT, Cell("string_scan", 1000, 1), Cell("string_hot_keys", 1000, 1)]
        rates = {"guira": [8, 1, 50], "boost": [1, 2, 1], "tbb": [2, 1, 1], "flat": [99] * 3, "tbb:huge": [99] * 3}
        processes = [
            process(label, {cell: [rate] for cell, rate in zip(cells, each, strict=True)})
            for label, each in rates.items()
        ]
        results = Results(CATALOGUE, processes)
        header, _, *rows = rows_of(*tables.mean_tables(results))
        self.assertEqual(header, ["Cells", "× boost", "× tbb", "× best peer"])
        expected = [
            ["Numbers", "8.00", "4.00", "4.00"],
            ["String keys", "0.50", "1.00", "0.50"],
            ["All kinds", "2.00", "2.00", "1.41"],
            ["Hot keys, 1 thread", "50.00", "50.00", "50.00"],
        ]
        self.assertEqual(rows, expected)
        self.assertEqual(rows_of(*tables.loss_tables(results))[2:], [["string_scan, 1K, 1 thread", "boost", "0.50"]])


class PlanTest(unittest.TestCase):
    def test_the_full_run_has_every_workload(self) -> None:
        planned = {name for step in plan.full_plan(MAPS) for name in CATALOGUE.expand(step.workloads)}
        self.assertEqual(planned, set(CATALOGUE.workloads))

    def test_every_kind_has_the_same_workloads(self) -> None:
        kinds = [[BUILT.workloads[name] for name in BUILT.expand([group])] for group in KIND_GROUPS]
        for kind, workloads in zip(KINDS.values(), kinds, strict=True):
            self.assertEqual({work.kind for work in workloads}, {kind})
            self.assertEqual([work.description for work in workloads], [work.description for work in kinds[0]])

    def test_loads_take_turns_only_if_their_maps_fit_in_memory(self) -> None:
        def entrants(workload: str, size: int) -> int:
            [step] = plan.chosen_plan(CATALOGUE, ["guira", "tbb"], [workload], [size], [])
            plan.check_memory(CATALOGUE, step)
            return len(step.entrants)

        with mock.patch.object(plan, "MEMORY", 2 << 30):
            self.assertEqual([entrants("sweep", 1 << 20), entrants("sweep", 1 << 24)], [12, 2])
            self.assertEqual(entrants("hit", plan.LARGE), 2)
            with self.assertRaisesRegex(ValueError, "large_hit at 10,000,000 needs about 6.3 GiB"):
                entrants("large_hit", plan.LARGE)

    def test_thread_counts_go_up_to_the_cores(self) -> None:
        ladders = [plan.thread_counts(cores) for cores in (1, 2, 6, 16)]
        self.assertEqual(ladders, [[1], [1, 2], [1, 2, 4, 6], [1, 2, 4, 8, 16]])


# Asks for the turns in its arguments, and writes its name in a file at the start and at the end of each.
PLAYER = """
import os, sys, time
log, name, *turns, _, socket = sys.argv[1:]
for turn in turns:
    os.write(int(socket), turn.encode() + b"\\n")
    os.read(int(socket), 1)
    for _ in range(2):
        with open(log, "a") as file:
            file.write(name)
        time.sleep(0.002)
print(name, end="")
sys.exit(len(turns))
"""


class TurnsTest(unittest.TestCase):
    def test_one_runs_at_a_time_and_one_that_skips_a_cell_waits(self) -> None:
        turns = {"a": ["0 0", "0 1", "1 1", "2 0"], "b": ["0 0", "0 1", "2 0"], "c": ["0 0"], "d": []}
        with tempfile.NamedTemporaryFile("r") as log:
            commands = [Command([sys.executable, "-c", PLAYER, log.name, name, *turns[name]]) for name in turns]
            outcomes = take_turns(commands)
            self.assertEqual(log.read(), "aabbcc" + "aabb" + "aa" + "aabb")
        self.assertEqual([(each.output, each.status) for each in outcomes], [("a", 4), ("b", 3), ("c", 1), ("d", 0)])


class ProgramTest(unittest.TestCase):
    def bench(self, *arguments: str) -> tuple[subprocess.CompletedProcess[str], list[Json]]:
        command = [sys.executable, "-B", "-m", "guira_bench", "--program", PROGRAM, *arguments]
        with tempfile.TemporaryDirectory() as folder:
            result = subprocess.run([*command, "--results", folder], capture_output=True, text=True, check=False)
            return result, [json.loads(path.read_text()) for path in Path(folder).glob("*/*.json")]

    def test_every_map_answers_every_workload(self) -> None:
        briefly = ["--sizes", "5K", "--threads", "1,2", "--slices", "2", "--seconds", "0.001"]
        result, documents = self.bench("--workloads", ",".join(BUILT.workloads), *briefly)
        self.assertEqual(result.returncode, 0, result.stderr)
        results = Results(BUILT, documents)
        for label in BUILT.maps:
            missed = [cell for cell in results.cells(*KIND_GROUPS) if not results.rate(cell, label)]
            self.assertEqual([cell for cell in missed if label != "flat" or cell.threads == 1], [], label)
        for text in ("shared_ptr values: 5K entries, 2 threads", "By load factor", "growing, peak", "All kinds", "±"):
            self.assertIn(text, result.stdout)

    def test_counts_the_instructions_of_the_timed_calls_alone(self) -> None:
        cells = ["--maps", "guira", "--workloads", "insert_growing,hit,scan", "--sizes", "5K,150K"]
        result, _ = self.bench("--instructions", *cells)
        self.assertEqual(result.returncode, 0, result.stderr)
        small, large = ([int(row[-1]) for row in rows_of(text)[2:]] for text in result.stdout.split("###")[1:])
        for insert, hit, scan in (small, large):
            self.assertTrue(0 < scan < hit < insert, result.stdout)
        # With its fill or its warm-up counted, a hit in the large map would take over twice as many.
        self.assertAlmostEqual(large[1] / small[1], 1, delta=0.3)

    def test_names_what_it_does_not_know(self) -> None:
        for flag in ("--maps", "--workloads", "--sizes"):
            result, _ = self.bench(flag, "nonesuch")
            self.assertNotEqual(result.returncode, 0)
            self.assertIn('"nonesuch"', result.stderr)

    def test_says_why_nothing_can_be_measured(self) -> None:
        for arguments, cause in (("--maps guira:", '"guira:"'), ("--seconds nan", "--seconds")):
            result, _ = self.bench(*arguments.split())
            self.assertNotEqual(result.returncode, 0)
            self.assertIn(cause, result.stderr)


if __name__ == "__main__":
    unittest.main()
