// The seed of the keys' hash, and the time at which a flush is to replace it.
//
// Every command reads both, with no lock. Only one thread at a time may change them.
#pragma once

#include <concepts>
#include <cstdint>

#include <guira/detail/platform/sync.hpp>

#include "store/clock.hpp"

namespace guira::server {

template <detail::sync_policy Sync>
class flush_schedule {
 public:
  explicit flush_schedule(std::uint64_t first_seed) : seed_(first_seed) {}

  // After a false, seed() is that of the last flush whose time has come. Calls now() only if a time is set.
  template <std::invocable Clock>
  bool is_due(Clock now) const {
    const ticks due = due_.load(detail::acquire);  // pairs with set_time()
    return due != ticks_of(never) && ticks_of(now()) >= due;
  }

  std::uint64_t seed() const { return seed_.load(detail::relaxed); }

  void set_time(time_point due) {
    due_.store(ticks_of(due), detail::release);  // pairs with is_due()
  }

  void carry_out(std::uint64_t new_seed) {
    seed_.store(new_seed, detail::relaxed);
    set_time(never);
  }

 private:
  using ticks = time_point::rep;

  static ticks ticks_of(time_point time) { return time.time_since_epoch().count(); }

  typename Sync::template atomic<std::uint64_t> seed_;
  typename Sync::template atomic<ticks> due_{ticks_of(never)};
};

}  // namespace guira::server
