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

#include <guira/detail/attributes.hpp>

namespace guira::detail {

inline constexpr std::size_t cache_line = 64;

inline constexpr auto relaxed = std::memory_order_relaxed;
inline constexpr auto acquire = std::memory_order_acquire;
inline constexpr auto release = std::memory_order_release;
inline constexpr auto seq_cst = std::memory_order_seq_cst;

class call_frame;

struct thread_state {
  const call_frame* innermost = nullptr;  // the calls that this thread is inside
  std::uint32_t ordinal = 0;              // picks a counter shard; zero until the thread first counts
  std::uint64_t read_retries = 0;         // kept here because a reader writes no shared memory
};

GUIRA_SHARED inline thread_state& this_thread() noexcept {
  static thread_local constinit thread_state state;
  return state;
}

// Threads get consecutive numbers, so that a few of them do not meet in one shard.
GUIRA_INLINE std::uint32_t ordinal_of(thread_state& thread) noexcept {
  static constinit std::atomic<std::uint32_t> threads_seen{0};
  if (thread.ordinal == 0) [[unlikely]] {
    thread.ordinal = threads_seen.fetch_add(1, relaxed) | 0x8000'0000;
  }
  return thread.ordinal;
}

template <class Sync>
concept sync_policy = requires(typename Sync::template atomic<std::uint64_t>& word) {
  Sync::wait(word, std::uint64_t{});
  Sync::wake_all(word);
  Sync::pause();
  Sync::nap();
  { Sync::spin_limit } -> std::convertible_to<unsigned>;
  { Sync::this_thread() } -> std::same_as<thread_state&>;
};

struct native_sync {
  template <class U>
  using atomic = std::atomic<U>;

  // Some tens of microseconds: about what it costs to sleep and be woken, and longer than a step of growth.
  static constexpr unsigned spin_limit = 1024;

  GUIRA_SHARED static thread_state& this_thread() noexcept { return detail::this_thread(); }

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

}  // namespace guira::detail
