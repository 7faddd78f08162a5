// Plays requests against a cache: look the key up, and insert it on a miss.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>

namespace guira::replay {

using request_span = std::span<const std::uint32_t>;

struct outcome {
  double hit_percent;
  double million_requests_per_second;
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

}  // namespace guira::replay
