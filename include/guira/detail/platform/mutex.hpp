// A mutex built on the sync policy's atomics, so that the concurrency checkers in the tests can model it. Any
// thread may unlock it. Threads wait for it as they do for a bucket's lock: see turn.hpp.
#pragma once

#include <mutex>

#include <guira/detail/platform/turn.hpp>

namespace guira::detail {

template <sync_policy Sync>
class mutex {
 public:
  bool is_locked() const noexcept { return !is_unlocked(word_.load(acquire)); }  // pairs with unlock()

  GUIRA_INLINE bool try_lock() noexcept { return try_lock_at(idle); }

  GUIRA_INLINE void lock() noexcept {
    if (!try_lock()) wait_and_lock();
  }

  GUIRA_INLINE void unlock() noexcept { store_and_wake<Sync>(word_, idle); }

  // For a thread that the mutex only keeps from doing something else. The mutex is not locked again until
  // `own` ends, unless that takes milliseconds.
  GUIRA_COLD void wait_until_unlocked(turn<Sync>& own) noexcept {
    auto none = backoff<Sync>::none();
    own.wait(word_, waits_as::reader, none, [](std::uint64_t word) { return is_unlocked(word); });
  }

  // For the child of a fork(), which has neither the holder nor the waiters.
  void reset() noexcept { word_.store(idle, release); }

 private:
  static constexpr std::uint64_t never_zero = 4;
  static constexpr std::uint64_t idle = never_zero | bits::unlocked;

  static bool is_unlocked(std::uint64_t word) noexcept { return (word & bits::unlocked) != 0; }

  GUIRA_INLINE bool try_lock_at(std::uint64_t seen) noexcept {
    return word_.compare_exchange_strong(seen, seen - bits::unlocked, acquire,
                                         relaxed);  // pairs with unlock()
  }

  GUIRA_COLD void wait_and_lock() noexcept {
    const auto is_free = [](std::uint64_t word) { return is_unlocked(word); };
    backoff<Sync> patience;
    turn<Sync> own;
    do {
      patience.pause();
    } while (!try_lock_at(own.wait(word_, waits_as::writer, patience, is_free)));
  }

  atomic_of<Sync, std::uint64_t> word_{idle};
};

}  // namespace guira::detail
