// What the system knows about threads and processors. Every module gets the same answers.
#pragma once

#include <algorithm>
#include <cerrno>
#include <cstdint>

#include <guira/detail/platform/compiler.hpp>
#include <guira/detail/platform/windows.hpp>

#ifdef __linux__
#include <sys/syscall.h>
#include <unistd.h>
#else
#include <functional>
#include <thread>
#endif
#ifdef __APPLE__
#include <pthread.h>
#endif

namespace guira::detail {

GUIRA_PER_MODULE inline unsigned online_processors() noexcept {
#ifdef __linux__
  static const auto count = static_cast<unsigned>(std::max(1L, sysconf(_SC_NPROCESSORS_ONLN)));
#else
  static const unsigned count = std::max(1U, std::thread::hardware_concurrency());
#endif
  return count;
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
