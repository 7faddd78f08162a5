// A mutex built on the sync policy's atomics, so that the concurrency checkers in the tests can model it. Any
// thread may unlock it. Like a bucket's lock, it unlocks with a plain store: see store_and_wake().
#pragma once

#include <mutex>

#include <guira/detail/platform/sync.hpp>

namespace guira::detail {

template <sync_policy Sync>
class mutex {
 public:
  bool is_locked() const noexcept { return word_.load(acquire) != 0; }  // pairs with unlock()

  GUIRA_INLINE bool try_lock() noexcept {
    std::uint32_t unlocked = 0;
    return word_.compare_exchange_strong(unlocked, locked, acquire, relaxed);  // pairs with unlock()
  }

  GUIRA_INLINE void lock() noexcept {
    while (!try_lock()) wait_until_unlocked();
  }

  GUIRA_INLINE void unlock() noexcept { store_and_wake<Sync>(word_, 0U, sleepers); }

  GUIRA_COLD void wait_until_unlocked() noexcept {
    wait_until<Sync>(word_, sleepers, [](std::uint32_t word) { return word == 0; });
  }

 private:
  static constexpr std::uint32_t locked = 1;
  static constexpr std::uint32_t sleepers = 2;

  atomic_of<Sync, std::uint32_t> word_{0};
};

}  // namespace guira::detail
