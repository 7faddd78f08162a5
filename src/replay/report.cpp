#include "report.hpp"

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <guira/cache.hpp>

#include "playback.hpp"

namespace guira::replay {
namespace {

std::vector<std::size_t> default_sizes(std::size_t distinct_keys) {
  std::vector<std::size_t> sizes;
  for (const std::size_t percent : {1U, 2U, 5U, 10U, 20U, 50U}) {
    const std::size_t size = std::max<std::size_t>(1, distinct_keys * percent / 100);
    if (sizes.empty() || sizes.back() != size) sizes.push_back(size);
  }
  return sizes;
}

}  // namespace

void print_report(const trace& input, std::vector<std::size_t> sizes, unsigned threads) {
  if (sizes.empty()) sizes = default_sizes(input.distinct_keys);
  const std::size_t requests = input.requests.size();
  const double repeats =
      100 * static_cast<double>(requests - input.distinct_keys) / static_cast<double>(requests);
  std::printf("%zu requests, %zu distinct keys; a cache that held them all would hit %.2f%%\n", requests,
              input.distinct_keys, repeats);
  std::printf("%12s %8s %14s\n", "entries", "hit %", "M requests/s");
  for (const std::size_t size : sizes) {
    cache<std::uint64_t, std::uint64_t> replayed(size);
    const outcome result = play_on(replayed, input.requests, threads);
    std::printf("%12zu %8.2f %14.1f\n", size, result.hit_percent, result.million_requests_per_second);
    std::fflush(stdout);
  }
}

}  // namespace guira::replay
