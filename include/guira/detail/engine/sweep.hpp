// The core of a scan. It visits exactly once each entry that is present throughout, while other threads write
// (invariant 8). It locks one bucket at a time and records its progress as a position, so splits and merges
// need not wait for it. A spilled entry is visited with its home.
//
// A "unit" is the range of positions that one bucket covered when the scan began (scan_order.hpp), and a
// "part" is a sequence of units that one thread sweeps. Different threads may sweep different parts at once.
#pragma once

#include <guira/detail/engine/scan_notes.hpp>
#include <guira/detail/engine/writer.hpp>

namespace guira::detail {

// Some slots of an array, whose entries a scan is to visit. The visitor marks those that it destroys.
struct slot_group {
  void* first;
  std::uint64_t slots;
  unsigned erased = 0;
};

using scan_visitor = function_ref<bool(slot_group&)>;  // returns whether to go on

template <tuning Tuning>
class sweep {
  using sync = typename Tuning::sync;
  using caller = const call<Tuning>&;

 public:
  // The table must be allocated.
  GUIRA_NOINLINE sweep(caller in, std::span<scan_progress<sync>> progress, scan_visitor visitor)
      : tidy_{in}, visitor_(visitor), notes_(start_notes(in, progress)) {}

  scan_notes<sync>& notes() noexcept { return notes_; }
  bool is_stopped() const noexcept { return stopped_.load(relaxed); }
  void stop() noexcept { stopped_.store(true, relaxed); }

  // A part's first unit, and the unit after its last.
  std::pair<position, position> units_of(std::size_t part) const noexcept {
    return {notes_.order.unit(notes_.parts[part].first), notes_.order.unit(notes_.parts[part].end)};
  }

  // Up to `longest` consecutive units, each of which is exactly one bucket while the shape word is `now`.
  GUIRA_NOINLINE unit_run run_from(position first, position end, std::size_t longest,
                                   shape_stamp now) const noexcept {
    unit_run run = notes_.order.run_from(first, end, longest, now.buckets());
    run.count = buckets_.split_in_a_row(first, run.width, run.count);
    return run;
  }

  // Records that the first `count` units of a run have been swept: see scan_notes::advance().
  GUIRA_INLINE void pass(std::size_t part, unit_run run, std::size_t count) noexcept {
    const position last = run[count - 1];
    notes_.advance(part, scan_order::rank_of(last, last + run.width));
  }

  // Passes the unused buckets at the start of a run with no lock, and returns how many. Moves are paused
  // meanwhile. So a thread that moves an entry into or out of one has either locked it before this reads it,
  // or waits until the scan has passed it, and a header's two words need no validation. Only a split does not
  // wait. It takes entries that belong to another unit, or else the shape word has changed.
  GUIRA_NOINLINE std::size_t skip_unused(std::size_t part, unit_run run, shape_stamp now) noexcept {
    const auto paused = notes_.pause_moves();
    const bucket<sync> first = buckets_[run.first];
    std::size_t count = 0;
    while (count + 8 <= run.count && first.template are_unused<8>(count)) count += 8;
    while (count < run.count && first.template are_unused<1>(count)) ++count;
    if (count == 0 || buckets_.stamp() != now) return 0;
    pass(part, run, count);
    return count;
  }

  // The same from one unit on, and returns the unit at which it stopped. A bucket that awaits a split covers
  // more than its unit, but if it is unused, so is the unit.
  GUIRA_NOINLINE position skip_unused_units(std::size_t part, position unit, position end,
                                            shape_stamp now) noexcept {
    constexpr std::size_t longest_pause = 4096;  // in buckets
    while (unit != end) {
      const unit_run run = notes_.order.run_from(unit, end, longest_pause, now.buckets());
      const std::size_t count = run.count != 0 ? skip_unused(part, run, now) : 0;
      if (count != 0) unit = notes_.order.unit_after(run[count - 1]);
      if (count == 0 || count < run.count) break;
    }
    return unit;
  }

  // Sweeps one unit in any state, and returns the next. after_bucket() runs with no lock held.
  template <bucket_guard<sync> Guard>
  GUIRA_NOINLINE position sweep_unit(caller in, std::size_t part, position unit,
                                     function_ref<void()> after_bucket) {
    const position end = std::min(notes_.order.range_of(unit).end, buckets_.space().span());
    for (position at = unit; at < end && !is_stopped(); after_bucket()) {
      Guard guard;
      in.lock(guard, at, if_busy::wait);
      const position_range range = buckets_.range_of(buckets_.current(), guard.start);
      const position_range piece{at, std::min(range.end, notes_.order.range_of(unit).end)};
      visit_bucket(
          guard,
          piece == range ? guard.state.occupied_slots() : slots_within(in, piece, range, guard, guard.state),
          visitor_);
      if (guard.state.has_spilled()) visit_spilled(in, piece);
      at = piece.end;
      notes_.advance(part, scan_order::rank_of(unit, at));
    }
    return notes_.order.unit_after(unit);
  }

  // Visits those of a locked bucket's slots whose entries have no note. Returns whether to go on.
  template <std::derived_from<bucket<sync>> Guard, std::predicate<slot_group&> Visitor>
  GUIRA_INLINE bool visit_bucket(Guard& guard, unsigned slots, const Visitor& visitor) {
    if (!std::same_as<Guard, shared_bucket<sync>> && guard.state.away() != 0) set_flag(tidy_.has_seen_away);
    const slot_group group{guard.slots, notes_.without_notes(guard.slots, guard.layout->slot_size, slots)};
    return visit(group, visitor, [&](unsigned index) GUIRA_INLINE_LAMBDA {
      if constexpr (!std::same_as<Guard, shared_bucket<sync>>) tidy_.in.table.note_erase(guard, index);
    });
  }

  // Call this once every part has been swept. It visits one entry that the sweep has missed, and returns
  // false if none was left or the scan has stopped.
  GUIRA_NOINLINE bool visit_next_pending(caller in) {
    const std::optional<mixed_hash> hash = notes_.next_pending();
    if (!hash || is_stopped()) return false;
    const auto is_pending = [&](void* slot) { return notes_.is_pending(slot, *hash); };
    held_key<sync> keys[] = {{*hash, is_pending}};
    const writer<Tuning> holding(in, nullptr, keys);
    held_key<sync>& pending = keys[0];
    if (pending.slot == nullptr) return true;
    notes_.follow(pending.slot, nullptr);
    visit({pending.slot, 1}, visitor_, [&](unsigned /*index*/) { pending.is_erased = true; });
    return true;
  }

 private:
  // If a scan erased anything, this brings home the keys that are away once the scan ends, even if it ends by
  // an exception. Moving them during the scan would need a note for each.
  struct tidy_afterwards {
    ~tidy_afterwards() {
      if (has_erased.load(relaxed)) upkeep(in).after_many_erases(has_seen_away.load(relaxed));
    }

    call<Tuning> in;
    std::atomic<bool> has_erased{false};
    std::atomic<bool> has_seen_away{false};
  };

  // Loads first, since all the threads of a scan share the flag.
  GUIRA_INLINE static void set_flag(std::atomic<bool>& flag) noexcept {
    if (!flag.load(relaxed)) flag.store(true, relaxed);
  }

  static scan_notes<sync> start_notes(caller in, std::span<scan_progress<sync>> progress) {
    const scan_order order(in.table.buckets.current(), in.table.buckets.space());
    return {in.table.scans, order, in.table.start_of_scans.among(order.unit_count(), in.table.counts),
            progress, in.entries};
  }

  // The slots whose entries have positions in `piece`. This is for a bucket that covers more than the piece,
  // because it has been merged since the scan began or has yet to split.
  GUIRA_COLD unsigned slots_within(caller in, position_range piece, position_range range, bucket<sync> place,
                                   bucket_state state) const {
    unsigned inside = 0;
    for_each_bit(state.occupied_slots(), [&](unsigned index) {
      if (piece.contains(buckets_.space().position_in(range, in.entries.hash(place[index]))))
        inside |= 1U << index;
    });
    return inside;
  }

  GUIRA_COLD void visit_spilled(caller in, position_range homes) {
    for (spilled_entry<sync>* next = in.table.spill.next_in(homes); next != nullptr && !is_stopped();) {
      spilled_entry<sync>* const each = std::exchange(next, in.table.spill.next_in(homes, next));
      visit({each->slot, notes_.without_notes(each->slot, 0, 1)}, visitor_,
            [&](unsigned /*index*/) { in.note_erase(nullptr, 0, each); });
    }
  }

  // Calls note_erase(index) for each entry that the visitor destroys, even if it then throws.
  template <std::predicate<slot_group&> Visitor, std::invocable<unsigned> NoteErase>
  GUIRA_INLINE bool visit(slot_group group, const Visitor& visitor, NoteErase note_erase) {
    const scope_exit afterwards([&]() GUIRA_INLINE_LAMBDA {
      if (group.erased != 0) set_flag(tidy_.has_erased);
      for_each_bit(group.erased, note_erase);
    });
    if (GUIRA_LIKELY(group.slots == 0 || visitor(group))) return true;
    stop();
    return false;
  }

  tidy_afterwards tidy_;  // first, so that it runs when the scan no longer takes notes
  bucket_array<sync>& buckets_ = tidy_.in.table.buckets;
  scan_visitor visitor_;
  std::atomic<bool> stopped_{false};
  scan_notes<sync> notes_;
};

}  // namespace guira::detail
