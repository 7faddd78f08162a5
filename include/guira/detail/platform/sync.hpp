// What the table asks of the machine: atomics, sleep and wake-up, and a little state for each thread.
// The schedule explorer and the weak-memory checker put their own in place of native_sync.
#pragma once

#include <atomic>
#include <bit>
#include <climits>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <ctime>

#ifdef __linux__
#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>
#endif

#include <guira/detail/platform/compiler.hpp>
#include <guira/detail/platform/thread_record.hpp>

namespace guira::detail {

inline constexpr std::size_t cache_line = 64;

inline constexpr auto relaxed = std::memory_order_relaxed;
inline constexpr auto acquire = std::memory_order_acquire;
inline constexpr auto release = std::memory_order_release;
inline constexpr auto seq_cst = std::memory_order_seq_cst;

// An atomic whose constructor writes nothing, so that making an array of them touches no page.
template <std::unsigned_integral U>
class uninitialised_atomic {
 public:
  GUIRA_INLINE U load(std::memory_order order) const noexcept {
    return __atomic_load_n(&value_, static_cast<int>(order));
  }
  GUIRA_INLINE void store(U value, std::memory_order order) noexcept {
    __atomic_store_n(&value_, value, static_cast<int>(order));
  }

 private:
  U value_;
};

template <class Sync>
concept sync_policy = requires(typename Sync::template atomic<std::uint64_t>& word) {
  Sync::wait(word, std::uint64_t{});
  Sync::wake_all(word);
  Sync::pause();
  Sync::nap();
  { Sync::spin_limit } -> std::convertible_to<unsigned>;
  { Sync::this_thread() } -> std::same_as<thread_record&>;
};

struct native_sync {
  template <class U>
  using atomic = std::atomic<U>;
  template <class U>
  using slot_atomic = uninitialised_atomic<U>;

  // Some tens of microseconds: about what it costs to sleep and be woken.
  static constexpr unsigned spin_limit = 1024;

  GUIRA_SHARED static thread_record& this_thread() noexcept { return detail::this_thread(); }

  static void pause() noexcept {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ __volatile__("yield");
#endif
  }

  // For the rare wait that nobody will signal.
  static void nap() noexcept {
    const std::timespec moment{0, 100'000};
    nanosleep(&moment, nullptr);
  }

  // Sleeps while the low 32 bits of `word` are those of `old`; may return early. On Linux this is a bare
  // futex: atomic::wait keeps a table of waiters, of which a shared library with hidden symbols can have its
  // own copy.
  template <std::unsigned_integral U>
  static void wait(const atomic<U>& word, U old) noexcept {
#ifdef __linux__
    syscall(SYS_futex, low_half(word), FUTEX_WAIT_PRIVATE, static_cast<std::uint32_t>(old), nullptr);
#else
    word.wait(old, relaxed);
#endif
  }

  template <std::unsigned_integral U>
  GUIRA_COLD static void wake_all(atomic<U>& word) noexcept {
#ifdef __linux__
    syscall(SYS_futex, low_half(word), FUTEX_WAKE_PRIVATE, INT_MAX);
#else
    word.notify_all();
#endif
  }

 private:
  template <std::unsigned_integral U>
  static const char* low_half(const atomic<U>& word) noexcept {
    return reinterpret_cast<const char*>(&word) +
           (std::endian::native == std::endian::big ? sizeof(U) - 4 : 0);
  }
};

// Spins, then sleeps, until done(word), and returns that value. Before it sleeps it sets the bit `sleepers`,
// by which whoever changes the word knows to wake it.
template <sync_policy Sync, std::unsigned_integral U, std::predicate<U> Done>
U wait_until(typename Sync::template atomic<U>& word, U sleepers, Done done) noexcept {
  for (unsigned spins = 0;;) {
    U now = word.load(acquire);  // pairs with the unlocking of whatever lock the word is
    if (done(now)) return now;
    if (spins < Sync::spin_limit) {
      ++spins;
      Sync::pause();
    } else if ((now & sleepers) != 0 || word.compare_exchange_strong(now, now | sleepers, relaxed, relaxed)) {
      Sync::wait(word, now | sleepers);
    }
  }
}

// For a thread that has both to itself.
template <class Atomic>
  requires requires(Atomic& word) { word.load(relaxed); }
void swap_atomics(Atomic& a, Atomic& b) noexcept {
  a.store(b.exchange(a.load(relaxed), relaxed), relaxed);
}

}  // namespace guira::detail
