// The command line of guira-explore and guira-relacy.
#include <algorithm>
#include <cstddef>
#include <iomanip>
#include <iostream>
#include <string>
#include <vector>

#include <CLI/CLI.hpp>

#include "explore/runner.hpp"

namespace {

using namespace guira::explore;

std::string complaint(const scenario& chosen, const outcome& result) {
  const std::string expected(chosen.traits.fails_with);
  if (!expected.empty()) {
    return result.failure.find(expected) != std::string::npos ? "" : "it did not fail with: " + expected;
  }
  if (!result.failure.empty()) return result.failure;
  return result.reached ? "" : "no schedule reached what the scenario is about";
}

void print_row(const std::string& name, const std::string& bound, const std::string& searched,
               const std::string& random) {
  std::cout << std::left << std::setw(44) << name << std::right << std::setw(12) << bound << std::setw(12)
            << searched << std::setw(12) << random << '\n'
            << std::flush;
}

int run_all(const std::vector<scenario>& chosen, const effort& wanted) {
  print_row("scenario", "preemptions", "exhaustive", "random");
  outcome total;
  unsigned failures = 0;
  for (const scenario& each : chosen) {
    const outcome result = run(each, each.traits.fails_with.empty() ? wanted : effort{.random = 10'000});
    if (const std::string why = complaint(each, result); !why.empty()) {
      std::cout << result.steps << "FAILED " << each.name << ": " << why << '\n';
      if (!result.replay.empty()) std::cout << "To repeat: --scenario " << each.name << result.replay << '\n';
      ++failures;
      continue;
    }
    print_row(each.name, result.searched == 0 ? "-" : std::to_string(result.preemptions),
              std::to_string(result.searched), std::to_string(result.random));
    total.searched += result.searched;
    total.random += result.random;
  }
  print_row(std::to_string(chosen.size() - failures) + " passed, " + std::to_string(failures) + " failed", "",
            std::to_string(total.searched), std::to_string(total.random));
  return failures == 0 ? 0 : 1;
}

}  // namespace

int main(int argc, char** argv) {
  CLI::App app(
      "Runs guira's own code, with tiny buckets, under a controlled scheduler. See tests/explore/README.md.");
  effort wanted;
  std::vector<std::string> prefixes;
  bool list = false;
  std::size_t part = 1;
  std::size_t parts = 1;
  app.option_defaults()->always_capture_default()->take_last();
  app.add_option("--scenario", prefixes, "Only the scenarios whose names start like this")
      ->delimiter(',')
      ->take_all();
  app.add_option("--parts", parts, "Deal the scenarios out into this many parts")->check(CLI::PositiveNumber);
  app.add_option("--part", part, "And run this one of them")->check(CLI::PositiveNumber);
  app.add_flag("--list", list, "Print the names, and run nothing");
  app.add_option("--preemptions", wanted.preemptions, "Run every schedule with this many (not under Relacy)")
      ->check(CLI::Range(0, 64));
  app.add_option("--deepen-below", wanted.deepen_below,
                 "Then allow one more, as long as a search takes fewer schedules than this")
      ->check(CLI::NonNegativeNumber);
  app.add_option("--random", wanted.random, "Random schedules of each scenario")
      ->check(CLI::NonNegativeNumber);
  app.add_option("--seed", wanted.seed, "Of the first random schedule; the others count up from it");
  try {
    app.parse(argc, argv);
    if (part > parts) throw CLI::ValidationError("--part", "must be at most --parts");
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }

  std::vector<scenario> chosen = scenario::all();
  std::erase_if(chosen, [](const scenario& each) { return !engine_runs(each); });
  for (const std::string& prefix : prefixes) {
    if (std::ranges::none_of(chosen, [&](const scenario& each) { return each.name.starts_with(prefix); })) {
      std::cerr << "No scenario starts with " << prefix << "; see --list\n";
      return 2;
    }
  }
  std::erase_if(chosen, [&](const scenario& each) {
    return !prefixes.empty() && std::ranges::none_of(prefixes, [&](const std::string& prefix) {
      return each.name.starts_with(prefix);
    });
  });
  std::size_t dealt = 0;
  std::erase_if(chosen, [&](const scenario& /*each*/) { return dealt++ % parts + 1 != part; });
  if (!list) return run_all(chosen, wanted);
  for (const scenario& each : chosen) std::cout << each.name << '\n';
}
