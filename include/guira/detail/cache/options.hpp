// The public types that go with guira::cache.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>

namespace guira {

enum class removal_cause { erased, replaced, expired, evicted };

template <class Key, class T>
struct cache_options {
  // The bound on the sum of the weights. A cache with a bound of zero stores nothing.
  std::size_t max_weight = 0;
  // Called once for each value. Default: 1 an entry. A weight of zero still takes one unit of room.
  std::function<std::size_t(const Key&, const T&)> weigher{};
  // How long an entry lives unless its writer says otherwise. Default: for ever.
  std::chrono::nanoseconds ttl = std::chrono::nanoseconds::max();
  // Called once for each value that leaves, by the thread that removed it, under no lock.
  std::function<void(const Key&, const T&, removal_cause)> on_removal{};
  // Must not go backwards. Default: the steady clock.
  std::function<std::chrono::steady_clock::time_point()> clock{};
};

// Counts since construction.
struct cache_statistics {
  std::uint64_t hits = 0;           // of find, visit and find_or_load
  std::uint64_t misses = 0;         // of the same calls
  std::uint64_t evictions = 0;      // values removed to make room
  std::uint64_t expirations = 0;    // values removed past their deadline
  std::uint64_t loads = 0;          // loaders run
  std::uint64_t load_failures = 0;  // those of them that ended in an exception
};

}  // namespace guira
