// guira-stress: runs named scenarios on many threads and checks every answer.
#include <CLI/CLI.hpp>
#include <algorithm>
#include <iomanip>
#include <iostream>
#include <random>
#include <thread>

#include "harness.hpp"

namespace {

constexpr unsigned most_threads = 1024;

std::string family_of(const stress::scenario& scenario) {
  return scenario.name.substr(0, scenario.name.find('/'));
}

std::vector<stress::scenario> select_scenarios(const std::vector<std::string>& names) {
  std::vector<stress::scenario> selected;
  const auto select = [&](auto wanted) {
    std::ranges::copy_if(stress::all_scenarios(), std::back_inserter(selected), wanted);
  };
  if (names.empty()) select([](const stress::scenario& each) { return !each.only_by_name; });
  for (const std::string& name : names) {
    const std::size_t before = selected.size();
    select([&](const stress::scenario& each) { return each.name == name || family_of(each) == name; });
    if (selected.size() == before) {
      throw CLI::ValidationError("--scenario", "there is no scenario '" + name + "'; see --list");
    }
  }
  return selected;
}

// CLI11 would wrap a negative number round, and let NaN through a range.
CLI::Validator between(double least, double most) {
  std::ostringstream range;
  range << least << " to " << most;
  return {[=, range = range.str()](const std::string& text) {
            const double number = std::strtod(text.c_str(), nullptr);
            return number >= least && number <= most ? "" : text + " is not in the range " + range;
          },
          range.str()};
}

}  // namespace

int main(int argc, char** argv) {
  stress::settings settings;
  settings.threads = std::clamp(2 * std::thread::hardware_concurrency(), 8U, most_threads);
  settings.seed = std::random_device()();
  std::vector<std::string> names;
  bool list = false;

  CLI::App app("Runs guira on many threads, checks every answer, and reports which rare paths were taken.");
  app.add_flag("--list", list, "List the scenarios and exit");
  app.add_option("--scenario", names, "Scenarios, with or without their /variant (default: all but giant)")
      ->delimiter(',');
  app.add_option("--seconds", settings.seconds, "Least time for each scenario")
      ->check(between(0, 1e7))
      ->capture_default_str();
  app.add_option("--threads", settings.threads, "Worker threads (default: twice the cores, at least 8)")
      ->check(between(2, most_threads));
  app.add_option("--seed", settings.seed, "Seed of the maps and the threads' choices (default: random)");
  app.add_option("--operations", settings.operations, "Least checked operations, over all the scenarios")
      ->check(between(0, 1e15));
  app.add_option("--entries", settings.entries, "Entries that the giant scenario grows to")
      ->check(between(1000, 1e12))
      ->capture_default_str();
  app.add_option("--patience", settings.patience, "Seconds without progress that count as a hang")
      ->check(between(0.1, 1e7))
      ->capture_default_str();
  app.add_option("--overtime", settings.overtime, "CPU seconds that a scenario may run on for its goals")
      ->check(between(0.1, 1e7))
      ->capture_default_str();
  app.add_flag("--flat-memory", settings.flat_memory,
               "Fail if memory in use rises between the halves of a scenario (for long runs)");

  std::ranges::sort(stress::all_scenarios(), {}, &stress::scenario::name);
  std::vector<stress::scenario> selected;
  try {
    app.parse(argc, argv);
    selected = select_scenarios(names);
  } catch (const CLI::ParseError& error) {
    return app.exit(error);
  }

  if (list) {
    for (const stress::scenario& each : names.empty() ? stress::all_scenarios() : selected) {
      std::cout << std::left << std::setw(30) << each.name << each.purpose << '\n';
    }
    return 0;
  }

  std::cout << "seed " << settings.seed << ", " << settings.threads << " threads\n";
  settings.operations = (settings.operations + selected.size() - 1) / selected.size();
  std::size_t passed = 0;
  for (const stress::scenario& each : selected) passed += stress::run_isolated(each, settings, argv[0]);
  std::cout << passed << " of " << selected.size() << " scenarios passed\n";
  return passed == selected.size() ? 0 : 1;
}
