// Each thread keeps a list of the calls that it is inside, so that a call from a callback into the same table
// is refused before it can wait for a lock that the thread holds.
#pragma once

#include <guira/detail/sync.hpp>
#include <guira/errors.hpp>

namespace guira::detail {

class call_frame {
 public:
  GUIRA_INLINE call_frame(thread_state& thread, const void* table) noexcept
      : thread_(thread), table_(table), outer_(thread.innermost) {
// GCC cannot see that the destructor takes this address back.
#pragma GCC diagnostic push
#if !defined(__clang__) && __GNUC__ >= 12
#pragma GCC diagnostic ignored "-Wdangling-pointer"
#endif
    thread.innermost = this;
#pragma GCC diagnostic pop
  }
  call_frame(const call_frame&) = delete;
  call_frame& operator=(const call_frame&) = delete;
  GUIRA_INLINE ~call_frame() { thread_.innermost = outer_; }

  GUIRA_INLINE static void refuse_reentry(const thread_state& thread, const void* table) {
    if (thread.innermost != nullptr) [[unlikely]] {
      refuse_if_inside(thread.innermost, table);
    }
  }

 private:
  GUIRA_NOINLINE static void refuse_if_inside(const call_frame* frame, const void* table) {
    for (; frame != nullptr; frame = frame->outer_) {
      if (frame->table_ == table) throw reentry_error("guira: a callback called into its own map");
    }
  }

  thread_state& thread_;
  const void* table_;
  const call_frame* outer_;
};

}  // namespace guira::detail
