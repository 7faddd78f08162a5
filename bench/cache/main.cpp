#include <CLI/CLI.hpp>
#include <exception>
#include <iostream>
#include <map>
#include <string>
#include <vector>

#include "measure.hpp"

int main(int argc, char** argv) {
  using namespace guira::bench;
  const std::map<std::string, void (*)(const cache_settings&)> known = {{"hits", compare_hit_ratios},
                                                                        {"reads", compare_reads},
                                                                        {"replay", compare_replays},
                                                                        {"memory", compare_memory}};
  std::vector<std::string> parts = {"memory", "hits", "reads", "replay"};
  cache_settings settings;

  CLI::App app("Measures guira::cache beside a sharded LRU and oneTBB's, with 64-bit keys and values.",
               "guira-bench-cache");
  app.option_defaults()->always_capture_default()->delimiter(',');
  app.add_option("--parts", parts, "What to measure")->check(CLI::IsMember(known));
  app.add_option("--trace", settings.trace, "One key a line, for hits and replay (default: synthetic traces)")
      ->delimiter('\0')
      ->check(CLI::ExistingFile);
  app.add_option("--sizes", settings.sizes, "Cache sizes for the trace")->check(CLI::Range(1, 1'000'000'000));
  app.add_option("--entries", settings.entries, "Entries for reads and memory")
      ->check(CLI::Range(1, 1'000'000'000));
  app.add_option("--threads", settings.threads, "Threads for reads and replay")->check(CLI::Range(1, 1024));
  app.add_option("--rounds", settings.rounds, "Interleaved rounds, of which the median is shown")
      ->check(CLI::Range(1, 1000));
  CLI11_PARSE(app, argc, argv);

  try {
    for (const std::string& part : parts) known.at(part)(settings);
  } catch (const std::exception& error) {
    std::cerr << "guira-bench-cache: " << error.what() << '\n';
    return 1;
  }
}
