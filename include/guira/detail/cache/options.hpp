// The public types that go with guira::cache.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>

#include <guira/detail/cache/time.hpp>

namespace guira {

namespace detail {
template <class Writer>
class cache_loader;
}

// A max_weight for a cache whose entries only expire.
GUIRA_PER_MODULE inline constexpr std::size_t unbounded = std::numeric_limits<std::size_t>::max();

enum class removal_cause { erased, replaced, expired, evicted };

// The duration options accept any std::chrono duration, and store it as nanoseconds. The largest value of any
// duration type means "never".
template <class Key, class T>
struct cache_options {
  // The bound on the sum of the weights. A cache with a bound of zero stores nothing.
  std::size_t max_weight = 0;
  // Returns an entry's weight, and is called once for each value. By default every entry weighs 1. A weight
  // of zero still counts as 1 against max_weight.
  std::function<std::size_t(const Key&, const T&)> weigher{};
  // How long an entry lives unless its writer says otherwise. Default: for ever.
  detail::saturating_duration ttl = std::chrono::nanoseconds::max();
  // Called once for each value that leaves, by the thread that removed it, under no lock.
  std::function<void(const Key&, const T&, removal_cause)> on_removal{};
  // Must not go backwards. Default: the steady clock.
  std::function<std::chrono::steady_clock::time_point()> clock{};
  // An entry also expires when nobody has read or written it for this long, or up to a sixteenth longer.
  detail::saturating_duration idle_ttl = std::chrono::nanoseconds::max();
  // Once a value is this old, one caller of find_or_load loads it again, while the others get the old one.
  detail::saturating_duration refresh_after = std::chrono::nanoseconds::max();
  // With a weigher, prefer to keep light entries: maximise the number of hits rather than their total weight.
  bool favour_small = false;
};

// A loader may take one of these by reference, to set the lifetime of the value that it returns.
class load_context {
 public:
  load_context(const load_context&) = delete;
  load_context& operator=(const load_context&) = delete;

  // Overrides the cache's ttl for this value. The time counts from when the value is stored.
  template <class Rep, class Period>
  void expire_after(std::chrono::duration<Rep, Period> ttl) {
    ttl_ = detail::to_lifetime(ttl);
  }

 private:
  template <class>
  friend class detail::cache_loader;

  explicit load_context(detail::lifetime ttl) : ttl_(ttl) {}

  detail::lifetime ttl_;
};

// Counts since construction.
struct cache_statistics {
  std::uint64_t hits = 0;           // of find, visit, find_or_load and find_or_try_load
  std::uint64_t misses = 0;         // of the same calls
  std::uint64_t evictions = 0;      // values removed to make room
  std::uint64_t expirations = 0;    // values removed past their deadline
  std::uint64_t loads = 0;          // loaders started, including refreshes
  std::uint64_t load_failures = 0;  // loads that ended in an exception
};

}  // namespace guira
