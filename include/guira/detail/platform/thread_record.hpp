// All that guira keeps for each thread. It has no destructor, so a thread may use a map while it exits.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include <guira/detail/platform/compiler.hpp>

namespace guira::detail {

// One link in the list of what a thread is inside. The list ends in a link with no subject.
struct frame_link {
  const void* subject = nullptr;
  const frame_link* outer = nullptr;
};

// Where a thread announces the buckets that it reads: see storage/visible_readers.hpp.
struct reader_lines {
  static constexpr std::size_t most = 4;

  std::uintptr_t mark = 1;  // no line bears this one
  std::array<std::uint32_t, most> numbers{};
  std::uint32_t reads_to_skip = 0;
};

struct thread_record {
  const frame_link* innermost;
  std::atomic<std::uint64_t>* threads_seen;
  std::uint64_t id = 0;       // zero until id_of() is called
  std::uint32_t ordinal = 0;  // picks a shard of whatever is sharded; zero until ordinal_of() is called
  reader_lines reading{};

  bool is_inside(const void* subject) const noexcept {
    const frame_link* link = innermost;
    while (link->outer != nullptr && link->subject != subject) link = link->outer;
    return link->outer != nullptr;
  }

  // The same for all threads, except that a shared library with records of its own has its own too.
  const frame_link* outermost() const noexcept {
    const frame_link* link = innermost;
    while (link->outer != nullptr) link = link->outer;
    return link;
  }
};

GUIRA_SHARED inline thread_record& this_thread() noexcept {
  static constexpr frame_link outermost;
  static constinit std::atomic<std::uint64_t> threads_seen{0};
  static thread_local constinit thread_record record{&outermost, &threads_seen};
  return record;
}

// Not the record's address, which a later thread may get too.
inline std::uint64_t id_of(thread_record& thread) noexcept {
  if (thread.id == 0) thread.id = thread.threads_seen->fetch_add(1, std::memory_order_relaxed) + 1;
  return thread.id;
}

// Threads get consecutive numbers, so that a few of them do not meet in one shard.
GUIRA_INLINE std::uint32_t ordinal_of(thread_record& thread) noexcept {
  if (thread.ordinal == 0) [[unlikely]] {
    thread.ordinal = static_cast<std::uint32_t>(id_of(thread)) | 0x8000'0000;
  }
  return thread.ordinal;
}

// While this lives, the thread is inside `subject`.
class call_frame {
 public:
  GUIRA_INLINE call_frame(thread_record& thread, const void* subject) noexcept
      : thread_(thread), link_{subject, thread.innermost} {
// GCC cannot see that the destructor takes this address back.
#pragma GCC diagnostic push
#if !defined(__clang__) && __GNUC__ >= 12
#pragma GCC diagnostic ignored "-Wdangling-pointer"
#endif
    thread.innermost = &link_;
#pragma GCC diagnostic pop
  }
  call_frame(const call_frame&) = delete;
  call_frame& operator=(const call_frame&) = delete;
  GUIRA_INLINE ~call_frame() { thread_.innermost = link_.outer; }

  GUIRA_INLINE thread_record& thread() const noexcept { return thread_; }

 private:
  thread_record& thread_;
  frame_link link_;
};

}  // namespace guira::detail
