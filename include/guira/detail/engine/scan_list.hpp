// The scans under way, which must be told of the entries that move (invariant 8): see scan_notes.hpp.
#pragma once

#include <guira/detail/engine/addressing.hpp>
#include <guira/detail/platform/mutex.hpp>

namespace guira::detail {

// Virtual, so that a program that never scans does not compile the code for notes.
class scan_listener {
 public:
  virtual void note_move(const void* slot, mixed_hash hash, position from, position to) noexcept = 0;
  virtual void follow(const void* from, const void* to) noexcept = 0;

  scan_listener* next = nullptr;

 protected:
  ~scan_listener() = default;
};

template <sync_policy Sync>
class scan_list {
 public:
  void add(scan_listener& scan) noexcept {
    const std::lock_guard held(lock_);
    scan.next = std::exchange(first_, &scan);
    scan_count_.fetch_add(1, seq_cst);  // pairs with any_scan()
  }

  void remove(scan_listener& scan) noexcept {
    const std::lock_guard held(lock_);
    scan_listener** link = &first_;
    while (*link != &scan) link = &(*link)->next;
    *link = scan.next;
    scan_count_.fetch_sub(1, relaxed);
  }

  // Sequentially consistent: either a thread that has locked a bucket sees a new scan, or that scan sees the
  // lock.
  GUIRA_INLINE bool any_scan() const noexcept { return scan_count_.load(seq_cst) != 0; }

  // The memory of all notes. Relaxed is enough: an entry's note was made under the lock of the bucket that
  // the caller has now locked.
  GUIRA_INLINE std::size_t note_bytes() const noexcept { return note_bytes_.load(relaxed); }
  void add_note_bytes(std::size_t bytes) noexcept { note_bytes_.fetch_add(bytes, relaxed); }
  void remove_note_bytes(std::size_t bytes) noexcept { note_bytes_.fetch_sub(bytes, relaxed); }

  // Call before an entry changes its position, with the buckets of both positions held. It is harmless if the
  // entry does not move after all: a note only records whether the entry has been visited.
  GUIRA_COLD void note_move(const void* slot, mixed_hash hash, position from, position to) noexcept {
    if (!any_scan()) return;
    const std::lock_guard held(lock_);
    for (scan_listener* each = first_; each != nullptr; each = each->next)
      each->note_move(slot, hash, from, to);
  }

  // Call before an entry leaves a held bucket with no note_move(), other than by a split or an erase: see
  // sweep::skip_unused().
  void wait_while_paused() noexcept {
    if (any_scan()) tell_each(nullptr, nullptr);
  }

  // Call when an entry has moved to another slot, or with null when it is erased, with its buckets still
  // held.
  GUIRA_INLINE void follow(const void* from, const void* to) noexcept {
    if (note_bytes() != 0) tell_each(from, to);
  }

  // The scans' records are on the stacks of their threads, which new threads may reuse.
  void drop_scans_of_lost_threads() noexcept {
    first_ = nullptr;
    scan_count_.store(0, relaxed);
    note_bytes_.store(0, relaxed);
    lock_.reset();
  }

 private:
  GUIRA_COLD void tell_each(const void* from, const void* to) noexcept {
    const std::lock_guard held(lock_);
    for (scan_listener* each = first_; each != nullptr; each = each->next) each->follow(from, to);
  }

  mutex<Sync> lock_;  // guards the list
  atomic_of<Sync, std::uint32_t> scan_count_{0};
  scan_listener* first_ = nullptr;
  atomic_of<Sync, std::size_t> note_bytes_{0};
};

}  // namespace guira::detail
