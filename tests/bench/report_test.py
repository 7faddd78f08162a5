"""The arithmetic of scripts/bench on made-up figures, and its whole path on the guira-bench given as argument."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from guira_bench import plan, targets
from guira_bench.catalogue import Catalogue
from guira_bench.results import Cell, Results

PROGRAM = sys.argv.pop(1)
BUILT = Catalogue(subprocess.run([PROGRAM, "--list"], capture_output=True, text=True, check=True).stdout)
MAPS = ["guira", "libcuckoo", "tbb", "shards", "flat", "boost", "parlay"]
CATALOGUE = Catalogue(
    "".join(f"map\t{name}\t{'one-thread' if name == 'flat' else 'concurrent'}\t\n" for name in MAPS)
    + "".join(line + "\n" for line in BUILT.listing.splitlines() if line.startswith("workload"))
)


def results_of(runs):
    """`runs` are triples of a map, a cell and its figures."""
    documents = []
    for label, cell, figures in runs:
        load = f"/load:{cell.load}" if cell.load else ""
        name = f"{cell.workload}/{label}/size:{cell.size}{load}/threads:{cell.threads}/iterations:1/manual_time"
        documents.append({"context": {"label": label, "cores": "2"}, "benchmarks": [{"name": name, **figures}]})
    return Results(CATALOGUE, documents)


def rate(value):
    return {"calls_per_second": value}


def verdicts(runs):
    """By the name of each target: what was measured, and the verdict."""
    lines = targets.target_table(results_of(runs), True).splitlines()
    rows = [[text.strip() for text in line.split("|")[1:-1]] for line in lines if line.startswith("|")]
    return {row[0]: (row[2], row[3]) for row in rows[2:]}


def core_runs(rates, sizes=(plan.SMALL, plan.LARGE)):
    return [
        (label, Cell(workload, size, threads), rate(1000 if (label, workload) == ("parlay", "hot_keys") else value))
        for label, value in rates.items()
        for workload in CATALOGUE.expand(["core"])
        for size in sizes
        for threads in (1, 2)
    ]


class ArithmeticTest(unittest.TestCase):
    RATES = {"guira": 12, "boost": 6, "libcuckoo": 5, "tbb": 1, "shards": 8, "parlay": 2}
    RATES |= {"flat": 99, "boost:huge": 99}

    def test_takes_the_median_unless_a_round_gave_a_wrong_answer(self):
        cell = Cell("hit", 1000, 1)
        runs = [("guira", cell, rate(value)) for value in (1, 100, 3)]
        self.assertEqual(results_of(runs).figure(cell, "guira"), 3)
        self.assertIsNone(results_of(runs + [("guira", cell, {"error_occurred": True})]).figure(cell, "guira"))

    def test_means_leave_out_hot_keys_the_ceiling_and_variants(self):
        found = verdicts(core_runs(self.RATES))
        self.assertEqual(found["Mean against Boost `concurrent_flat_map`"], ("2.00", "met"))
        self.assertEqual(found["Mean against libcuckoo"], ("2.40", "missed"))
        self.assertEqual(found["Mean against the best peer of each cell"], ("1.50", "met"))
        self.assertEqual(found["Hot keys, two threads, against ParlayHash"][1], "missed")
        self.assertEqual(found["Bytes an entry from 10M to 100M"], ("-", "not measured"))

    def test_means_are_geometric_and_the_lowest_cell_is_named(self):
        runs = core_runs({"guira": 8, "boost": 1}, [plan.SMALL]) + core_runs({"guira": 1, "boost": 2}, [plan.LARGE])
        found = verdicts(runs)
        self.assertEqual(found["Mean against Boost `concurrent_flat_map`"], ("2.00", "met"))
        lowest = found["Lowest cell against its best peer"]
        self.assertEqual(lowest, ("0.50 (insert_growing, 10M, 1 thread)", "missed (partial)"))

    def test_a_subset_is_never_passed_off_as_the_whole(self):
        found = verdicts(core_runs(self.RATES, [plan.SMALL]))
        self.assertEqual(found["Mean against Boost `concurrent_flat_map`"][1], "met (partial)")

    def test_compares_guira_with_itself(self):
        rates = {
            Cell("hot_keys", plan.SMALL, 1): 10, Cell("hot_keys", plan.SMALL, 2): 19,
            Cell("hit", plan.LARGE, 1): 10, Cell("hit_batch", plan.LARGE, 1): 19,
            Cell("sweep_hit", 4096, 1, 0.5): 10, Cell("sweep_hit", 4096, 1, 0.95): 6,
            Cell("miss_fresh", 4096, 1): 10, Cell("miss_churned", 4096, 1): 9,
            Cell("uniform_50", plan.SMALL, 2): 10, Cell("oversubscribed", plan.SMALL, 8): 7,
        }
        found = verdicts([("guira", cell, rate(value)) for cell, value in rates.items()])
        self.assertEqual(found["Hot keys, two threads against one"], ("1.90 (100K)", "met"))
        self.assertEqual(found["Batched hits at 10M against single ones"], ("1.90 (1 thread)", "missed"))
        self.assertEqual(found["Hits at load 0.95 against 0.5"], ("0.60 (1 thread)", "missed"))
        self.assertEqual(found["Misses after ten replacements against fresh"], ("0.90 (1 thread)", "met"))
        self.assertEqual(found["Four threads a core against one, 50% writes"], ("0.70 (100K)", "missed"))

    def test_judges_memory_pauses_and_scaling(self):
        growth = Cell("growth", plan.LARGE, 1)
        large, huge = (Cell("insert_growing", size, 2) for size in (plan.LARGE, plan.HUGE))
        found = verdicts([
            ("guira", growth, {"bytes_per_entry": 22, "peak_bytes_per_entry": 24.5, "ns_slowest": 4e6}),
            ("libcuckoo", growth, {"ns_slowest": 1e8}),
            ("guira", large, {**rate(12), "bytes_per_entry": 22}),
            ("guira", huge, {**rate(10), "bytes_per_entry": 24}),
            ("boost", large, rate(3)),
            ("boost", huge, rate(2)),
        ])
        self.assertEqual(found["Peak bytes an entry, growing from 1M to 10M"], ("24.5", "missed"))
        self.assertEqual(found["Slowest insert to 10M against libcuckoo's"], ("0.040 (4 ms against 100 ms)", "met"))
        self.assertEqual(found["Bytes an entry from 10M to 100M"], ("22.0, then 24.0", "missed"))
        self.assertEqual(found["Growth of time a call from 10M to 100M"], ("1.20 (guira), 1.50 (boost)", "met"))


class PlanTest(unittest.TestCase):
    def test_the_full_run_has_every_workload_and_every_core_cell(self):
        steps = plan.full_plan(MAPS, 3)
        planned = {
            (label, workload, step.size)
            for step in steps
            for label in step.maps
            for workload in CATALOGUE.expand(step.workloads)
        }
        self.assertEqual({workload for label, workload, _ in planned if label == "guira"}, set(CATALOGUE.workloads))
        self.assertLessEqual({(label, *cell[:2]) for label, cell, _ in core_runs(dict.fromkeys(MAPS, 1))}, planned)

    def test_maps_take_turns_to_go_first(self):
        jobs = plan.jobs_of([plan.Step(["hit"], 1000, ["a", "b", "c"], 3)])
        self.assertEqual("".join(job.map for job in jobs), "abcbcacab")


class ProgramTest(unittest.TestCase):
    def bench(self, *arguments):
        command = [sys.executable, "-B", "-m", "guira_bench", "--program", PROGRAM, *arguments]
        with tempfile.TemporaryDirectory() as folder:
            result = subprocess.run([*command, "--results", folder], capture_output=True, text=True)
            return result, list(Path(folder).glob("*/*.json"))

    def test_every_map_answers_every_workload(self):
        briefly = ["--sizes", "10K", "--threads", "1,2", "--seconds", "0.001"]
        result, files = self.bench("--workloads", ",".join(BUILT.workloads), *briefly)
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertEqual(len(files), len(BUILT.maps))
        for text in ("Zipf 0.99, 50% writes", "By load factor", "growing, peak", "### Targets"):
            self.assertIn(text, result.stdout)

    def test_names_what_it_does_not_know(self):
        for flag in ("--maps", "--workloads", "--sizes"):
            result, _ = self.bench(flag, "nonesuch")
            self.assertNotEqual(result.returncode, 0)
            self.assertIn('"nonesuch"', result.stderr)


if __name__ == "__main__":
    unittest.main()
