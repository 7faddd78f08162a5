// Reads the clock, and works out from the cache's options when an entry expires or is due for a refresh.
#pragma once

#include <algorithm>
#include <functional>
#include <utility>

#include <guira/detail/cache/node.hpp>

namespace guira::detail {

template <sync_policy Sync>
class expiry_rules {
  using node = cache_node<Sync>;

 public:
  expiry_rules(std::function<cache_time()> clock, lifetime ttl, lifetime idle_ttl, lifetime refresh_after)
      : clock_(std::move(clock)),
        ttl_(ttl),
        idle_ttl_(idle_ttl),
        refresh_after_(refresh_after),
        needs_clock_(entries_age()) {}

  lifetime default_ttl() const noexcept { return ttl_; }
  bool entries_age() const noexcept { return idle_ttl_ != for_ever || refresh_after_ != for_ever; }

  cache_time now() const { return clock_ ? clock_() : cache_time::clock::now(); }

  // Until the cache has any deadlines, this skips the clock and returns min(), a time at which nothing has
  // expired.
  GUIRA_INLINE cache_time now_if_needed() const {
    return needs_clock_.load(relaxed) ? now() : cache_time::min();
  }

  // Must be called before an entry gets a deadline. Relaxed order is enough, because the bucket's lock makes
  // the flag visible to the key's next writer.
  void expect_deadlines() noexcept {
    if (!needs_clock_.load(relaxed)) needs_clock_.store(true, relaxed);
  }

  cache_time deadline_in(lifetime ttl) const { return ttl == for_ever ? never : deadline_after(now(), ttl); }
  bool is_expired(const node& entry) const { return entry.deadline() != never && entry.deadline() <= now(); }

  // For a node that is about to be stored.
  GUIRA_INLINE void start(node& fresh, cache_time end_of_life, cache_time now) const noexcept {
    if (fresh.has_timer()) set_deadlines(fresh, end_of_life, now);
    if (fresh.has_ageing()) fresh.ageing().refresh_time.set(deadline_after(now, refresh_after_));
  }

  // For a node with a timer that is used at `now`.
  void set_deadlines(node& entry, cache_time end_of_life, cache_time now) const noexcept {
    if (entry.has_ageing()) entry.ageing().end_of_life.set(end_of_life);
    // With an extra sixteenth of idle_ttl, the hits during the next sixteenth need not renew the deadline.
    const cache_time idle = deadline_after(deadline_after(now, idle_ttl_), idle_ttl_ / 16);
    entry.timer().deadline.set(std::min(end_of_life, idle));
  }

  // Whether a use at `now` must put the deadline later.
  GUIRA_INLINE bool needs_renewal(const node& entry, cache_time now) const noexcept {
    return entry.has_ageing() && entry.deadline() < deadline_after(now, idle_ttl_) &&
           entry.deadline() < entry.end_of_life();
  }

 private:
  const std::function<cache_time()> clock_;
  const lifetime ttl_;
  const lifetime idle_ttl_;
  const lifetime refresh_after_;
  typename Sync::template atomic<bool> needs_clock_;
};

}  // namespace guira::detail
