// All that guira keeps in thread-local storage. Each module has its own copy, so it holds only what makes
// calls faster. It has no destructor, so a thread may use a map while it exits.
#pragma once

#include <array>
#include <atomic>

#include <guira/detail/platform/system.hpp>
#include <guira/detail/platform/thread_record.hpp>

namespace guira::detail {

// Where a thread announces the buckets that it reads: see engine/visible_readers.hpp.
struct reader_lines {
  static constexpr std::size_t most = 4;

  std::uintptr_t mark = 1;  // the thread's mark; no line ever holds this initial value
  std::array<std::uint32_t, most> numbers{};
  // One for each format of header, so that the reads of one cannot take all the samples of the other.
  std::array<std::uint32_t, 2> reads_to_skip{};
};

struct thread_hints {
  // The thread's records in the directories that it has used last: see thread_directory.hpp.
  thread_record* latest;
  std::array<thread_record*, 7> earlier{};

  std::uint32_t ordinal = 0;  // picks a shard of whatever is sharded; zero until the thread needs it
  std::uint32_t pauses = 0;   // that it has made because a lock was busy
  reader_lines reading{};
  process_hint process{};
  bool is_known = false;  // to known_processors
};

GUIRA_INLINE GUIRA_PER_MODULE thread_hints& this_thread() noexcept {
  static constinit thread_record of_no_directory;
  static thread_local constinit thread_hints hints{&of_no_directory};
  return hints;
}

// Threads get consecutive numbers, so that a small number of threads all use different shards.
GUIRA_PER_MODULE inline std::uint32_t next_ordinal() noexcept {
  static constinit std::atomic<std::uint32_t> threads_seen{0};
  return (threads_seen.fetch_add(1, std::memory_order_relaxed) + 1) | 0x8000'0000;
}

GUIRA_INLINE std::uint32_t ordinal_of(thread_hints& thread) noexcept {
  if (thread.ordinal == 0) [[unlikely]] {
    thread.ordinal = next_ordinal();
  }
  return thread.ordinal;
}

}  // namespace guira::detail
