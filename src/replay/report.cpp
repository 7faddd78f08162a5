#include "report.hpp"

#include <algorithm>
#include <cinttypes>
#include <cstdio>
#include <numeric>
#include <utility>

#include "playback.hpp"

namespace guira::replay {
namespace {

std::vector<std::size_t> default_sizes(std::uint64_t whole) {
  std::vector<std::size_t> sizes;
  for (const std::uint64_t percent : {1U, 2U, 5U, 10U, 20U, 50U}) {
    // In two parts, so that the product cannot overflow.
    const std::size_t size = std::max<std::size_t>(1, whole / 100 * percent + whole % 100 * percent / 100);
    if (sizes.empty() || sizes.back() != size) sizes.push_back(size);
  }
  return sizes;
}

double percent_of(std::uint64_t part, std::uint64_t whole) {
  return 100 * static_cast<double>(part) / static_cast<double>(whole);
}

void report_entries(const trace& input, std::vector<std::size_t> sizes, unsigned threads,
                    replay_options options) {
  if (sizes.empty()) sizes = default_sizes(input.distinct_keys);
  const std::size_t requests = input.requests.size();
  std::printf("%zu requests, %zu distinct keys; a cache that held them all would hit %.2f%%\n", requests,
              input.distinct_keys, percent_of(requests - input.distinct_keys, requests));
  std::printf("%12s %8s %14s\n", "entries", "hit %", "M requests/s");
  for (const std::size_t size : sizes) {
    options.max_weight = size;
    cache<std::uint64_t, std::uint64_t> replayed(options);
    const outcome result = play_on(replayed, input.requests, threads);
    std::printf("%12zu %8.2f %14.1f\n", size, result.hit_percent, result.million_requests_per_second);
    std::fflush(stdout);
  }
}

struct byte_totals {
  std::uint64_t requested = 0;
  std::uint64_t repeated = 0;  // in requests for a key seen before
  std::uint64_t distinct = 0;  // each key at its largest
};

byte_totals count_bytes(const trace& input) {
  byte_totals totals;
  std::vector<std::uint64_t> largest;
  for (std::size_t index = 0; index < input.requests.size(); ++index) {
    const std::uint32_t key = input.requests[index];
    const std::uint64_t size = input.sizes[index];
    totals.requested += size;
    if (key == largest.size()) {
      largest.push_back(size);
    } else {
      totals.repeated += size;
      largest[key] = std::max(largest[key], size);
    }
  }
  totals.distinct = std::accumulate(largest.begin(), largest.end(), std::uint64_t{0});
  return totals;
}

void report_bytes(const trace& input, std::vector<std::size_t> sizes, unsigned threads,
                  replay_options options) {
  const byte_totals bytes = count_bytes(input);
  if (sizes.empty()) sizes = default_sizes(bytes.distinct);
  const std::size_t requests = input.requests.size();
  std::printf("%zu requests, %zu distinct keys of %" PRIu64
              " bytes; a cache that held them all would hit %.2f%%, and %.2f%% of the bytes\n",
              requests, input.distinct_keys, bytes.distinct,
              percent_of(requests - input.distinct_keys, requests),
              percent_of(bytes.repeated, bytes.requested));
  std::printf("%16s %8s %11s %14s\n", "bytes", "hit %", "byte hit %", "M requests/s");
  options.weigher = [](std::uint64_t, std::uint64_t size) { return size; };
  for (const std::size_t size : sizes) {
    options.max_weight = size;
    cache<std::uint64_t, std::uint64_t> replayed(options);
    const outcome result = play_sized_on(replayed, input.requests, input.sizes, threads);
    std::printf("%16zu %8.2f %11.2f %14.1f\n", size, result.hit_percent, result.byte_hit_percent,
                result.million_requests_per_second);
    std::fflush(stdout);
  }
}

}  // namespace

void print_report(const trace& input, std::vector<std::size_t> sizes, unsigned threads,
                  const replay_options& options) {
  const auto report = input.sizes.empty() ? report_entries : report_bytes;
  report(input, std::move(sizes), threads, options);
}

}  // namespace guira::replay
