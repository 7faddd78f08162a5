// Who may be in the table: no callback of the table itself, and during a lock_all() view only the calls that
// are made through it (invariant 7).
#pragma once

#include <cstdint>

#include <guira/detail/platform/mutex.hpp>
#include <guira/errors.hpp>

namespace guira::detail {

template <sync_policy Sync>
class gate {
  template <class U>
  using atomic = typename Sync::template atomic<U>;

 public:
  // Whether a call may take the quick path on Sync::this_thread(), as far as re-entry goes. Usually one
  // comparison tells both that the thread is inside no call and that its record is the right one.
  GUIRA_INLINE bool is_clear() const noexcept {
    if (Sync::this_thread().innermost == outermost_) [[likely]] {
      return true;
    }
    return is_clear_for_nested_call();
  }

  // A shared library may have thread records of its own, so all calls use those of the table's maker.
  GUIRA_INLINE thread_record& calling_thread() const noexcept {
    if (find_thread_ == &Sync::this_thread) [[likely]] {
      return Sync::this_thread();
    }
    return find_thread_();
  }

  GUIRA_INLINE thread_record& refuse_reentry() const {
    thread_record& thread = calling_thread();
    if (thread.is_inside(this)) throw_reentry();
    return thread;
  }

  // For as long as the result lives, calls by this thread are refused.
  GUIRA_INLINE call_frame occupy(thread_record& thread) const noexcept { return call_frame(thread, this); }

  // The same on the quick path, if `Needed`. Each piece of the user's code gets a frame of its own, since the
  // compiler drops a frame in which it can see all that happens.
  template <bool Needed>
  GUIRA_INLINE auto occupy_if() const noexcept {
    if constexpr (Needed) {
      return occupy(Sync::this_thread());
    } else {
      return nullptr;
    }
  }

  GUIRA_INLINE call_frame enter() const { return occupy(refuse_reentry()); }

  // Sequentially consistent with close(): a thread that has locked a bucket and is admitted is waited for.
  GUIRA_INLINE bool is_closed() const noexcept { return closed_.load(seq_cst); }
  GUIRA_INLINE bool admits(const thread_record& thread) const noexcept {
    return !is_closed() || has_pass(thread);
  }
  GUIRA_NOINLINE bool has_pass(const thread_record& thread) const noexcept {
    return thread.is_inside(&closed_);
  }

  // Call with no bucket held.
  GUIRA_INLINE void wait_until_admitted(const thread_record& thread) {
    while (!admits(thread)) wait_for_view(thread);
  }

  // Shows that a thread is running callbacks on copies of entries. It holds no bucket, so this is what a view
  // waits for. It counts only if admits() says yes after it has begun, and must end before a wait for a view.
  class stay {
   public:
    explicit stay(gate& entered) noexcept : gate_(entered) { gate_.stays_.fetch_add(1, seq_cst); }
    stay(const stay&) = delete;
    stay& operator=(const stay&) = delete;
    ~stay() {
      gate_.stays_.fetch_sub(1, seq_cst);  // pairs with wait_for_stays()
      if (gate_.is_closed()) Sync::wake_all(gate_.stays_);
    }

   private:
    gate& gate_;
  };

  // A view's steps, in order. The holder of the resize lock calls close().
  void queue_for_view(thread_record& thread) {
    while (!view_lock_.try_lock()) wait_for_view(thread);
    hand_to(thread);
  }

  void close() noexcept { closed_.store(true, seq_cst); }

  void wait_for_stays() noexcept {
    while (const std::uint32_t count = stays_.load(seq_cst)) Sync::wait(stays_, count);
  }

  void reopen() noexcept {
    owner_.store(0, relaxed);
    closed_.store(false, seq_cst);
    view_lock_.unlock();
  }

  // Admits the calling thread for as long as the result lives. Several threads may have one at once.
  call_frame pass(bool takes_over) {
    thread_record& thread = refuse_reentry();
    if (takes_over || just_moved_.load(relaxed)) hand_to(thread);
    return call_frame(thread, &closed_);
  }

  // A view is often moved on its way to another thread, so it goes on to the next thread that calls it.
  void note_view_moved() noexcept {
    hand_to(calling_thread());
    just_moved_.store(true, relaxed);
  }

 private:
  [[noreturn]] GUIRA_COLD static void throw_reentry() {
    throw reentry_error("guira: a callback called into its own map");
  }

  GUIRA_PURE GUIRA_COLD bool is_clear_for_nested_call() const noexcept {
    const thread_record& thread = Sync::this_thread();
    return thread.outermost() == outermost_ && !thread.is_inside(this);
  }

  void hand_to(thread_record& thread) noexcept {
    owner_.store(id_of(thread), relaxed);
    just_moved_.store(false, relaxed);
  }

  GUIRA_COLD void wait_for_view(const thread_record& thread) {
    if (thread.id != 0 && owner_.load(relaxed) == thread.id) {
      throw reentry_error("guira: this thread holds lock_all(); call the view and not the map");
    }
    view_lock_.wait_until_unlocked();
  }

  mutex<Sync> view_lock_;  // held for the life of a view
  atomic<std::uint32_t> stays_{0};
  // The id of the thread that would wait for itself if it waited for the view.
  atomic<std::uint64_t> owner_{0};
  atomic<bool> just_moved_{false};
  atomic<bool> closed_{false};
  thread_record& (*const find_thread_)() noexcept = &Sync::this_thread;
  const frame_link* const outermost_ = Sync::this_thread().outermost();
};

}  // namespace guira::detail
