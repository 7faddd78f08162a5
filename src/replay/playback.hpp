// Plays requests against a cache: look the key up, and insert it on a miss.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <numeric>
#include <span>

namespace guira::replay {

using request_span = std::span<const std::uint32_t>;

struct outcome {
  double hit_percent;
  double million_requests_per_second;
  double byte_hit_percent = 0;  // only from play_sized_on()
};

// Threads take turns at short runs of requests, so together they keep close to the trace's order.
// `serve` returns the number of hits in a run.
outcome play(request_span requests, unsigned threads, const std::function<std::size_t(request_span)>& serve);

template <class Cache>
outcome play_on(Cache& cache, request_span requests, unsigned threads) {
  return play(requests, threads, [&](request_span run) {
    std::size_t hits = 0;
    for (const std::uint64_t key : run) {
      if (cache.find(key) == key) {
        ++hits;
      } else {
        cache.put(key, key);
      }
    }
    return hits;
  });
}

// For a cache whose values are sizes, and whose weigher returns the value. `sizes` has one for each request.
template <class Cache>
outcome play_sized_on(Cache&& cache, request_span requests, std::span<const std::uint64_t> sizes,
                      unsigned threads) {
  std::atomic<std::uint64_t> bytes_hit{0};
  outcome result = play(requests, threads, [&](request_span run) {
    const auto run_sizes = sizes.subspan(static_cast<std::size_t>(run.data() - requests.data()));
    std::size_t hits = 0;
    std::uint64_t bytes = 0;
    for (std::size_t index = 0; index < run.size(); ++index) {
      const std::uint64_t key = run[index];
      const std::uint64_t size = run_sizes[index];
      const auto stored = cache.find(key);
      if (stored) {
        ++hits;
        bytes += size;
      }
      // An object that has grown needs the room. Otherwise one first logged with no size would stay for free.
      if (!stored || *stored < size) cache.put(key, size);
    }
    bytes_hit.fetch_add(bytes, std::memory_order_relaxed);
    return hits;
  });
  const std::uint64_t total = std::accumulate(sizes.begin(), sizes.end(), std::uint64_t{0});
  result.byte_hit_percent = 100 * static_cast<double>(bytes_hit.load()) / static_cast<double>(total);
  return result;
}

}  // namespace guira::replay
