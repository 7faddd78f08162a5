// Brings keys that are away back into a home that has room, and clears the away bits that are then no longer
// needed (invariant 5). Nothing here sleeps for a bucket: a key in a busy one stays where it is.
#pragma once

#include <guira/detail/engine/call.hpp>

namespace guira::detail {

// Moves an entry into a bucket that has room.
template <tuning Tuning>
GUIRA_NOINLINE void move_into(const call<Tuning>& in, held_bucket<typename Tuning::sync>& to, void* slot,
                              mixed_hash hash) noexcept {
  const unsigned index = to.choose_slot(to.state.free_slots(), hash);
  in.entries.move(slot, to[index]);
  to.state.occupy(index, hash);
  in.table.scans.follow(slot, to[index]);
}

// Moves an entry to its other bucket. Both are held, so it is never missing from the table (invariant 3).
template <tuning Tuning, std::same_as<held_bucket<typename Tuning::sync>> Held>
GUIRA_NOINLINE void move_across(const call<Tuning>& in, Held& from, unsigned index, Held& to, mixed_hash hash,
                                bool going_home) noexcept {
  if (in.table.scans.any_scan()) {
    const position first = in.table.buckets.first(hash);
    const position second = in.table.buckets.second(hash);
    in.table.scans.note_move(from[index], hash, going_home ? second : first, going_home ? first : second);
  }
  in.table.counts.count_displacement();
  move_into(in, to, from[index], hash);
  from.state.vacate(index);
  if (!going_home) from.state.add_away(1U << hash.neighbour());
}

// A temporary for one home, or for the two halves of a split, which have the same away bits so far.
template <tuning Tuning>
class recall {
  using held = held_bucket<typename Tuning::sync>;

 public:
  // `homes` is the range of both halves together. For a single home, `upper` is the same bucket as `lower`.
  recall(const call<Tuning>& in, held& lower, held& upper, position_range homes) noexcept
      : call_(in), lower_(lower), upper_(upper), homes_(homes) {}
  recall(const call<Tuning>& in, held& home) noexcept
      : recall(in, home, home, in.table.buckets.range_of(in.table.buckets.current(), home.start)) {}

  // Once the homes are full, this checks only the away bits in `maybe_stale`: those whose last away key the
  // caller may have removed. Returns a neighbour that has gained a free slot and has away keys of its own, or
  // else no_bucket.
  GUIRA_NOINLINE position run(unsigned maybe_stale) {
    if (lower_.state.has_spilled()) {
      take_spilled(lower_, {homes_.start, is_split() ? upper_.start : homes_.end});
      if (is_split()) take_spilled(upper_, {upper_.start, homes_.end});
      // If entries are still spilled, their home is full, and any away bit may be needed for one of them.
      if (lower_.state.has_spilled() && upper_.state.has_spilled()) return no_bucket;
      maybe_stale = all_neighbours;
    }
    for_each_bit(lower_.state.away(), [&](unsigned neighbour) {
      if ((maybe_stale >> neighbour & 1) != 0 || lower_.state.free_slots() != 0) take_from(neighbour);
    });
    return next_to_refill_;
  }

 private:
  // Flags for the halves that may still have keys away in a neighbour.
  static constexpr unsigned in_lower = 1;
  static constexpr unsigned in_upper = 2;

  bool is_split() const noexcept { return &upper_ != &lower_; }

  // A spilled entry already counts as being at its first position, so these moves cross no scan.
  GUIRA_COLD void take_spilled(held& home, position_range homes) noexcept {
    auto* entry = call_.table.spill.next_in(homes);
    for (; entry != nullptr && home.state.free_slots() != 0; entry = call_.table.spill.next_in(homes)) {
      move_into(call_, home, entry->slot, entry->hash());
      call_.vacate(*entry);
    }
    home.state.set_spilled(entry != nullptr);
  }

  void take_from(unsigned neighbour) {
    unsigned left = 0;
    call_.table.buckets.space().walk_across(homes_, neighbour, [&](position at) GUIRA_INLINE_LAMBDA {
      if (homes_.contains(at)) return homes_.end;
      held host;
      left |= call_.lock(host, at) ? take_guests(host, neighbour) : in_lower | in_upper;
      // Read under the lock: a shape from before or after it could make the host seem wider than it was.
      const shape now = call_.table.buckets.current();
      return now.range_of(now.bucket_of(at)).end;
    });
    if ((left & in_lower) == 0 && !lower_.state.has_spilled()) lower_.state.clear_away(neighbour);
    if ((left & in_upper) == 0 && !upper_.state.has_spilled() && is_split())
      upper_.state.clear_away(neighbour);
  }

  // Returns the flags of the halves that may still have keys in `host`.
  unsigned take_guests(held& host, unsigned neighbour) {
    const unsigned candidates = host.state.slots_selecting(neighbour);
    if (candidates == 0) return 0;
    if (!call_.may_hash()) return in_lower | in_upper;
    mixed_hash hashes[most_bucket_slots];
    call_.entries.hash_each(host.slots, candidates, hashes);
    unsigned left = 0;
    for_each_bit(candidates, [&](unsigned index) {
      const position first = call_.table.buckets.first(hashes[index]);
      if (!homes_.contains(first)) return;
      const bool is_upper = is_split() && first >= upper_.start;
      held& home = is_upper ? upper_ : lower_;
      if (home.state.free_slots() == 0) {
        left |= is_upper ? in_upper : in_lower;
        return;
      }
      move_across(call_, host, index, home, hashes[index], true);
      if (host.state.away() != 0) next_to_refill_ = host.start;
    });
    return left;
  }

  const call<Tuning>& call_;
  held& lower_;
  held& upper_;
  position_range homes_;
  position next_to_refill_ = no_bucket;
};

}  // namespace guira::detail
