// system.hpp for Linux. Calls that the C library makes cancellation points are made directly, since their
// callers are noexcept.
#pragma once

#include <sched.h>
#include <sys/syscall.h>

#include <atomic>
#include <climits>

#include <guira/detail/platform/posix.hpp>

namespace guira::detail {

inline void find_processors(processor_set& set) noexcept {
  for (const pid_t thread : {0, getpid()}) {
    processor_set own{};
    if (sched_getaffinity(thread, sizeof own, reinterpret_cast<cpu_set_t*>(own.data())) != 0)
      add_first_processors(sysconf(_SC_NPROCESSORS_ONLN), own);
    for (std::size_t index = 0; index < set.size(); ++index) set[index] |= own[index];
  }
}

inline int process_id(process_hint& last) noexcept {
  // getpid() is a system call. The id of the thread's clock needs none, and changes in a fork() too.
  clockid_t clock = 0;
  if (pthread_getcpuclockid(pthread_self(), &clock) != 0 || clock != last.clock) last = {clock, getpid()};
  return last.id;
}

inline std::uint64_t lasting_thread_id() noexcept { return static_cast<std::uint64_t>(syscall(SYS_gettid)); }

// The thread that survives a fork() is the main thread of the child.
inline bool may_have_forked() noexcept { return syscall(SYS_gettid) == getpid(); }

inline void sleep_for(unsigned microseconds) noexcept {
  const std::timespec length{0, 1000L * microseconds};
  syscall(SYS_nanosleep, &length, nullptr);
}

// From <linux/futex.h>, which a system with musl need not have. atomic::wait would not do: libstdc++ keeps a
// table of waiters for it, of which each module can have its own copy.
inline constexpr int futex_wait_private = 128;
inline constexpr int futex_wake_private = 129;

template <std::unsigned_integral U>
const void* low_half(const std::atomic<U>& word) noexcept {
  return reinterpret_cast<const char*>(&word) + (std::endian::native == std::endian::big ? sizeof(U) - 4 : 0);
}

template <std::unsigned_integral U>
bool sleep_on(const std::atomic<U>& word, U old, unsigned limit = 0) noexcept {
  const std::timespec length{0, 1000L * limit};
  return syscall(SYS_futex, low_half(word), futex_wait_private, static_cast<std::uint32_t>(old),
                 limit != 0 ? &length : nullptr) != 0 &&
         errno == ETIMEDOUT;
}

template <std::unsigned_integral U>
void wake_sleepers_on(std::atomic<U>& word) noexcept {
  syscall(SYS_futex, low_half(word), futex_wake_private, INT_MAX);
}

GUIRA_COLD GUIRA_PER_MODULE inline std::size_t huge_page_size() noexcept {
  static const std::size_t size = [] {
    // No directory and no flags, to avoid including <fcntl.h>, whose names might clash with the user's.
    const long file = syscall(SYS_openat, -1, "/sys/kernel/mm/transparent_hugepage/hpage_pmd_size", 0);
    // A sandbox may hide the file. On most processors a huge page is what one page of pointers can map.
    if (file < 0) return page_size() / sizeof(void*) * page_size();
    char digits[24] = {};
    syscall(SYS_read, file, digits, sizeof digits - 1);
    syscall(SYS_close, file);
    return std::size_t{std::strtoul(digits, nullptr, 10)};
  }();
  return size;
}

// The kernel counts a range with its own advice as a mapping of its own, and a process may have only so many.
inline bool advise_huge_pages(char* start, std::size_t bytes, bool wanted) noexcept {
  return madvise(start, bytes, wanted ? MADV_HUGEPAGE : MADV_NOHUGEPAGE) == 0;
}

// The pages become accessible only after the advice, since under mlockall() that makes them resident.
GUIRA_COLD inline char* map_pages(std::size_t bytes, bool huge) noexcept {
  const std::size_t slack = huge ? huge_page_size() - page_size() : 0;
  char* const mapped = map_anonymous(nullptr, bytes + slack, PROT_NONE);
  if (mapped == nullptr) return nullptr;
  const std::size_t before = -reinterpret_cast<std::uintptr_t>(mapped) % (slack + page_size());
  char* const start = mapped + before;
  unmap_pages(mapped, before);
  unmap_pages(start + bytes, slack - before);
  if (huge) advise_huge_pages(start, bytes, true);
  if (mprotect(start, bytes, PROT_READ | PROT_WRITE) == 0) return start;
  unmap_pages(start, bytes);
  return nullptr;
}

inline bool release_pages(char* start, std::size_t bytes) noexcept {
  return madvise(start, bytes, MADV_DONTNEED) == 0;
}

// This msync() fails only if a page is locked. Otherwise it does nothing to memory that has no file.
inline bool are_pages_locked(char* start, std::size_t bytes) noexcept {
  return syscall(SYS_msync, start, bytes, MS_ASYNC | MS_INVALIDATE) != 0;
}

}  // namespace guira::detail
