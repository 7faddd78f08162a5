#include <CLI/CLI.hpp>
#include <cstdint>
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
  CLI::Option* const trace =
      app.add_option("--trace", settings.trace,
                     "One request a line, for hits and replay (default: synthetic traces)")
          ->delimiter('\0')
          ->check(CLI::ExistingFile);
  app.add_option("--key-column", settings.columns.key,
                 "The key's column: a number from 1, or a name in the header")
      ->delimiter('\0')
      ->needs(trace);
  app.add_option("--size-column", settings.columns.size,
                 "The column of sizes; hits then bounds the cache in bytes")
      ->delimiter('\0')
      ->needs(trace);
  CLI::Option* const sizes = app.add_option("--sizes", settings.sizes,
                                            "Cache sizes for the trace: entries, or bytes with --size-column")
                                 ->check(CLI::Range(std::int64_t{1}, std::int64_t{1} << 50));
  app.add_option("--percents", settings.percents,
                 "For hits: cache sizes in percent of the trace's distinct keys, or of their bytes")
      ->check(CLI::Range(0.0001, 100.0))
      ->needs(trace)
      ->excludes(sizes);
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
