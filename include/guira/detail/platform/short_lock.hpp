// A lock for short sections on a hot path. It unlocks with a plain store, as a bucket's lock does, and so
// takes one atomic step where a mutex takes two. That can miss a thread which is just falling asleep, so
// sleepers also wake by themselves.
#pragma once

#include <cstdint>

#include <guira/detail/platform/sync.hpp>

namespace guira::detail {

template <sync_policy Sync>
class short_lock {
 public:
  GUIRA_INLINE bool try_lock() noexcept {
    std::uint32_t unlocked = 0;
    return word_.compare_exchange_strong(unlocked, locked, acquire, relaxed);  // pairs with unlock()
  }

  GUIRA_INLINE void lock() noexcept {
    if (!try_lock()) [[unlikely]] {
      lock_after_waiting();
    }
  }

  GUIRA_INLINE void unlock() noexcept {
    const std::uint32_t last = word_.load(relaxed);
    word_.store(0, release);
    if ((last & sleepers) != 0) [[unlikely]] {
      Sync::wake_all(word_);
    }
  }

 private:
  static constexpr std::uint32_t locked = 1;
  static constexpr std::uint32_t sleepers = 2;

  GUIRA_NOINLINE void lock_after_waiting() noexcept {
    unsigned dozes = 0;
    do {
      wait_until<Sync>(
          word_, sleepers, [](std::uint32_t word) { return word == 0; },
          [&](std::uint32_t word) { Sync::doze(word_, word, dozes++); });
    } while (!try_lock());
  }

  typename Sync::template atomic<std::uint32_t> word_{0};
};

}  // namespace guira::detail
