// What the system knows about threads and processors. Every module gets the same answers.
#pragma once

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cstdint>

#include <guira/detail/platform/compiler.hpp>
#include <guira/detail/platform/windows.hpp>

#ifdef __linux__
#include <sys/syscall.h>
#else
#include <functional>
#include <thread>
#endif
#if defined(__linux__) || defined(__APPLE__)
#include <pthread.h>
#include <unistd.h>
#endif

namespace guira::detail {

GUIRA_PER_MODULE inline unsigned online_processors() noexcept {
  // Not initialised under the compiler's lock, which the child of a fork() could find held.
  static constinit std::atomic<unsigned> known{0};
  unsigned count = known.load(std::memory_order_relaxed);
  if (count != 0) return count;
#ifdef __linux__
  const auto found = static_cast<unsigned>(std::max(1L, sysconf(_SC_NPROCESSORS_ONLN)));
#else
  const unsigned found = std::max(1U, std::thread::hardware_concurrency());
#endif
  return known.compare_exchange_strong(count, found, std::memory_order_relaxed) ? found : count;
}

// What a thread remembers of its last call of process_id().
struct process_hint {
  int clock = 0;
  int id = 0;
};

// Changes in the child of a fork(). Zero on other systems than Linux and macOS.
inline int process_id([[maybe_unused]] process_hint& last) noexcept {
#ifdef __linux__
  // getpid() is a system call. The id of the thread's clock needs none, and changes in a fork() too.
  clockid_t clock = 0;
  if (pthread_getcpuclockid(pthread_self(), &clock) != 0 || clock != last.clock) last = {clock, getpid()};
  return last.id;
#elif defined(__APPLE__)
  return getpid();
#else
  return 0;
#endif
}

// A key for the calling thread that no other live thread has. A new thread is likely to get the same key soon
// after this one has ended.
inline std::uintptr_t reusable_thread_key() noexcept {
#ifdef _WIN32
  return windows::GetCurrentThreadId();  // each DLL may have its own errno
#else
  return reinterpret_cast<std::uintptr_t>(&errno);
#endif
}

// An id for the calling thread. It is never zero and, as far as the system allows, is not reused after a
// thread has ended.
inline std::uint64_t lasting_thread_id() noexcept {
#ifdef __linux__
  return static_cast<std::uint64_t>(syscall(SYS_gettid));
#elif defined(_WIN32)
  std::uint64_t times[4] = {};
  const auto time = [&](int index) { return reinterpret_cast<_FILETIME*>(times + index); };
  windows::GetThreadTimes(windows::GetCurrentThread(), time(0), time(1), time(2), time(3));
  return times[0] << 32 | windows::GetCurrentThreadId();
#elif defined(__APPLE__)
  std::uint64_t id = 0;
  pthread_threadid_np(nullptr, &id);
  return id;
#else
  return std::hash<std::thread::id>()(std::this_thread::get_id()) << 1 | 1;
#endif
}

// Whether fork() may have given the calling thread a new id. The thread that survives a fork() is the main
// thread of the child, so this tests for the main thread.
inline bool may_have_forked() noexcept {
#ifdef __linux__
  return syscall(SYS_gettid) == getpid();
#elif defined(__APPLE__)
  return pthread_main_np() != 0;
#else
  return false;
#endif
}

}  // namespace guira::detail
