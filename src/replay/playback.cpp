#include "playback.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <future>
#include <vector>

namespace guira::replay {

outcome play(request_span requests, unsigned threads, const std::function<std::size_t(request_span)>& serve) {
  constexpr std::size_t run_length = 256;
  std::atomic<std::size_t> cursor{0};
  const auto work = [&] {
    std::size_t hits = 0;
    for (;;) {
      const std::size_t first = cursor.fetch_add(run_length, std::memory_order_relaxed);
      if (first >= requests.size()) return hits;
      hits += serve(requests.subspan(first, std::min(run_length, requests.size() - first)));
    }
  };

  const auto start = std::chrono::steady_clock::now();
  std::vector<std::future<std::size_t>> others;
  for (unsigned thread = 1; thread < threads; ++thread)
    others.push_back(std::async(std::launch::async, work));
  std::size_t hits = work();
  for (auto& other : others) hits += other.get();
  const std::chrono::duration<double, std::micro> elapsed = std::chrono::steady_clock::now() - start;

  const auto count = static_cast<double>(requests.size());
  return {100 * static_cast<double>(hits) / count, count / elapsed.count()};
}

}  // namespace guira::replay
