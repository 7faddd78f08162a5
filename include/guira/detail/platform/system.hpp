// What guira needs from the operating system. Each system's file defines the same functions:
//
//   system_entropy()               64 random bits
//   count_processors()
//   process_id(hint)               changes in the child of a fork()
//   may_have_forked()              whether fork() may have given the calling thread a new id
//   reusable_thread_key()          unique among live threads; a new thread is likely to get an old one
//   lasting_thread_id()            never zero and, as far as the system allows, never reused
//
//   sleep_for(microseconds)        under a second
//   sleep_on(word, old, limit)     while the low 32 bits of `word` are those of `old`, for about `limit`
//                                  microseconds at most, or with no limit if that is 0; may return early
//   wake_sleepers_on(word)
//
//   page_size(), huge_page_size()  the second is 0 where huge pages cannot be requested
//   allocate_lasting_pages(bytes)  zeroed, and never unmapped, even if the calling module is unloaded
//   map_pages(bytes, huge)         where can_map_pages; `huge` requests huge pages
//   unmap_pages(start, bytes)      the whole of one mapping
//   release_pages(start, bytes)    returns the memory and keeps the addresses, which until they are next
//                                  written to read either as before or as zeros
//   are_pages_locked(start, bytes), advise_huge_pages(start, bytes, wanted)
//
// On failure they return null or false. Only pages that guira has mapped may get advice: on others it would
// outlast guira's use of them, and replace what their owner had set.
#pragma once

#include <algorithm>
#include <atomic>
#include <ctime>

#include <guira/detail/platform/compiler.hpp>

namespace guira::detail {

// What a thread remembers of its last call of process_id().
struct process_hint {
  int clock = 0;
  int id = 0;
};

// For a system that cannot supply entropy: the time and a stack address.
inline std::uint64_t weak_entropy() noexcept {
  const auto bits = static_cast<std::uint64_t>(std::time(nullptr));
  return bits ^ reinterpret_cast<std::uintptr_t>(&bits) << 16;
}

}  // namespace guira::detail

#ifdef __linux__
#include <guira/detail/platform/linux.hpp>
#elif defined(__APPLE__)
#include <guira/detail/platform/apple.hpp>
#elif defined(_WIN32)
#include <guira/detail/platform/windows.hpp>
#else
#include <guira/detail/platform/standard.hpp>
#endif

namespace guira::detail {

GUIRA_PER_MODULE inline unsigned online_processors() noexcept {
  // Not initialised under the compiler's lock, which the child of a fork() could find held.
  static constinit std::atomic<unsigned> known{0};
  unsigned count = known.load(std::memory_order_relaxed);
  if (count != 0) return count;
  const auto found = static_cast<unsigned>(std::max(1L, count_processors()));
  return known.compare_exchange_strong(count, found, std::memory_order_relaxed) ? found : count;
}

// Each module asks the system for entropy once, and then increments that value for each new map.
GUIRA_NOINLINE GUIRA_PER_MODULE inline std::uint64_t random_seed() noexcept {
  static std::atomic<std::uint64_t> next = system_entropy();
  return next.fetch_add(1, std::memory_order_relaxed);
}

}  // namespace guira::detail
