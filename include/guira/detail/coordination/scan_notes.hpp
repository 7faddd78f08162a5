// The scans under way, and their notes of the entries that have moved across them (invariant 8).
//
// A scan sweeps over the positions, and shows each entry to its callback. An entry is at its first position,
// or at its second while it is a guest in a neighbour. If it moved between a position that the scan has swept
// and one that it has not, it would be shown twice or never. So on its first such move it gets a note:
// "shown" if it left a swept position, and otherwise "owed", meaning still to be shown. The sweep skips every
// noted entry, and the scan ends by looking up the owed ones.
//
// A note is keyed by the slot's address, follows the entry from slot to slot, and is dropped when the entry
// is erased. So a scan has at most one note for each entry of the table. A scan never makes a move fail: if a
// note cannot be allocated, the entry still moves, and the scan throws the exception.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <map>
#include <optional>
#include <span>
#include <utility>

#include <guira/detail/coordination/scan_order.hpp>
#include <guira/detail/coordination/scan_start.hpp>
#include <guira/detail/platform/exceptions.hpp>
#include <guira/detail/platform/mutex.hpp>
#include <guira/detail/storage/config.hpp>

namespace guira::detail {

template <table_config Config>
class scan_notes {
  using sync = typename Config::sync;
  using guard = mutex_guard<sync>;
  using slot = typename Config::slot;

  struct note {
    mixed_hash hash;
    bool owed;
  };
  using node = std::pair<const slot* const, note>;
  using tree = std::map<const slot*, note, std::less<>, rebound<typename Config::allocator_type, node>>;

 public:
  // The rank up to which one part of a scan has swept.
  struct progress {
    typename sync::template atomic<scan_order::rank> swept{0};
  };

  // The interface through which a thread that moves an entry tells a scan. It is virtual so that a program
  // that never scans does not compile the code for notes.
  class listener {
   public:
    virtual void note_crossing(const slot& entry, mixed_hash hash, position from, position to) noexcept = 0;
    virtual void move_note(const slot& from, const slot* to) noexcept = 0;  // drops it if `to` is null

    listener* next = nullptr;

   protected:
    ~listener() = default;
  };

  // One scan, for as long as it runs.
  class scan final : listener {
   public:
    scan(scan_notes& all, scan_order order, const scan_start<sync>& start, std::span<progress> swept,
         const typename Config::allocator_type& allocator)
        : all_(all),
          order_(order),
          parts_(order.unit_count(), start.among(order.unit_count()), swept.size()),
          progress_(swept),
          notes_(typename tree::allocator_type(allocator)) {
      const guard held(all_.lock_);
      this->next = std::exchange(all_.first_, static_cast<listener*>(this));
      all_.scan_count_.fetch_add(1, seq_cst);  // pairs with any_scan()
    }
    scan(const scan&) = delete;
    scan& operator=(const scan&) = delete;
    ~scan() {
      const guard held(all_.lock_);
      listener** link = &all_.first_;
      while (*link != this) link = &(*link)->next;
      *link = this->next;
      all_.scan_count_.fetch_sub(1, relaxed);
      all_.note_count_.fetch_sub(notes_.size() + (failure_ ? 1 : 0), relaxed);
    }

    const scan_order& order() const noexcept { return order_; }
    const scan_parts& parts() const noexcept { return parts_; }

    // Records the sweep's progress. The caller has locked the bucket that it has just swept, or has paused
    // moves. So has_swept() cannot change for the two positions of a move, whose buckets the moving thread
    // holds.
    void advance(std::size_t part, scan_order::rank to) noexcept { progress_[part].swept.store(to, relaxed); }

    // While the result lives, every move blocks in note_move(), by which point it has locked its buckets.
    guard pause_moves() noexcept { return guard(lock_); }

    // For the next three, the caller has locked the bucket of the slots.
    GUIRA_INLINE unsigned without_notes(const slot* first_slot, unsigned slots) {
      return all_.any_note() ? lock_and_leave_out_noted(first_slot, slots) : slots;
    }
    bool is_noted(const slot& entry) { return without_notes(&entry, 1) == 0; }

    // If the entry is owed, drops its note and returns true. The caller must then show the entry.
    bool settle_if_owed(const slot& entry) noexcept {
      const guard held(lock_);
      const auto found = notes_.find(&entry);
      if (found == notes_.end() || !found->second.owed) return false;
      drop(found);
      return true;
    }

    // Those of a bucket's slots whose entries have no note.
    unsigned without_notes(const slot* first_slot, unsigned slots, const guard& paused) const {
      if (!has_notes(paused)) return slots;
      for_each_bit(slots,
                   [&](unsigned index) { slots ^= notes_.contains(first_slot + index) ? 1U << index : 0; });
      return slots;
    }

    // If a note could not be allocated, rethrows that exception.
    bool has_notes(const guard& /*paused*/) const {
      if (failure_) std::rethrow_exception(failure_);
      return !notes_.empty();
    }

    // The hash of an owed entry, if any is left. Call it only after the sweep: no more notes are made then,
    // so it drops those of shown entries as it meets them.
    std::optional<mixed_hash> next_owed() {
      const guard held(lock_);
      while (has_notes(held) && !notes_.begin()->second.owed) drop(notes_.begin());
      return notes_.empty() ? std::nullopt : std::optional(notes_.begin()->second.hash);
    }

   private:
    GUIRA_NOINLINE unsigned lock_and_leave_out_noted(const slot* first_slot, unsigned slots) {
      return without_notes(first_slot, slots, guard(lock_));
    }

    void note_crossing(const slot& entry, mixed_hash hash, position from, position to) noexcept override {
      const guard held(lock_);
      const bool shown = has_swept(from);
      if (shown != has_swept(to)) add(entry, {hash, !shown});
    }

    void move_note(const slot& from, const slot* to) noexcept override {
      const guard held(lock_);
      const auto found = notes_.find(&from);
      if (found == notes_.end()) return;
      if (to == nullptr) return drop(found);
      auto moved = notes_.extract(found);  // keeps its memory, so nothing can fail
      moved.key() = to;
      notes_.insert(std::move(moved));
    }

    bool has_swept(position where) const noexcept {
      const position unit = order_.unit_of(where);
      const progress& part = progress_[parts_.part_of(order_.number_of(unit))];
      return scan_order::rank_of(unit, where) < part.swept.load(relaxed);
    }

    // A failure counts as a note, so that the sweep calls has_notes(), which throws, before it shows another
    // bucket.
    void add(const slot& entry, note fresh) noexcept {
      if (failure_ || notes_.contains(&entry)) return;
      GUIRA_TRY {
        notes_.insert(node(&entry, fresh));
      } GUIRA_CATCH(...) {
        failure_ = std::current_exception();
      }
      all_.note_count_.fetch_add(1, relaxed);
    }

    void drop(typename tree::iterator found) noexcept {
      notes_.erase(found);
      all_.note_count_.fetch_sub(1, relaxed);
    }

    scan_notes& all_;
    scan_order order_;
    scan_parts parts_;
    std::span<progress> progress_;
    mutex<sync> lock_;  // guards the next two
    tree notes_;
    std::exception_ptr failure_;
  };

  // Sequentially consistent: either a thread that has locked a bucket sees a new scan, or that scan sees the
  // lock.
  GUIRA_INLINE bool any_scan() const noexcept { return scan_count_.load(seq_cst) != 0; }

  // Relaxed is enough: an entry's note was made under the lock of the bucket that the caller has now locked.
  GUIRA_INLINE bool any_note() const noexcept { return note_count_.load(relaxed) != 0; }

  // Call before an entry changes its position, with the buckets of both positions held. It is harmless if the
  // entry does not move after all: a note only records whether the entry has been shown.
  GUIRA_INLINE void note_move(const slot& entry, mixed_hash hash, position from, position to) noexcept {
    if (any_scan()) [[unlikely]] {
      note_crossings(entry, hash, from, to);
    }
  }

  // Call follow() when an entry has moved to another slot, and forget() when it is erased, with its buckets
  // still held.
  GUIRA_INLINE void follow(const slot& from, const slot& to) noexcept {
    if (any_note()) [[unlikely]] {
      move_notes(from, &to);
    }
  }
  GUIRA_INLINE void forget(const slot& erased) noexcept {
    if (any_note()) [[unlikely]] {
      move_notes(erased, nullptr);
    }
  }

  // See fork_repair. The scans' records are on the stacks of their threads, which new threads may reuse.
  void drop_scans_of_lost_threads() noexcept {
    first_ = nullptr;
    scan_count_.store(0, relaxed);
    note_count_.store(0, relaxed);
    lock_.unlock();
  }

  std::size_t bytes_held() const noexcept { return note_count_.load(relaxed) * tree_node_bytes<node>; }

 private:
  GUIRA_COLD void note_crossings(const slot& entry, mixed_hash hash, position from, position to) noexcept {
    const guard held(lock_);
    for (listener* each = first_; each != nullptr; each = each->next) {
      each->note_crossing(entry, hash, from, to);
    }
  }

  GUIRA_COLD void move_notes(const slot& from, const slot* to) noexcept {
    const guard held(lock_);
    for (listener* each = first_; each != nullptr; each = each->next) each->move_note(from, to);
  }

  mutex<sync> lock_;  // guards the list
  typename sync::template atomic<std::uint32_t> scan_count_{0};
  listener* first_ = nullptr;
  typename sync::template atomic<std::size_t> note_count_{0};
};

}  // namespace guira::detail
