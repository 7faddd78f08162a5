// Pauses between a thread's attempts at a lock. Every look at a contended word takes its cache line from the
// thread that is using it, and waiters that look together fail together. So the pauses are random, and grow
// fourfold with each attempt.
#pragma once

#include <guira/detail/platform/mixing.hpp>
#include <guira/detail/platform/sync.hpp>

namespace guira::detail {

template <sync_policy Sync>
class backoff {
 public:
  // For an ordinary wait. It ends with a few short sleeps, which let a descheduled holder run.
  backoff() noexcept : backoff(Sync::spin_limit, Sync::spin_limit / 2, Sync::short_sleeps) {}

  // For a thread that must not sleep.
  static backoff brief() noexcept { return {Sync::spin_limit / 16, Sync::spin_limit / 64, 0}; }

  // For a thread that others are waiting for, since it holds a lock or one is kept for it.
  static backoff alert() noexcept { return {Sync::spin_limit / 2, Sync::spin_limit / 256, 0}; }

  static backoff none() noexcept { return {0, 0, 0}; }

  bool is_spent() const noexcept { return spins_ == 0 && sleeps_ == 0; }

  GUIRA_NOINLINE void pause() noexcept {
    if (spins_ == 0 && sleeps_ != 0) return --sleeps_, Sync::sleep(0);
    window_ = std::min({4 * window_, longest_, spins_});
    const unsigned spins = 1 + random_below(window_);
    spins_ -= std::min(spins_, spins);
    for (unsigned spin = 0; spin < spins; ++spin) Sync::pause();
  }

 private:
  backoff(unsigned spins, unsigned longest, unsigned sleeps) noexcept
      : spins_(spins), longest_(longest), sleeps_(sleeps) {}

  // Hashes the thread's ordinal and its count of pauses, and counts this one.
  static unsigned random_below(unsigned limit) noexcept {
    thread_hints& thread = Sync::this_thread();
    return static_cast<unsigned>(multiply_high(mix(++thread.pauses, spread_seed(thread.ordinal)), limit));
  }

  unsigned spins_;  // left, as are the sleeps
  unsigned longest_;
  unsigned sleeps_;
  unsigned window_ = 4;
};

}  // namespace guira::detail
