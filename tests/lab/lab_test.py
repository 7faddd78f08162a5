"""Runs guira-lab, whose path is in GUIRA_LAB. Every run is seeded, so no check depends on luck."""

import csv
import os
import select
import subprocess
import unittest

LAB = os.environ["GUIRA_LAB"]


def run(command):
    return subprocess.run([LAB, *command.split()], capture_output=True, text=True, check=False)


def rows(command):
    """The rows that a command prints, with numbers as floats."""

    def value(text):
        try:
            return float(text)
        except ValueError:
            return text or None

    result = run(command + " --format csv")
    assert result.returncode == 0, result.stderr
    return [{name: value(text) for name, text in row.items()} for row in csv.DictReader(result.stdout.splitlines())]


def trials_by_size(table):
    return {row["stash_size"]: row["trials"] for row in table if row["trials"]}


class CommandLine(unittest.TestCase):
    def test_formats(self):
        command = "stash --items 2 --table-size 1 --trials 1000"
        self.assertEqual(run(command + " --format csv").stdout, "stash_size,trials\n0,1000\n")
        self.assertEqual(run(command).stdout, "stash_size  trials\n         0    1000\n")

    def test_a_seed_gives_one_result_at_any_thread_count(self):
        for command in (
            "stash --items 50 --table-size 40 --trials 300",
            "stash --choices 4 --items 78 --table-size 20 --rule modified --trials 100",
            "slope --items 8,32 --space 1.1 --trials 200",
            "load --slots 100 --trials 10",
            "displacements --slots 100 --trials 10",
            "components --items 50 --table-size 60 --trials 50",
            "families --items 30 --table-size 31 --trials 20",
            "map-stash --slots 64,128 --loads 1 --use churn --trials 40",
            "map-search --slots 4096 --trials 3",
        ):
            with self.subTest(command):
                alone = rows(command + " --seed 5 --threads 1")
                self.assertEqual(alone, rows(command + " --seed 5 --threads 3"))
                self.assertNotEqual(alone, rows(command + " --seed 6"))

    def test_the_parts_of_a_run_add_up_to_it(self):
        command = "stash --items 50 --table-size 40 "
        whole = trials_by_size(rows(command + "--trials 300"))
        first = trials_by_size(rows(command + "--trials 100"))
        rest = trials_by_size(rows(command + "--trials 200 --first-trial 100"))
        self.assertEqual(whole, {size: first.get(size, 0) + rest.get(size, 0) for size in first | rest})

    def test_impossible_parameters_are_refused_by_name(self):
        for command in (
            "stash --choices 1",
            "stash --choices 17",
            "stash --items 0",
            "stash --items 2401",
            "stash --table-size 0",
            "stash --table-size 99999999999999999999999",
            "stash --max-evictions 0",
            "stash --trials -1",
            "stash --trials 1e3",
            "stash --threads -2",
            "stash --rule best",
            "stash --format xml",
            "stash --colour red",
            "reproduce --table 3",
            "slope --items 64,32",
            "slope --space nan",
            "components --items 1200",
            "load --slots 3",
            "map-stash --slots 7",
            "map-stash --loads 1.5",
            "map-search --stride 1000000000000000",
        ):
            with self.subTest(command):
                result = run(command)
                self.assertEqual((result.returncode, result.stdout), (2, ""))
                self.assertIn(command.split()[1], result.stderr)

    def test_help(self):
        self.assertIn("--max-evictions", run("stash --help").stdout)
        self.assertIn("reproduce", run("").stderr)
        self.assertIn("stashes", run("stashes").stderr)


class Results(unittest.TestCase):
    def test_the_tables_of_kirsch_mitzenmacher_and_wieder(self):
        for table, shape in (("1a", "--choices 2 --table-size 1200"), ("2a", "--choices 3 --table-size 400")):
            both = rows(f"reproduce --table {table} --trials 40000")
            self.assertLess(max(abs(row["deviations"]) for row in both), 4)
            alone = rows(f"stash {shape} --items 1000 --rule modified --trials 40000")
            self.assertEqual(trials_by_size(alone), trials_by_size(row for row in both if row["rule"] == "modified"))

    def test_the_modified_walk_needs_less_stash(self):
        command = "stash --choices 3 --items 100 --table-size 40 --max-evictions 10 --trials 2000 --rule "
        self.assertLess(len(rows(command + "modified")), len(rows(command + "standard")))

    def test_computed_failure_rates_agree_with_counted_ones(self):
        trials = 200000
        for row in rows(f"slope --items 6,40 --space 1.01 --stash-size 2 --trials {trials}"):
            error = (row["rate"] / trials + row["standard_error"] ** 2) ** 0.5
            self.assertAlmostEqual(row["counted_rate"], row["rate"], delta=4 * error)

    def test_tables_fill_to_their_thresholds(self):
        medians = [row for row in rows("load --trials 9") if row["success"] == 0.5]
        self.assertEqual([row["threshold"] for row in medians[:2]], [0.5, 0.9179])
        for row in medians:
            self.assertAlmostEqual(row["load"], row["threshold"], delta=0.04 if row["threshold"] == 0.5 else 0.005)

    def test_components_and_displacements_stay_within_their_bounds(self):
        for row in rows("components --trials 2000"):
            self.assertLess(row["share_in_larger"], row["bound"])
            self.assertTrue(0.9 * row["mean_bound"] < row["mean_size"] < row["mean_bound"])
        for row in rows("displacements --trials 20"):
            if row["bound"]:
                self.assertTrue(0 < row["displacements"] < row["bound"])

    def test_weak_families_fail_on_dense_keys_and_z_does_not(self):
        for row in rows("families --items 216 --table-size 260 --trials 500"):
            weak = row["family"] in ("multiply_shift", "polynomial<2>")
            if weak and row["keys"] != "random":
                self.assertGreater(row["overflow_it"], 20, row)
            elif weak or row["family"] in ("class_z", "dietzfelbinger_woelfel", "simulated_uniform"):
                self.assertEqual(row["overflow_it"], 0, row)

    def test_the_concurrent_map_needs_a_stash_only_when_small_or_full(self):
        small, large = rows("map-stash --slots 64,32768 --loads 0.98 --trials 4")
        self.assertGreater(small["need_a_stash"], 0)
        self.assertEqual((small["overflow_it"], large["need_a_stash"]), (0, 0))
        self.assertEqual(rows("map-stash --slots 65536 --loads 1 --trials 1")[0]["overflow_it"], 1)
        self.assertEqual(rows("map-stash --slots 4096 --loads 0.8 --use grow --trials 100")[0]["overflow_it"], 0)

    def test_strided_keys_fill_the_concurrent_map_like_random_ones(self):
        for shift in (0, 4, 12, 16, 18, 20, 32, 40):
            (row,) = rows(f"map-stash --stride {2**shift} --slots 131072 --loads 0.97 --trials 1")
            self.assertEqual(row["need_a_stash"], 0, shift)
        for shift in (31, 32, 33):
            (row,) = rows(f"map-stash --stride {2**shift} --slots 64 --loads 0.95 --trials 1000")
            self.assertLess(row["need_a_stash"], 20, shift)

    def test_a_wider_search_and_a_larger_stash_reach_higher_loads(self):
        table = rows("map-search --slots 32768 --trials 3")
        load = {(row["search_bound"], row["stash_size"]): row["median_load"] for row in table}
        self.assertTrue(0.97 < load[16, 0] < load[16, 8] < load[256, 8] < 1)

    def test_a_long_run_shows_progress(self):
        command = [LAB, "stash", "--trials", "100000000", "--threads", "1"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            ready = select.select([process.stderr], [], [], 60)[0]
            process.kill()
            self.assertTrue(ready)
            self.assertRegex(process.stderr.readline(), r"^stash: \d+% of 100000000 trials")


if __name__ == "__main__":
    unittest.main()
