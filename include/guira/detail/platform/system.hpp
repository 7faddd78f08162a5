// What guira needs from the operating system. Each system's file defines the same functions:
//
//   system_entropy()               64 random bits
//   find_processors(set)           adds those that the calling thread or the main thread may run on
//   process_id(hint)               changes in the child of a fork()
//   may_have_forked()              whether fork() may have given the calling thread a new id
//   reusable_thread_key()          unique among live threads; a new thread is likely to get an old one
//   lasting_thread_id()            never zero and, as far as the system allows, never reused
//
//   sleep_for(microseconds)        under a second
//   sleep_on(word, old, limit)     while the low 32 bits of `word` are those of `old`, for about `limit`
//                                  microseconds at most, or with no limit if that is 0; may return early.
//                                  Returns whether the time ran out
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
#include <array>
#include <atomic>
#include <ctime>

#include <guira/detail/platform/compiler.hpp>

namespace guira::detail {

// What a thread remembers of its last call of process_id().
struct process_hint {
  int clock = 0;
  int id = 0;
};

// A bit for each processor.
using processor_set = std::array<std::uint64_t, 64>;

inline void add_first_processors(long count, processor_set& set) noexcept {
  for (std::size_t index = 0; index < 64 * set.size() && std::cmp_less(index, count); ++index)
    set[index / 64] |= std::uint64_t{1} << index % 64;
}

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

// The processors that the threads seen so far may run on. One thread's would not do: a server often pins each
// of its threads to another processor.
class known_processors {
 public:
  // Not initialised under the compiler's lock, which the child of a fork() could find held.
  GUIRA_PER_MODULE static known_processors& of_module() noexcept {
    static constinit known_processors known;
    return known;
  }

  GUIRA_COLD void add_calling_thread() noexcept {
    processor_set found{};
    find_processors(found);
    unsigned count = 0;
    for (std::size_t index = 0; index < found.size(); ++index)
      count += static_cast<unsigned>(std::popcount(found[index] | set_[index].fetch_or(found[index])));
    for (unsigned last = 0; last < count && !count_.compare_exchange_weak(last, count);) {
    }
  }

  // One at least. It never falls.
  unsigned count() noexcept {
    if (count_.load(std::memory_order_relaxed) == 0) add_calling_thread();
    return std::max(1U, count_.load(std::memory_order_relaxed));
  }

 private:
  std::array<std::atomic<std::uint64_t>, processor_set().size()> set_{};
  std::atomic<unsigned> count_{0};
};

// Each module asks the system for entropy once, and then increments that value for each new map.
GUIRA_NOINLINE GUIRA_PER_MODULE inline std::uint64_t random_seed() noexcept {
  static std::atomic<std::uint64_t> next = system_entropy();
  return next.fetch_add(1, std::memory_order_relaxed);
}

}  // namespace guira::detail
