// Sleep and wake-up, in each system's own way:
//
//   sleep_on(word, old)          while the low 32 bits of `word` are those of `old`; may return early
//   sleep_on(word, old, limit)   the same, for about `limit` microseconds at most
//   wake_sleepers_on(word)
//   sleep_for(microseconds)      this time and the limit must be under a second
//
// atomic::wait is only the fallback. libstdc++ keeps a table of waiters for it, of which each module can have
// its own copy, and with MinGW it loses wake-ups.
#pragma once

#include <atomic>
#include <bit>
#include <concepts>
#include <cstdint>

#include <guira/detail/platform/windows.hpp>

#ifdef __linux__
#include <sys/syscall.h>
#include <unistd.h>

#include <climits>
#include <ctime>
#elif !defined(_WIN32)
#include <chrono>
#include <thread>
#endif

namespace guira::detail {

template <std::unsigned_integral U>
const void* low_half(const std::atomic<U>& word) noexcept {
  return reinterpret_cast<const char*>(&word) + (std::endian::native == std::endian::big ? sizeof(U) - 4 : 0);
}

#ifdef __linux__

// From <linux/futex.h>, which a system with musl need not have.
inline constexpr int futex_wait_private = 128;
inline constexpr int futex_wake_private = 129;

inline void sleep_for(unsigned microseconds) noexcept {
  const std::timespec length{0, 1000L * microseconds};
  // The C library's nanosleep() is a cancellation point, and the callers are noexcept.
  syscall(SYS_nanosleep, &length, nullptr);
}

template <std::unsigned_integral U>
void sleep_on(const std::atomic<U>& word, U old) noexcept {
  syscall(SYS_futex, low_half(word), futex_wait_private, static_cast<std::uint32_t>(old), nullptr);
}

template <std::unsigned_integral U>
void sleep_on(const std::atomic<U>& word, U old, unsigned limit) noexcept {
  const std::timespec length{0, 1000L * limit};
  syscall(SYS_futex, low_half(word), futex_wait_private, static_cast<std::uint32_t>(old), &length);
}

template <std::unsigned_integral U>
void wake_sleepers_on(std::atomic<U>& word) noexcept {
  syscall(SYS_futex, low_half(word), futex_wake_private, INT_MAX);
}

#elif defined(_WIN32)

// Sleep() takes a millisecond or more, so a shorter sleep only yields.
inline void sleep_for(unsigned microseconds) noexcept {
  if (microseconds < 1000) {
    windows::SwitchToThread();
  } else {
    windows::Sleep(microseconds / 1000);
  }
}

template <std::unsigned_integral U>
void sleep_on(const std::atomic<U>& word, U old) noexcept {
  windows::wait_on_address(low_half(word), &old, sizeof(std::uint32_t), windows::forever_ms);
}

template <std::unsigned_integral U>
void sleep_on(const std::atomic<U>& word, U old, unsigned limit) noexcept {
  windows::wait_on_address(low_half(word), &old, sizeof(std::uint32_t), (limit + 999) / 1000);
}

template <std::unsigned_integral U>
void wake_sleepers_on(std::atomic<U>& word) noexcept {
  windows::wake_by_address_all(low_half(word));
}

#else

inline void sleep_for(unsigned microseconds) noexcept {
  std::this_thread::sleep_for(std::chrono::microseconds(microseconds));
}

template <std::unsigned_integral U>
void sleep_on(const std::atomic<U>& word, U old) noexcept {
  word.wait(old, std::memory_order_relaxed);
}

// atomic::wait has no timeout, so this is a plain sleep. No wake-up can end it early, so it sleeps for only a
// fraction of `limit`.
template <std::unsigned_integral U>
void sleep_on(const std::atomic<U>& /*word*/, U /*old*/, unsigned limit) noexcept {
  sleep_for(limit / 40);
}

template <std::unsigned_integral U>
void wake_sleepers_on(std::atomic<U>& word) noexcept {
  word.notify_all();
}

#endif

}  // namespace guira::detail
