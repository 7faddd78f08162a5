// One word that is a reader-writer lock and a version counter.
//
//   63 ........ 16 | 15 ... 4 | 3 .. 2 | 1        | 0
//   version        | readers  | marks  | sleepers | open
//
// A writer clears `open`, waits for the readers to leave, and on unlocking adds one to the version. The word
// zero is a retired bucket, which is also how a page reads once it has been handed back to the system.
#pragma once

#include <cstdint>

#include <guira/detail/sync.hpp>

namespace guira::detail {

using lock_word = std::uint64_t;

namespace lock_bits {
inline constexpr lock_word retired = 0;
inline constexpr lock_word open = 1;
inline constexpr lock_word sleepers = 2;    // set only while not open
inline constexpr lock_word stashed = 4;     // a key whose first bucket this is may be in the stash
inline constexpr lock_word overflowed = 8;  // or in the overflow area
inline constexpr lock_word marks = stashed | overflowed;
inline constexpr lock_word one_reader = 0x10;
inline constexpr lock_word readers = 0xfff0;
inline constexpr lock_word one_version = 0x10000;
inline constexpr lock_word fresh = one_version | open;
}  // namespace lock_bits

template <sync_policy Sync>
class version_lock {
 public:
  explicit version_lock(lock_word initial = lock_bits::fresh) noexcept : word_(initial) {}

  // Pairs with unlock(): the reader sees all that was written under this version.
  GUIRA_INLINE lock_word peek() const noexcept { return word_.load(acquire); }

  // For a thread that has just locked the key's other bucket. Pairs with the exchange that takes a lock: of
  // two threads that each lock one bucket and then look at the other, at least one sees the other's lock.
  GUIRA_INLINE lock_word peek_after_locking() const noexcept { return word_.load(seq_cst); }

  // Locks if nothing was written since `seen`, so one instruction both checks and locks.
  GUIRA_INLINE bool try_lock_at(lock_word seen) noexcept {
    return (seen & lock_bits::open) != 0 && try_lock_open(seen);
  }

  // The same for a word that is known to be open.
  GUIRA_INLINE bool try_lock_open(lock_word seen) noexcept {
    return (seen & lock_bits::readers) == 0 && close(seen);
  }

  // Spins but never sleeps. Returns the word to give to unlock(), or `retired` if the lock was not taken.
  GUIRA_INLINE lock_word try_lock() noexcept {
    for (unsigned spins = 0;; ++spins) {
      const lock_word seen = word_.load(relaxed);
      if (try_lock_at(seen)) return seen;
      if (spins >= Sync::spin_limit / 8) return lock_bits::retired;
      Sync::pause();
    }
  }

  // As try_lock(), but fails only on a retired bucket.
  GUIRA_NOINLINE lock_word lock() noexcept {
    for (;;) {
      const lock_word seen = wait_until_open();
      if (seen == lock_bits::retired) return seen;
      if (!close(seen)) continue;
      if ((seen & lock_bits::readers) != 0) {
        wait_until([](lock_word word) { return (word & lock_bits::readers) == 0; });
      }
      return seen & ~lock_bits::readers;
    }
  }

  GUIRA_INLINE void unlock(lock_word held) noexcept { publish(held + lock_bits::one_version); }
  void retire() noexcept { publish(lock_bits::retired); }

  // Nobody waits for a retired bucket, so nobody needs waking. Pairs with peek() and close().
  void revive(lock_word word) noexcept { word_.store(word, release); }

  // Joins the readers if nothing was written since `seen`, which was open.
  GUIRA_INLINE bool try_share_at(lock_word seen) noexcept {
    lock_word now = seen;
    while (same_version(now, seen) && (now & lock_bits::readers) != lock_bits::readers) {
      // Pairs with unlock().
      if (word_.compare_exchange_weak(now, now + lock_bits::one_reader, acquire, relaxed)) return true;
    }
    return false;
  }

  GUIRA_INLINE void unshare() noexcept {
    // Pairs with close() and wait_until(): the reads are over before a writer begins.
    const lock_word before = word_.fetch_sub(lock_bits::one_reader, release);
    if ((before & (lock_bits::sleepers | lock_bits::readers)) ==
        (lock_bits::sleepers | lock_bits::one_reader)) {
      Sync::wake_all(word_);
    }
  }

  // Returns a word that is open or retired.
  lock_word wait_until_open() noexcept {
    return wait_until(
        [](lock_word word) { return (word & lock_bits::open) != 0 || word == lock_bits::retired; });
  }

  GUIRA_INLINE static bool same_version(lock_word a, lock_word b) noexcept {
    return ((a ^ b) & ~lock_bits::readers) == 0;
  }

 private:
  // Acquires from unlock() and unshare(); sequentially consistent for peek_after_locking().
  GUIRA_INLINE bool close(lock_word seen) noexcept {
    return word_.compare_exchange_strong(seen, seen & ~lock_bits::open, seq_cst, relaxed);
  }

  GUIRA_INLINE void publish(lock_word word) noexcept {
    // Pairs with peek(), close() and try_share_at().
    if ((word_.exchange(word, release) & lock_bits::sleepers) != 0) [[unlikely]] {
      Sync::wake_all(word_);
    }
  }

  template <std::predicate<lock_word> Done>
  lock_word wait_until(Done done) noexcept {
    for (unsigned spins = 0;;) {
      lock_word now = word_.load(acquire);  // pairs with unlock() and unshare()
      if (done(now)) return now;
      if (spins < Sync::spin_limit) {
        ++spins;
        Sync::pause();
      } else if ((now & lock_bits::sleepers) != 0 ||
                 word_.compare_exchange_strong(now, now | lock_bits::sleepers, relaxed, relaxed)) {
        Sync::wait(word_, now | lock_bits::sleepers);
      }
    }
  }

  typename Sync::template atomic<lock_word> word_;
};

// Holds a version_lock that is used as a plain mutex.
template <sync_policy Sync>
class mutex_guard {
 public:
  explicit mutex_guard(version_lock<Sync>& lock, bool may_wait = true) noexcept
      : lock_(lock), held_(may_wait ? lock.lock() : try_once(lock)) {}
  mutex_guard(const mutex_guard&) = delete;
  mutex_guard& operator=(const mutex_guard&) = delete;
  ~mutex_guard() {
    if (*this) lock_.unlock(held_);
  }

  explicit operator bool() const noexcept { return held_ != lock_bits::retired; }

 private:
  static lock_word try_once(version_lock<Sync>& lock) noexcept {
    const lock_word seen = lock.peek();
    return lock.try_lock_at(seen) ? seen : lock_bits::retired;
  }

  version_lock<Sync>& lock_;
  lock_word held_;
};

}  // namespace guira::detail
