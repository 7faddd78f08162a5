// How a thread waits for a lock: a bucket's, or a mutex.
//
// At first it spins, and the lock goes to whichever thread tries at the right moment. That is fastest, since
// the lock never stands idle while a thread wakes up. But the thread that has just released it is the
// likeliest to win. So a thread that has spun for too long joins the lock's queue and sets the bit `awaited`,
// which survives unlocking. While that is set, no thread outside the queue may lock.
//
// A writer sleeps in the queue until it is first, so only one of them watches the lock. A reader excludes
// nobody, so it goes whenever the lock is free. Later writers stay behind it until it has left the queue.
#pragma once

#include <guira/detail/platform/backoff.hpp>
#include <guira/detail/platform/function_ref.hpp>
#include <guira/detail/platform/wait_queue.hpp>

namespace guira::detail {

// What all lock words have in common. A word of zero is no lock, and is never changed here.
namespace bits {
inline constexpr std::uint64_t unlocked = 1;
inline constexpr std::uint64_t awaited = 2;
}  // namespace bits

enum class waits_as {
  reader,  // or any other thread that will not take the lock by this wait
  writer,
  urgent_writer,  // holds locks that the threads in the queue may need, so it must not wait behind them
};

// One thread's wait for one lock. It keeps its place in the queue, if it has needed one, until it ends.
template <sync_policy Sync>
class turn {
  using lock_word = atomic_of<Sync, std::uint64_t>;

 public:
  GUIRA_INLINE turn() noexcept {}
  turn(const turn&) = delete;
  GUIRA_INLINE ~turn() { end(); }

  // Afterwards this can wait again, for any lock.
  GUIRA_INLINE void end() noexcept {
    if (GUIRA_RARE(word_ != nullptr)) leave(*std::exchange(word_, nullptr));
  }

  // Waits until is_free() holds for the word and it is this thread's turn, and returns the word. A caller
  // whose attempt then fails should pause `patience` and call again, with the same word and role.
  GUIRA_NOINLINE std::uint64_t wait(lock_word& word, waits_as role, backoff<Sync>& patience,
                                    function_ref<bool(std::uint64_t)> is_free) noexcept {
    for (; word_ == nullptr && !patience.is_spent(); patience.pause()) {
      const std::uint64_t now = word.load(acquire);  // pairs with store_and_wake()
      if (is_free(now) && (role == waits_as::reader || (now & bits::awaited) == 0)) return now;
    }
    return wait_in_queue(word, role, is_free);
  }

 private:
  GUIRA_COLD std::uint64_t wait_in_queue(lock_word& word, waits_as role,
                                         function_ref<bool(std::uint64_t)> is_free) noexcept {
    if (std::exchange(word_, &word) == nullptr) place_.join(&word, role != waits_as::writer);
    // The threads ahead may not be running, so after a timeout this takes a lock that is free.
    while (!place_.sleep_until_first()) {
      if (const std::uint64_t now = word.load(acquire); is_free(now)) return now;
    }
    auto alert = backoff<Sync>::alert();
    for (unsigned sleeps = 0;;) {
      std::uint64_t now = word.load(acquire);
      // A writer that finds the lock free is about to take it, and need not keep others from it.
      if (is_free(now) && (role != waits_as::reader || now == 0 || (now & bits::awaited) != 0)) return now;
      if ((now & bits::awaited) == 0) {
        word.compare_exchange_strong(now, now | bits::awaited, seq_cst, relaxed);
      } else if (!alert.is_spent()) {
        alert.pause();
      } else {
        Sync::timed_wait(word, now, sleeps++);
      }
    }
  }

  // The lock is not kept for a thread that has yet to wake up from the queue, or every short hold would have
  // to wait for one. That thread sets the bit again.
  GUIRA_COLD void leave(lock_word& word) noexcept {
    if (place_.leave() || (word.load(seq_cst) & bits::awaited) == 0) return;
    word.fetch_and(~bits::awaited, relaxed);
    Sync::wake_all(word);  // any thread that sleeps there has to set the bit again
  }

  lock_word* word_ = nullptr;  // null until the thread joins the queue
  queue_place<Sync> place_;
};

template <sync_policy Sync>
GUIRA_COLD void store_for_waiters(atomic_of<Sync, std::uint64_t>& word, std::uint64_t next) noexcept {
  const std::uint64_t kept = next != 0 ? bits::awaited : 0;
  std::uint64_t last = word.load(relaxed);
  while (!word.compare_exchange_strong(last, next | (last & kept), release, relaxed)) {
  }
  Sync::wake_all(word);
}

// Unlocks with a load and a store, because an exchange would wait for the cache misses of the preceding
// writes. A thread that sets `awaited` between the two has to set it again. If it has gone to sleep by then,
// it relies on its timeout.
template <sync_policy Sync>
GUIRA_INLINE void store_and_wake(atomic_of<Sync, std::uint64_t>& word, std::uint64_t next) noexcept {
  if (GUIRA_RARE((word.load(relaxed) & bits::awaited) != 0)) return store_for_waiters<Sync>(word, next);
  word.store(next, release);  // pairs with the next thread to take or read the lock
}

}  // namespace guira::detail
