#include <CLI/CLI.hpp>

#include <exception>
#include <iostream>
#include <map>
#include <string>
#include <vector>

#include "suite.hpp"

int main(int argc, char** argv) {
  guira::bench::selection chosen;
  bool list = false;

  CLI::App app("Measures guira::map beside other concurrent maps, and checks every answer.", "guira-bench");
  app.footer(
      "Lists are separated by commas. Google Benchmark's flags, such as --benchmark_out=FILE,\n"
      "--benchmark_filter=REGEX and --benchmark_repetitions=N, are passed on.\n"
      "Here one map follows another. To compare maps, use scripts/bench, which has them take turns.");
  app.allow_extras();
  app.add_flag("--list", list, "Name the maps and the workloads, and exit");
  app.add_option("--maps", chosen.maps, "Maps to run (default: all)")->delimiter(',');
  app.add_option("--workloads", chosen.workloads, "Workloads or groups to run (default: all)")
      ->delimiter(',');
  app.add_option("--sizes", chosen.sizes,
                 "Entries, such as 100K,10M; in the sweep, slots (default: by group)")
      ->delimiter(',')
      ->transform(CLI::AsNumberWithUnit(std::map<std::string, std::size_t>{{"K", 1'000}, {"M", 1'000'000}})
                      .description(""))
      ->check(CLI::Range(1'000, 2'000'000'000));
  app.add_option("--threads", chosen.threads, "Thread counts (default: one, and all cores)")
      ->delimiter(',')
      ->check(CLI::Range(1, 1'000));
  app.add_option("--loads", chosen.loads, "Load factors of the sweep")
      ->delimiter(',')
      ->check(CLI::Range(0.01, 1.0))
      ->capture_default_str();
  app.add_option("--seconds", chosen.seconds,
                 "Time for all slices of a measurement; fills and scans run to their end")
      ->check(CLI::Range(0.001, 3600.0))
      ->capture_default_str();
  app.add_option("--slices", chosen.slices, "Slices of a measurement; the median counts")
      ->check(CLI::Range(1, 1'000))
      ->capture_default_str();
  app.add_option("--least-calls", chosen.least_calls, "Calls that each thread makes in a slice, at least")
      ->check(CLI::Range(0, 1'000'000'000));
  app.add_option("--turns-socket", chosen.turns_socket, "A descriptor on which scripts/bench gives turns");
  app.add_flag("--no-huge-pages", chosen.no_huge_pages, "Refuse transparent huge pages to every map");
  CLI11_PARSE(app, argc, argv);

  if (list) {
    guira::bench::print_catalogue();
    return 0;
  }
  std::vector<std::string> arguments = app.remaining();
  arguments.insert(arguments.begin(), argv[0]);
  try {
    return guira::bench::run_suite(chosen, arguments) ? 0 : 1;
  } catch (const std::exception& error) {
    std::cerr << "guira-bench: " << error.what() << '\n';
    return 2;
  }
}
