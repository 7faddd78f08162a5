// Has the maps take turns at whole jobs, and prints one Markdown table.
#include <CLI/CLI.hpp>

#include <algorithm>
#include <cmath>
#include <cstdio>

#include "run.hpp"

namespace guira::bench::jobs {
namespace {

// The samples of each column: guira's time, each peer's ratio to it, and then each map's memory.
using columns = std::vector<std::vector<double>>;

columns measure(const std::vector<entrant>& maps, const input& given, unsigned threads, unsigned rounds) {
  columns samples(2 * maps.size());
  for (unsigned round = 0; round < rounds; ++round) {
    std::vector<figures> results(maps.size());
    for (std::size_t turn = 0; turn < maps.size(); ++turn) {
      const std::size_t map = (round + turn) % maps.size();  // so that no map is always first
      try {
        results[map] = in_child_process([&] { return maps[map].run(given, threads); });
      } catch (const std::runtime_error& error) {
        throw std::runtime_error(maps[map].name + " FAILED: " + error.what());
      }
    }
    for (std::size_t map = 0; map < maps.size(); ++map) {
      if (results[map].empty()) continue;
      samples[map].push_back(results[map]["ns"] / (map == 0 ? 1 : results[0]["ns"]));
      samples[maps.size() + map].push_back(results[map]["MiB"]);
    }
  }
  return samples;
}

double median(std::vector<double> samples) {
  std::ranges::sort(samples);
  return (samples[(samples.size() - 1) / 2] + samples[samples.size() / 2]) / 2;
}

double geometric_mean(const std::vector<double>& samples) {
  double logs = 0;
  for (const double sample : samples) logs += std::log(sample);
  return std::exp(logs / static_cast<double>(samples.size()));
}

void print_row(const std::string& label, const columns& row,
               std::invocable<std::vector<double>> auto summary) {
  std::printf("| %s |", label.c_str());
  for (std::size_t column = 0; column < row.size(); ++column) {
    if (row[column].empty()) {
      std::printf(" - |");
    } else {
      std::printf(" %.*f |", column < row.size() / 2 ? 2 : 1, summary(row[column]));
    }
  }
  std::printf("\n");
  std::fflush(stdout);
}

void compare(const std::vector<job>& jobs, const std::vector<unsigned>& teams, unsigned rounds,
             double scale) {
  std::vector<entrant> maps = peer_entrants();
  maps.insert(maps.begin(), guira_entrant());
  std::printf("| Job | Threads | guira, ns per input |");
  for (const entrant& peer : std::span(maps).subspan(1)) std::printf(" %s / guira |", peer.name.c_str());
  for (const entrant& map : maps) std::printf(" %s, MiB |", map.name.c_str());
  std::printf("\n|---|--:|");
  columns medians(2 * maps.size());
  for (std::size_t column = 0; column < medians.size(); ++column) std::printf("--:|");
  std::printf("\n");

  for (const job& each : jobs) {
    const input given = each.make_input(scale);
    free_to_system([] {});  // or a map would inherit pages that it did not pay for
    for (const unsigned threads : teams) {
      const columns samples = measure(maps, given, threads, rounds);
      print_row(each.name + " | " + std::to_string(threads), samples, median);
      for (std::size_t column = 0; column < samples.size(); ++column) {
        if (!samples[column].empty()) medians[column].push_back(median(samples[column]));
      }
    }
  }
  // A tiny table may gain no page at all, so memory has no geometric mean.
  for (std::size_t map = 0; map < maps.size(); ++map) medians[maps.size() + map].clear();
  print_row("Geometric mean |", medians, geometric_mean);
}

}  // namespace
}  // namespace guira::bench::jobs

int main(int argc, char** argv) {
  using namespace guira::bench;
  std::vector<jobs::job> chosen = jobs::all_jobs();
  std::vector<std::string> names(chosen.size());
  std::ranges::transform(chosen, names.begin(), &jobs::job::name);
  std::vector<unsigned> threads{1};
  if (core_count() > 1) threads.push_back(core_count());
  unsigned rounds = 5;
  double scale = 1;

  CLI::App app("Times whole jobs on guira and its peers, and checks every answer.", "guira-bench-jobs");
  app.footer("Lists are separated by commas. A ratio above 1 means that guira is faster.");
  app.add_option("jobs,--jobs", names, "Jobs to run (default: all)")
      ->delimiter(',')
      ->check(CLI::IsMember(names));
  app.add_option("--threads", threads, "Thread counts (default: one, and all cores)")
      ->delimiter(',')
      ->check(CLI::Range(1, 1'000));
  app.add_option("--rounds", rounds, "Runs of each map; the median counts")
      ->check(CLI::Range(1, 1'000))
      ->capture_default_str();
  app.add_option("--scale", scale, "Multiplies the size of every input")
      ->check(CLI::Range(1e-6, 100.0))
      ->capture_default_str();
  CLI11_PARSE(app, argc, argv);

  std::erase_if(chosen, [&](const jobs::job& each) { return std::ranges::count(names, each.name) == 0; });
  try {
    jobs::compare(chosen, threads, rounds, scale);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "guira-bench-jobs: %s\n", error.what());
    return 1;
  }
}
