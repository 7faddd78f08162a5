// One scan's progress, and its notes of the entries that have moved across it (invariant 8).
//
// A scan sweeps over the positions, and visits each entry. An entry is at its first position, or at its
// second while it is a guest in a neighbour. If it moved between a position that the scan has swept and one
// that it has not, it would be visited twice or never. So on its first such move it gets a note, which says
// whether its visit is still pending. The sweep skips every noted entry, and the scan ends by looking up the
// pending ones.
//
// A note is keyed by the slot's address, follows the entry from slot to slot, and is dropped when the entry
// is erased. So a scan has at most one note for each entry of the table. A scan never makes a move fail: if a
// note cannot be allocated, the entry still moves, and the scan throws the exception.
#pragma once

#include <exception>
#include <map>
#include <optional>
#include <span>

#include <guira/detail/engine/entry_operations.hpp>
#include <guira/detail/engine/header.hpp>
#include <guira/detail/engine/scan_list.hpp>
#include <guira/detail/engine/scan_order.hpp>

namespace guira::detail {

// The rank up to which one part of a scan has swept.
template <sync_policy Sync>
struct scan_progress {
  atomic_of<Sync, scan_order::rank> swept{0};
};

template <sync_policy Sync>
class scan_notes final : scan_listener {
  using guard = std::lock_guard<mutex<Sync>>;

 public:
  // The scan has at most one part for each element of `progress`, of which there must be two or more.
  scan_notes(scan_list<Sync>& all, scan_order units, std::uint64_t first_unit,
             std::span<scan_progress<Sync>> progress, const entry_operations& entries)
      : order(units),
        parts(units.unit_count(), first_unit, progress.size()),
        all_(all),
        progress_(progress),
        entries_(&entries) {
    all_.add(*this);
  }
  scan_notes(const scan_notes&) = delete;
  ~scan_notes() {
    all_.remove(*this);
    all_.remove_note_bytes((notes_.size() + (failure_ ? 1 : 0)) * note_bytes);
  }

  // Records the sweep's progress. The caller has locked the bucket that it has just swept, or has paused
  // moves. So has_swept() cannot change for the two positions of a move, whose buckets the mover holds.
  void advance(std::size_t part, scan_order::rank to) noexcept { progress_[part].swept.store(to, relaxed); }

  // While the result lives, a move blocks in note_move() or in scan_list::wait_while_paused(). By then it has
  // locked its buckets.
  guard pause_moves() noexcept { return guard(lock_); }

  // Those of `slots` whose entries have no note. The caller has locked their bucket, or has paused moves.
  GUIRA_INLINE unsigned without_notes(const void* first, std::size_t slot_size, unsigned slots) {
    return GUIRA_RARE(all_.note_bytes() != 0) ? without_notes(first, slot_size, slots, guard(lock_)) : slots;
  }

  GUIRA_NOINLINE unsigned without_notes(const void* first, std::size_t slot_size, unsigned slots,
                                        const guard& paused) const {
    if (!has_notes(paused)) return slots;
    for_each_bit(slots, [&](unsigned index) {
      if (notes_.contains(static_cast<const char*>(first) + index * slot_size)) slots ^= 1U << index;
    });
    return slots;
  }

  // If a note could not be allocated, rethrows that exception.
  bool has_notes(const guard& /*paused*/) const {
    if (failure_) std::rethrow_exception(failure_);
    return !notes_.empty();
  }

  // The hash of an entry whose visit is pending, if any is left. Call it only after the sweep: no more notes
  // are made then, so it drops the others as it meets them.
  std::optional<mixed_hash> next_pending() {
    const guard held(lock_);
    while (has_notes(held) && !notes_.begin()->second.is_pending) drop(notes_.begin());
    return notes_.empty() ? std::nullopt : std::optional(notes_.begin()->second.hash);
  }

  // For these two, the caller holds the slot's bucket.
  bool is_pending(const void* slot, mixed_hash hash) noexcept {
    const guard held(lock_);
    const auto found = notes_.find(slot);
    return found != notes_.end() && found->second.is_pending && found->second.hash == hash;
  }

  void follow(const void* from, const void* to) noexcept override {
    const guard held(lock_);
    const auto found = notes_.find(from);
    if (found == notes_.end()) return;
    if (to == nullptr) return drop(found);
    auto moved = notes_.extract(found);  // keeps its memory, so nothing can fail
    moved.key() = to;
    notes_.insert(std::move(moved));
  }

  const scan_order order;
  const scan_parts parts;

 private:
  struct note {
    mixed_hash hash;
    bool is_pending;
  };
  using tree = std::map<const void*, note, std::less<const void*>,
                        engine_allocator<std::pair<const void* const, note>>>;
  static constexpr std::size_t note_bytes = tree_node_bytes<typename tree::value_type>;

  // A failure counts as a note, so that the sweep calls has_notes(), which throws, before it goes on.
  void note_move(const void* slot, mixed_hash hash, position from, position to) noexcept override {
    const guard held(lock_);
    if (has_swept(from) == has_swept(to) || failure_ || notes_.contains(slot)) return;
    GUIRA_TRY {
      notes_.insert({slot, note{hash, has_swept(to)}});
    } GUIRA_CATCH(...) {
      failure_ = std::current_exception();
    }
    all_.add_note_bytes(note_bytes);
  }

  GUIRA_NOINLINE bool has_swept(position where) const noexcept {
    const position unit = order.unit_of(where);
    return scan_order::rank_of(unit, where) <
           progress_[parts.part_of(order.number_of(unit))].swept.load(relaxed);
  }

  void drop(typename tree::iterator found) noexcept {
    notes_.erase(found);
    all_.remove_note_bytes(note_bytes);
  }

  scan_list<Sync>& all_;
  std::span<scan_progress<Sync>> progress_;
  const entry_operations* entries_;
  mutex<Sync> lock_;  // guards the next two
  tree notes_{typename tree::allocator_type(&entries_)};
  std::exception_ptr failure_;
};

}  // namespace guira::detail
