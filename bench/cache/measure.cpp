#include "measure.hpp"

#include <malloc.h>

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <functional>
#include <guira/cache.hpp>
#include <numeric>
#include <stdexcept>

#include "keys.hpp"
#include "patterns.hpp"
#include "peers.hpp"
#include "playback.hpp"
#include "process.hpp"
#include "trace.hpp"

namespace guira::bench {
namespace {

using guira_cache = cache<std::uint64_t, std::uint64_t, hash>;
using replay::outcome;
using replay::request_span;

// Each hit reads the clock, though nothing expires during a run.
struct idle_guira_cache : guira_cache {
  explicit idle_guira_cache(std::size_t capacity)
      : guira_cache({.max_weight = capacity, .idle_ttl = std::chrono::hours(1)}) {}
};

struct contender {
  const char* name;
  // Plays `warm_up` untimed on one thread, then `requests`, and calls `inspect` while the cache still lives.
  outcome (*play)(std::size_t capacity, request_span warm_up, request_span requests, unsigned threads,
                  const std::function<void()>& inspect);
};

template <class Cache>
outcome play_fresh(std::size_t capacity, request_span warm_up, request_span requests, unsigned threads,
                   const std::function<void()>& inspect) {
  Cache subject(capacity);
  if (!warm_up.empty()) replay::play_on(subject, warm_up, 1);
  const outcome result = replay::play_on(subject, requests, threads);
  if (inspect) inspect();
  return result;
}

// The first is the baseline.
const std::vector<contender> contenders = {
    {"sharded LRU", play_fresh<sharded_lru>},
    {"guira::cache", play_fresh<guira_cache>},
    {"guira::cache with idle_ttl", play_fresh<idle_guira_cache>},
#if GUIRA_BENCH_HAS_TBB
    {"tbb::concurrent_lru_cache", play_fresh<tbb_lru>},
#endif
};

std::vector<std::uint32_t> keys_below(std::size_t count) {
  std::vector<std::uint32_t> keys(count);
  std::iota(keys.begin(), keys.end(), 0U);
  return keys;
}

double median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[values.size() / 2];
}

// Rounds are interleaved, and each ratio is to the baseline in the same round.
void race(const cache_settings& settings, std::size_t capacity, request_span warm_up, request_span requests) {
  struct record {
    std::vector<double> speeds, ratios, hits;
  };
  std::vector<record> records(contenders.size());
  for (unsigned round = 0; round < settings.rounds; ++round) {
    for (std::size_t index = 0; index < contenders.size(); ++index) {
      const outcome result = contenders[index].play(capacity, warm_up, requests, settings.threads, {});
      records[index].speeds.push_back(result.million_requests_per_second);
      records[index].ratios.push_back(result.million_requests_per_second / records[0].speeds.back());
      records[index].hits.push_back(result.hit_percent);
    }
  }
  std::printf("| Cache | M requests/s | Against the baseline | Hit %% |\n|---|---|---|---|\n");
  for (std::size_t index = 0; index < contenders.size(); ++index) {
    const record& each = records[index];
    const auto [least, most] = std::minmax_element(each.ratios.begin(), each.ratios.end());
    std::printf("| %s | %.1f | %.2f (%.2f to %.2f) | %.2f |\n", contenders[index].name, median(each.speeds),
                median(each.ratios), *least, *most, median(each.hits));
  }
}

}  // namespace

void compare_reads(const cache_settings& settings) {
  const auto requests = zipf_ranks(static_cast<std::uint32_t>(settings.entries),
                                   std::min<std::size_t>(settings.entries * 40, std::size_t{1} << 22));
  std::printf("\nZipf 0.99 reads of %zu resident keys, %u threads\n\n", settings.entries, settings.threads);
  // With room to spare, so that no shard of the baseline overflows.
  race(settings, 2 * settings.entries + 1000, keys_below(settings.entries), requests);
}

void compare_replays(const cache_settings& settings) {
  const bool synthetic = settings.trace.empty();
  const auto requests = synthetic
                            ? synthetic_patterns().front().requests
                            : replay::read_trace(settings.trace, {.key = settings.columns.key}).requests;
  for (const std::size_t size : settings.sizes) {
    std::printf("\nReplay of %s at %zu entries, %u threads\n\n", synthetic ? "Zipf" : settings.trace.c_str(),
                size, settings.threads);
    race(settings, size, {}, requests);
  }
}

void compare_memory(const cache_settings& settings) {
  // Three times what fits, so that whatever evictions leave behind is counted.
  const auto requests = keys_below(3 * settings.entries);
  std::printf("\nResident bytes per entry beyond key and value, at %zu entries\n\n", settings.entries);
  std::printf("| Cache | Bytes |\n|---|---|\n");
  for (const contender& each : contenders) {
    std::fflush(stdout);
    const figures result = in_child_process([&] {
      malloc_trim(0);  // or the cache would reuse pages that are resident already
      const double before = resident_memory().now;
      figures taken;
      each.play(settings.entries, {}, requests, 1, [&] { taken["bytes"] = resident_memory().now - before; });
      return taken;
    });
    const double per_entry = result.at("bytes") / static_cast<double>(settings.entries);
    std::printf("| %s | %.1f |\n", each.name, per_entry - 2 * sizeof(std::uint64_t));
  }
}

}  // namespace guira::bench
