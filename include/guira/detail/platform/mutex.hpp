// A mutex built on the sync policy's atomics, so that the concurrency checkers in the tests can model it. Any
// thread may unlock it.
#pragma once

#include <cstdint>

#include <guira/detail/platform/sync.hpp>

namespace guira::detail {

template <sync_policy Sync>
class mutex {
 public:
  bool is_locked() const noexcept { return word_.load(acquire) != 0; }  // pairs with unlock()

  bool try_lock() noexcept {
    std::uint32_t unlocked = 0;
    return word_.compare_exchange_strong(unlocked, locked, acquire, relaxed);  // pairs with unlock()
  }

  GUIRA_NOINLINE void lock() noexcept {
    while (!try_lock()) wait_until_unlocked();
  }

  GUIRA_NOINLINE void unlock() noexcept {
    if ((word_.exchange(0, release) & sleepers) != 0) [[unlikely]] {
      Sync::wake_all(word_);
    }
  }

  GUIRA_NOINLINE void wait_until_unlocked() noexcept {
    wait_until<Sync>(
        word_, sleepers, [](std::uint32_t word) { return word == 0; },
        [this](std::uint32_t word) { Sync::wait(word_, word); });
  }

 private:
  static constexpr std::uint32_t locked = 1;
  static constexpr std::uint32_t sleepers = 2;

  typename Sync::template atomic<std::uint32_t> word_{0};
};

template <sync_policy Sync>
class mutex_guard {
 public:
  explicit mutex_guard(mutex<Sync>& wanted) noexcept : held_(wanted) { wanted.lock(); }
  mutex_guard(const mutex_guard&) = delete;
  mutex_guard& operator=(const mutex_guard&) = delete;
  ~mutex_guard() { held_.unlock(); }

 private:
  mutex<Sync>& held_;
};

}  // namespace guira::detail
