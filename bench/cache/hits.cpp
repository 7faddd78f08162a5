// Compares guira's hit ratio with those of the models in policies.hpp, from one thread and an empty cache.
#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <guira/cache.hpp>
#include <string>
#include <utility>
#include <vector>

#include "keys.hpp"
#include "measure.hpp"
#include "patterns.hpp"
#include "playback.hpp"
#include "policies.hpp"
#include "trace.hpp"

namespace guira::bench {
namespace {

using guira_cache = cache<std::uint64_t, std::uint64_t, hash>;

std::size_t percent_of_footprint(const pattern& input, double percent) {
  const auto whole = static_cast<double>(footprint(input.requests, input.sizes));
  return std::max<std::size_t>(static_cast<std::size_t>(whole * percent / 100), 1);
}

void print_heading_for_entries() {
  std::printf("\nHits in percent, under a bound in entries\n\n");
  std::printf("| Trace | Entries | guira | LRU | SIEVE | S3-FIFO |\n|---|---|---|---|---|---|\n");
}

void print_row_for_entries(const pattern& input, std::size_t entries) {
  guira_cache subject(entries);
  std::printf("| %s | %zu | %.2f | %.2f | %.2f | %.2f |\n", input.name.c_str(), entries,
              replay::play_on(subject, input.requests, 1).hit_percent,
              hit_percent<lru_model>(input.requests, entries),
              hit_percent<sieve_model>(input.requests, entries),
              hit_percent<s3fifo_model>(input.requests, entries));
}

void print_heading_for_bytes() {
  std::printf("\nHits / bytes served in percent, under a bound in bytes\n\n");
  std::printf("| Trace | Bytes | guira, favour_small | GDSF | guira | LRU |\n|---|---|---|---|---|---|\n");
}

guira_cache make_sized_cache(std::size_t bytes, bool favour_small) {
  return guira_cache({.max_weight = bytes,
                      .weigher = [](std::uint64_t /*key*/, std::uint64_t size) { return size; },
                      .favour_small = favour_small});
}

void print_row_for_bytes(const pattern& input, std::size_t bytes) {
  const auto print_cell = [&](auto&& subject) {
    const replay::outcome result = replay::play_sized_on(subject, input.requests, input.sizes, 1);
    std::printf(" %.2f / %.2f |", result.hit_percent, result.byte_hit_percent);
  };
  std::printf("| %s | %zu |", input.name.c_str(), bytes);
  print_cell(make_sized_cache(bytes, true));
  print_cell(gdsf_model(bytes));
  print_cell(make_sized_cache(bytes, false));
  print_cell(sized_lru_model(bytes));
  std::printf("\n");
}

void compare_on_patterns() {
  print_heading_for_entries();
  for (const pattern& each : synthetic_patterns()) print_row_for_entries(each, pattern_cache_size);
  for (const pattern& each : recency_patterns()) print_row_for_entries(each, percent_of_footprint(each, 20));
  print_heading_for_bytes();
  for (const pattern& each : sized_patterns()) {
    for (const double percent : {1, 10}) print_row_for_bytes(each, percent_of_footprint(each, percent));
  }
}

void compare_on_trace(const cache_settings& settings) {
  replay::trace file = replay::read_trace(settings.trace, settings.columns);
  for (const std::string& note : file.notes) std::fprintf(stderr, "guira-bench-cache: %s\n", note.c_str());
  std::ranges::replace(file.sizes, 0U, 1U);  // the models need an empty object to take room
  const pattern input{settings.trace, std::move(file.requests), std::move(file.sizes)};

  std::vector<std::size_t> bounds = settings.percents.empty() ? settings.sizes : std::vector<std::size_t>{};
  for (const double percent : settings.percents) bounds.push_back(percent_of_footprint(input, percent));

  const bool in_bytes = !input.sizes.empty();
  in_bytes ? print_heading_for_bytes() : print_heading_for_entries();
  for (const std::size_t bound : bounds) {
    in_bytes ? print_row_for_bytes(input, bound) : print_row_for_entries(input, bound);
  }
}

}  // namespace

void compare_hit_ratios(const cache_settings& settings) {
  settings.trace.empty() ? compare_on_patterns() : compare_on_trace(settings);
}

}  // namespace guira::bench
