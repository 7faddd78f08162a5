// The parts of guira-bench-cache. Each prints a Markdown table.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "trace.hpp"

namespace guira::bench {

struct cache_settings {
  std::string trace;  // empty: synthetic traces
  replay::columns columns;
  std::vector<std::size_t> sizes = {2500};
  std::vector<double> percents;  // of the trace's footprint; for hits, in place of `sizes`
  std::size_t entries = 1'000'000;
  unsigned threads = 2;
  unsigned rounds = 5;
};

void compare_hit_ratios(const cache_settings& settings);
void compare_reads(const cache_settings& settings);
void compare_replays(const cache_settings& settings);
void compare_memory(const cache_settings& settings);

}  // namespace guira::bench
