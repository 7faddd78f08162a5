// Decides which calls may enter a table.
//
// A call from inside one of the table's own callbacks is refused with reentry_error. To detect that, a call
// that runs the user's code has a frame in its thread's record: see platform/thread_record.hpp.
//
// During a lock_all() view the gate is closed, and other threads wait (invariant 7). A call that is made
// through the view is told from the others by a further frame, which the view puts round it.
#pragma once

#include <new>
#include <optional>

#include <guira/detail/platform/mutex.hpp>
#include <guira/detail/platform/thread_directory.hpp>
#include <guira/errors.hpp>

namespace guira::detail {

template <sync_policy Sync>
class gate {
 public:
  explicit gate(thread_directory& threads) noexcept : mark_(threads), threads_(threads) {}

  // For the fast paths: returns a free slot for the call's frame. Returns null if the call is a re-entry, or
  // for lack of memory.
  GUIRA_INLINE frame_slot* try_enter() const noexcept {
    thread_record& latest = *Sync::this_thread().latest;
    if (GUIRA_RARE(!latest.is_idle_in(mark_))) return try_enter_slow();
    frame_slot* const first = &latest.first_slot();
    if (first == nullptr) unreachable();  // lets the compiler drop the caller's null check
    return first;
  }

  struct admission {
    frame_slot& slot;
    bool through_view;
  };

  // As try_enter(), but it always finds a slot, and throws on a re-entry.
  GUIRA_INLINE admission refuse_reentry() const {
    thread_record& latest = *Sync::this_thread().latest;
    return GUIRA_LIKELY(latest.is_idle_in(mark_)) ? admission{latest.first_slot(), false}
                                                  : refuse_reentry_slow();
  }

  // These three begin a frame: for as long as the result lives, this thread's calls to the table are refused.
  // A fast path needs one only while it runs the user's code.
  GUIRA_INLINE frame enter() const { return occupy(&refuse_reentry().slot); }

  GUIRA_INLINE void enter(std::optional<frame>& empty) const { empty.emplace(refuse_reentry().slot, this); }

  template <bool Needed = true>
  GUIRA_INLINE auto occupy([[maybe_unused]] frame_slot* slot) const noexcept {
    if constexpr (Needed) {
      return frame(*slot, this);
    } else {
      return nullptr;
    }
  }

  // For a callback that may call the table, but not replace its memory: a batch has addresses in that.
  GUIRA_INLINE frame enter_between_calls() const { return {refuse_reentry().slot, batch_subject()}; }

  // For a call that replaces the table's memory. A view does not make that safe: other threads' lookups may
  // still be reading there.
  GUIRA_NOINLINE void refuse_if_in_use() const {
    const thread_record* const thread = threads_.find_in_hints(Sync::this_thread());
    if (is_closed() || (thread != nullptr && (thread->is_inside(this) || thread->is_inside(batch_subject()))))
      fail<reentry_error>(
          "guira: a map cannot be assigned, swapped or moved from during its view or its callback");
  }

  // Sequentially consistent with close(): if a thread locks a bucket and then finds the gate open, a view
  // that begins sees that lock and waits for it.
  GUIRA_INLINE bool is_closed() const noexcept { return closed_.load(seq_cst); }

  // Call with no bucket held. The next view waits some milliseconds for `own` to end, so a call that keeps it
  // gets its work done between two views.
  GUIRA_INLINE void wait_until_open(turn<Sync>* own = nullptr) {
    if (is_closed()) wait_for_views(own);
  }

  // A scan that runs callbacks on copies of entries holds no bucket, so a new view waits for it here. That
  // keeps a view out only if the gate is found open afterwards. The scan must leave before it waits for one.
  void enter_copying_scan() noexcept { copying_scans_.fetch_add(1, seq_cst); }
  void leave_copying_scan() noexcept {
    copying_scans_.fetch_sub(1, seq_cst);  // pairs with wait_for_copying_scans()
    if (is_closed()) Sync::wake_all(copying_scans_);
  }

  // A view calls the next four in order: three to begin, and reopen() to end. close() needs the resize lock.
  void queue_for_view() {
    refuse_reentry();
    refuse_owner_of_view();
    view_lock_.lock();
    hand_to_this_thread();
    process_.store(this_process(), relaxed);
  }

  void close() noexcept { closed_.store(true, seq_cst); }

  void wait_for_copying_scans() noexcept {
    while (const std::uint32_t count = copying_scans_.load(seq_cst)) Sync::wait(copying_scans_, count);
  }

  // Returns whether upkeep was deferred during the view.
  bool reopen() noexcept {
    owner_.store(nobody, relaxed);
    closed_.store(false, seq_cst);
    view_lock_.unlock();
    return upkeep_deferred_.exchange(false, relaxed);
  }

  // Returns whether a view exists. If so, the upkeep after an erase is left to its end, so that iterators
  // stay valid.
  bool try_defer_upkeep() noexcept {
    if (!is_closed()) return false;
    upkeep_deferred_.store(true, relaxed);
    return true;
  }

  // For as long as the result lives, this thread's calls count as made through the view. Several threads may
  // have such a frame at once. With `takes_over`, the thread also becomes the view's owner.
  frame enter_view(bool takes_over) {
    frame_slot& slot = refuse_reentry().slot;
    if (takes_over || just_moved_.load(relaxed)) hand_to_this_thread();
    return {slot, view_subject()};
  }

  // During a view: if the process has forked since the view began, calls repair(), on one thread only.
  template <std::invocable Repair>
  GUIRA_INLINE void once_after_fork(Repair repair) noexcept {
    constexpr int under_repair = -1;
    const int own = this_process();
    // Pairs with the store below, for other threads that the child has started.
    for (int seen = 0; (seen = process_.load(acquire)) != own; Sync::pause()) {
      if (seen == under_repair || !process_.compare_exchange_strong(seen, under_repair, relaxed)) continue;
      copying_scans_.store(0, relaxed);
      repair();
      process_.store(own, release);
    }
  }

  GUIRA_NOINLINE bool is_viewed_by_this_thread() const noexcept {
    const std::uint64_t owner = owner_.load(relaxed);
    return owner != nobody && owner == id_of_calling_thread();
  }

  // A view is often moved in order to hand it to another thread. So the moving thread owns it only until the
  // next call through it, whose thread then becomes the owner.
  void note_view_moved() noexcept {
    hand_to_this_thread();
    just_moved_.store(true, relaxed);
  }

  // Functions that use Sync::this_thread() without checking the thread pointer are not inlined, so that they
  // cannot get a stale thread-local address after a fiber has changed thread: see xor_thread_pointer().
  GUIRA_NOINLINE thread_record& calling_thread() const {
    thread_record* const thread = threads_.find_or_add(Sync::this_thread());
    if (thread == nullptr) fail<std::bad_alloc>();
    return *thread;
  }

 private:
  static constexpr std::uint64_t nobody = 0;

  // Any even addresses inside the gate would do, except `this`, which ordinary frames hold.
  const void* batch_subject() const noexcept { return &mark_; }
  const void* view_subject() const noexcept { return &owner_; }

  void refuse_owner_of_view() const {
    if (is_viewed_by_this_thread())
      fail<reentry_error>("guira: this thread holds lock_all(); call the view and not the map");
  }

  GUIRA_COLD void wait_for_views(turn<Sync>* kept) {
    turn<Sync> own;
    do {
      refuse_owner_of_view();
      view_lock_.wait_until_unlocked(kept != nullptr ? *kept : own);
    } while (is_closed());
  }

  GUIRA_NOINLINE static int this_process() noexcept { return process_id(Sync::this_thread().process); }

  GUIRA_NOINLINE std::uint64_t id_of_calling_thread() const noexcept {
    const thread_record* const thread = threads_.find_or_add(Sync::this_thread());
    return thread != nullptr ? thread->thread_id() : nobody;
  }

  // Each module has its own copy, so that this fills in the hints that the module's inline code reads.
  GUIRA_NOINLINE GUIRA_PER_MODULE frame_slot* try_enter_slow() const noexcept {
    thread_record* const thread = threads_.find_or_add(Sync::this_thread());
    return thread != nullptr && !thread->is_inside(this) ? threads_.free_slot_in(*thread) : nullptr;
  }

  GUIRA_NOINLINE admission refuse_reentry_slow() const {
    thread_record& thread = calling_thread();
    if (thread.is_inside(this)) fail<reentry_error>("guira: a callback called into its own map or cache");
    frame_slot* const slot = threads_.free_slot_in(thread);
    if (slot == nullptr) fail<std::bad_alloc>();
    return {*slot, thread.is_inside(view_subject())};
  }

  void hand_to_this_thread() noexcept {
    owner_.store(id_of_calling_thread(), relaxed);
    just_moved_.store(false, relaxed);
  }

  mutex<Sync> view_lock_;  // held for the life of a view
  // The id of the thread that owns the view. If it calls the table directly, it gets a reentry_error, since
  // waiting for the view would deadlock.
  atomic_of<Sync, std::uint64_t> owner_{nobody};
  atomic_of<Sync, std::uint32_t> copying_scans_{0};
  std::atomic<int> process_{0};  // in which the view began
  atomic_of<Sync, bool> just_moved_{false};
  atomic_of<Sync, bool> upkeep_deferred_{false};
  atomic_of<Sync, bool> closed_{false};
  directory_mark mark_;
  thread_directory& threads_;
};

}  // namespace guira::detail
