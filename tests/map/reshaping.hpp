// Work for other threads to do beside the calls under test.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>

#include "map/maps.hpp"

namespace guira::test {

// Forces splits, displacements, erases and merges with `count` keys that only this writer uses.
template <class Map>
void grow_and_shrink(Map& table, u64 writer, u64 count) {
  const u64 first = (writer + 1) << 32;
  add_range(table, first, first + count);
  drop_range(table, first, first + count);
  table.shrink_to_fit();
}

// Runs call(0) ... call(count - 1) on a pool of threads, and resumes `slow` once no more calls are left than
// the pool has threads. A few calls need a bucket that `slow` holds, and each costs the pool one thread; were
// anything else to wait, the pool would run dry. Returns whether it did not.
inline bool nearly_all_finish_beside(paused_call& slow, u64 count, const std::function<void(u64)>& call,
                                     std::size_t pool_size = 16) {
  std::atomic<u64> next = 0;
  event all_begun;
  const std::jthread pool([&] {
    run_threads(pool_size, [&](std::size_t) {
      for (u64 index = next++; index < count; index = next++) call(index);
      all_begun.set();
    });
  });
  const bool in_time = all_begun.wait_for(std::chrono::seconds(60));
  slow.resume();
  return in_time;
}

}  // namespace guira::test
