// One call's way into the engine: the table, the operations on its entries, and the locking of its buckets.
//
// Between finding the bucket that covers a position and locking it, the bucket may split or merge, or a view
// may begin. So each lock is checked afterwards. That is where the engine keeps other threads out of a view.
#pragma once

#include <guira/detail/engine/core.hpp>

namespace guira::detail {

enum class if_busy { fail, wait };

// The calling thread must have a frame in the table's gate. Only an allocated table has buckets to lock.
template <tuning Tuning>
class call {
  using sync = typename Tuning::sync;
  using held = held_bucket<sync>;

 public:
  table_core<Tuning>& table;
  const entry_operations& entries;
  bool through_view = false;
  bool may_throw = true;
  turn<sync>* turn_at_gate = nullptr;  // keeps the next view waiting, once this call has waited for one

  // Whether this call may pass stored keys to the hasher.
  bool may_hash() const noexcept { return may_throw || table.buckets.layout().hashes_safely; }

  GUIRA_INLINE bool is_admitted() const noexcept { return through_view || !table.gate.is_closed(); }

  // Call with no bucket held.
  GUIRA_INLINE void wait_until_admitted() const {
    if (!through_view) table.gate.wait_until_open(turn_at_gate);
  }

  // For a long call that has made progress: gives up the turn that it may have from waiting for a view.
  GUIRA_INLINE void let_views_in() const noexcept {
    if (turn_at_gate != nullptr) turn_at_gate->end();
  }

  // Locks the bucket that covers a position, and returns whether it did. Unless told to wait it never sleeps,
  // so the caller may hold other buckets.
  bool lock(held& empty, position where, if_busy choice = if_busy::fail) const {
    return lock_at_once(empty, where) || lock_slowly(empty, where, choice);
  }

  // Handles only the usual case: the bucket that the shape gives is active and idle. A view clears the
  // shape's fast flag, which sends other threads' calls to lock_slowly().
  GUIRA_NOINLINE bool lock_at_once(held& empty, position where) const noexcept {
    const shape_stamp now = table.buckets.stamp();
    const bucket<sync> place = table.buckets[now.bucket_of(where)];
    place.prefetch_slots_if_narrow();
    return now.is_fast(through_view) && table.buckets.try_lock(empty, {now, place});
  }

  GUIRA_NOINLINE bool lock_slowly(held& empty, position where, if_busy choice) const {
    do {
      if (choice == if_busy::wait) wait_until_admitted();
      if (lock_bucket(empty, table.buckets.covering(where), choice) && covers(empty.start, where))
        return true;
      empty.unlock();
    } while (choice == if_busy::wait);
    return false;
  }

  // Fails if the bucket is inactive, or if a view has begun. The lock is then released at once, so no thread
  // sleeps with a bucket held during another thread's view.
  GUIRA_NOINLINE bool lock_bucket(held& empty, position start, if_busy choice,
                                  backoff<sync> patience = {}) const noexcept {
    const bucket<sync> place = table.buckets[start];
    // A write through a view locks buckets in any order (invariant 9).
    const waits_as role = through_view ? waits_as::urgent_writer : waits_as::writer;
    const control_word before =
        choice == if_busy::wait ? place.header->lock(*place.layout, table.buckets.readers(), role, patience)
                                : place.header->try_lock(*place.layout, table.buckets.readers());
    if (before == bits::inactive) return false;
    table.buckets.adopt_lock(empty, place, {place.layout, before, place.header->tags()});
    if (!is_admitted()) empty.unlock();
    return static_cast<bool>(empty);
  }

  // Takes the shared lock. It always waits.
  void lock(shared_bucket<sync>& empty, position where, if_busy /*choice*/) const {
    for (backoff<sync> patience;; empty.lock.unlock(), patience.pause()) {
      wait_until_admitted();
      const bucket<sync> place = table.buckets[table.buckets.covering(where)];
      turn<sync> own;
      place.header->wait_to_read(*place.layout, true, own, patience);
      if (table.buckets.try_lock(empty, {table.buckets.stamp(), place}) && is_admitted() &&
          covers(place.start, where))
        return;
    }
  }

  GUIRA_NOINLINE bool try_share(read_lock<sync>& empty, const bucket_snapshot<sync>& seen) const noexcept {
    return table.buckets.try_share(empty, seen);
  }

  // Returns once the threads that have the bucket locked now, readers included, have released it.
  GUIRA_NOINLINE void wait_for(position start) const noexcept {
    const bucket<sync> place = table.buckets[start];
    // Sequentially consistent for a view that has just closed the gate.
    const bucket_state seen{place.layout, place.header->control(seq_cst), 0};
    if (held briefly; !seen.is_idle() || seen.is_biased()) lock_bucket(briefly, start, if_busy::wait);
  }

  bool covers(position start, position where) const noexcept {
    return table.buckets.covers(table.buckets.stamp(), start, where);
  }

  // These two are as spill_area::claim() and vacate().
  GUIRA_COLD spilled_entry<sync>& claim_spilled(mixed_hash hash) const {
    return table.spill.claim(table.buckets.first(hash), hash, entries);
  }
  void vacate(spilled_entry<sync>& emptied) const noexcept { table.spill.vacate(emptied, entries); }

  // As table_core::note_erase(), for an entry that is either in a bucket or spilled.
  GUIRA_NOINLINE void note_erase(held* host, unsigned index, spilled_entry<sync>* spilled) const noexcept {
    if (spilled == nullptr) return table.note_erase(*host, index);
    table.counts.count_erase();
    table.scans.follow(spilled->slot, nullptr);
    vacate(*spilled);
  }
};

// The buckets that one thread holds together: two for each key.
template <tuning Tuning, std::size_t Count = 2>
class held_buckets {
  using held = held_bucket<typename Tuning::sync>;

 public:
  explicit held_buckets(const call<Tuning>& in) noexcept : call_(in) {}

  // Returns the guard of the bucket that covers a position, after locking it if it is not among these.
  // Returns null if call::lock() fails, or if no guard is free.
  held* lock(position where, if_busy choice = if_busy::fail) {
    held* empty = guards_;
    while (empty != std::end(guards_) && *empty) ++empty;
    return empty != std::end(guards_) && call_.lock_at_once(*empty, where)
               ? empty
               : lock_slowly(empty, where, choice);
  }

  // Unlocks everything, and then locks the buckets that cover these positions, waiting in ascending order
  // (invariant 9). That may fail, or the shape may change, so the caller must still ask lock() for each.
  GUIRA_COLD void lock_in_order(std::array<position, Count> wanted) {
    unlock();
    call_.wait_until_admitted();
    for (position& each : wanted) {
      each = call_.table.buckets.covering(each);
      call_.wait_for(each);  // with none held, so that a slow callback in one does not keep the others locked
    }
    for (held& next : guards_) {
      const position lowest = *std::min_element(wanted.begin(), wanted.end());
      if (lowest == no_bucket) return;
      const auto patience =
          &next == guards_ ? backoff<typename Tuning::sync>() : backoff<typename Tuning::sync>::alert();
      if (!call_.lock_bucket(next, lowest, if_busy::wait, patience)) return unlock();
      std::replace(wanted.begin(), wanted.end(), lowest, position{no_bucket});
    }
  }

  void unlock(const held* kept = nullptr) noexcept {
    for (held& each : guards_) {
      if (&each != kept) each.unlock();
    }
  }

 private:
  GUIRA_NOINLINE held* lock_slowly(held* empty, position where, if_busy choice) {
    for (held& each : guards_) {
      if (each && call_.covers(each.start, where)) return &each;
    }
    return empty != std::end(guards_) && call_.lock_slowly(*empty, where, choice) ? empty : nullptr;
  }

  const call<Tuning>& call_;
  held guards_[Count];
};

}  // namespace guira::detail
