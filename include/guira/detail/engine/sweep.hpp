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
  unsigned slots;
  unsigned erased = 0;
};

struct scan_visitor {
  function_ref<bool(slot_group&)> visit;  // returns whether to go on
  // If given, is called ahead of the sweep, to prefetch what the entries point to.
  void (*prefetch_pointees)(void* first, unsigned slots) noexcept = nullptr;
};

template <tuning Tuning>
class sweep {
  using sync = typename Tuning::sync;
  using held = held_bucket<sync>;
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

  template <bucket_guard<sync> Guard>
  void sweep_part(caller in, std::size_t part) {
    for (auto [unit, end] = units_of(part); unit != end && !is_stopped();) {
      const position next = sweep_run<Guard>(in, part, unit, end);
      unit = next != unit ? next : sweep_unit<Guard>(in, part, unit, [] {});
    }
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
      visit_bucket(guard, piece == range ? guard.state.occupied_slots()
                                         : slots_within(in, piece, range, guard, guard.state));
      if (guard.state.has_spilled()) visit_spilled(in, piece);
      at = piece.end;
      notes_.advance(part, scan_order::rank_of(unit, at));
    }
    return notes_.order.unit_after(unit);
  }

  // Call this once every part has been swept. It visits one entry that the sweep has missed, and returns
  // false if none was left or the scan has stopped.
  GUIRA_NOINLINE bool visit_next_pending(caller in) {
    const std::optional<mixed_hash> hash = notes_.next_pending();
    if (!hash || is_stopped()) return false;
    const auto is_pending = [&](void* slot) { return notes_.is_pending(slot, *hash); };
    typename writer<Tuning>::key pending{*hash, is_pending};
    const writer<Tuning> holding(in, nullptr, pending);
    if (pending.slot == nullptr) return true;
    notes_.follow(pending.slot, nullptr);
    visit({pending.slot, 1}, [&](unsigned /*index*/) { pending.is_erased = true; });
    return true;
  }

 private:
  // If a scan erased anything, this brings home the keys that are away once the scan ends, even if it ends by
  // an exception. Moving them during the scan would need a note for each.
  struct tidy_afterwards {
    ~tidy_afterwards() {
      if (has_erased.load(relaxed)) upkeep(in).after_many_erases();
    }

    call<Tuning> in;
    std::atomic<bool> has_erased{false};
  };

  static scan_notes<sync> start_notes(caller in, std::span<scan_progress<sync>> progress) noexcept {
    const scan_order order(in.table.buckets.current(), in.table.buckets.space());
    return {in.table.scans, order, in.table.start_of_scans.among(order.unit_count(), in.table.counts),
            progress, in.entries};
  }

  // The fast path, for buckets that can be locked at once and have no spilled entries. Returns the unit at
  // which it stopped.
  template <bucket_guard<sync> Guard>
  GUIRA_NOINLINE position sweep_run(caller in, std::size_t part, position first, position end) {
    // In buckets. A lead must cover a cache miss. The first buckets of a run get no prefetch, so runs are
    // long.
    constexpr std::size_t slots_lead = 16;
    constexpr std::size_t pointees_lead = 6;
    constexpr std::size_t longest_run = 512;
    const shape_stamp now = buckets_.stamp();
    if (!now.is_fast() && !in.through_view) return first;
    const unit_run run = run_from(first, end, longest_run, now);
    scan_order::rank rank = scan_order::rank_of(first, first + run.width);
    std::size_t done = 0;
    for (bucket<sync> place = buckets_[first]; done < run.count;
         ++done, rank += run[1] - first, place = place.after()) {
      if (done + slots_lead < run.count) place.after(slots_lead).prefetch_every_slot();
      if (shared_bucket<sync> ahead; visitor_.prefetch_pointees != nullptr &&
                                     done + pointees_lead < run.count &&
                                     try_lock(ahead, {now, place.after(pointees_lead)})) {
        visitor_.prefetch_pointees(ahead.slots, ahead.state.occupied_slots());
      }
      Guard guard;
      if (!try_lock(guard, {now, place}) || guard.state.has_spilled()) break;
      if (!visit_bucket(guard, guard.state.occupied_slots())) break;
      notes_.advance(part, rank);
    }
    return done == 0 ? first : notes_.order.unit_after(run[done - 1]);
  }

  GUIRA_INLINE bool try_lock(held& empty, const bucket_snapshot<sync>& seen) noexcept {
    return buckets_.try_lock(empty, seen);
  }
  GUIRA_INLINE bool try_lock(shared_bucket<sync>& empty, const bucket_snapshot<sync>& seen) noexcept {
    static_cast<bucket<sync>&>(empty) = seen.place;
    empty.state = seen.state;
    return buckets_.try_share(empty.lock, seen);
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

  // These two skip the entries that have notes.
  template <bucket_guard<sync> Guard>
  GUIRA_INLINE bool visit_bucket(Guard& guard, unsigned slots) {
    return visit({guard.slots, notes_.without_notes(guard.slots, guard.layout->slot_size, slots)},
                 [&](unsigned index) {
                   if constexpr (std::same_as<Guard, held>) tidy_.in.table.note_erase(guard, index);
                 });
  }

  GUIRA_COLD void visit_spilled(caller in, position_range homes) {
    for (spilled_entry<sync>* next = in.table.spill.next_in(homes); next != nullptr && !is_stopped();) {
      spilled_entry<sync>* const each = std::exchange(next, in.table.spill.next_in(homes, next));
      visit({each->slot, notes_.without_notes(each->slot, 0, 1)},
            [&](unsigned /*index*/) { in.note_erase(nullptr, 0, each); });
    }
  }

  // Calls note_erase(index) for each entry that the visitor destroys, even if it then throws.
  template <std::invocable<unsigned> NoteErase>
  GUIRA_INLINE bool visit(slot_group group, NoteErase note_erase) {
    const scope_exit afterwards([&]() GUIRA_INLINE_LAMBDA {
      if (group.erased != 0 && !tidy_.has_erased.load(relaxed)) tidy_.has_erased.store(true, relaxed);
      for_each_bit(group.erased, note_erase);
    });
    if (GUIRA_LIKELY(group.slots == 0 || visitor_.visit(group))) return true;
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
