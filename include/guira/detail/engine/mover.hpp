// Makes room: moves entries away from home, along a path, or to and from the spill area. Nothing here sleeps
// for a bucket: a move that meets a busy one is skipped.
#pragma once

#include <guira/detail/engine/path_search.hpp>
#include <guira/detail/engine/recall.hpp>

namespace guira::detail {

template <tuning Tuning>
class mover {
  using sync = typename Tuning::sync;
  using held = held_bucket<sync>;

 public:
  explicit mover(const call<Tuning>& in) noexcept : call_(in) {}

  // Frees a slot in one of the buckets that cover these positions: see path_search::find().
  GUIRA_NOINLINE room displace(position a, position b, position spared = no_bucket) const {
    path_search search(call_, spared);
    const room found = search.find(a, b);
    search.for_each_move(
        [&](position from, unsigned index, mixed_hash hash) { return carry_out(from, index, hash); });
    return found;
  }

  // Displacement by a single move, which is the usual case: sends the key in one of these slots, if this is
  // its home, to a neighbour with room. The caller may hold other buckets.
  GUIRA_NOINLINE bool send_one_away(held& home, unsigned slots) const {
    constexpr unsigned most_candidates = 4;
    struct {
      unsigned index;
      position second;
    } candidates[most_candidates];
    unsigned count = 0;
    const shape_stamp now = buckets_.stamp();
    const position_range range = now.buckets().range_of(home.start);
    const position likely_below = room_is_likely_below(buckets_, now);
    if (!home.layout->is_narrow) home.prefetch_every_slot();
    mixed_hash hashes[most_bucket_slots];
    call_.entries.hash_each(home.slots, slots, hashes);
    for (; slots != 0 && count < most_candidates; slots &= slots - 1) {
      const mixed_hash hash = hashes[lowest_index(slots)];
      const position second = buckets_.space().second(hash);
      if (!range.contains(buckets_.first(hash)) || second >= likely_below) continue;
      const bucket<sync> host = buckets_[now.bucket_of(second)];
      prefetch(host.header);
      if (count == 0) host.prefetch_slots_for(hash);
      candidates[count++] = {lowest_index(slots), second};
    }
    for (const auto& [index, second] : std::span(&candidates[0], count)) {
      const bucket_state seen = buckets_[now.bucket_of(second)].load();
      held host;
      if (!seen.is_idle() || seen.free_slots() == 0 || !call_.lock(host, second) ||
          host.state.free_slots() == 0)
        continue;
      move_across(call_, home, index, host, hashes[index], false);
      return true;
    }
    return false;
  }

  // Prefetches what send_one_away() will most likely need for the home of `where`. It reads only the header,
  // since a key's fingerprint selects its neighbour.
  GUIRA_NOINLINE static void prefetch_for_sending(const bucket_array<sync>& buckets, shape_stamp now,
                                                  position where) noexcept {
    const bucket<sync> home = buckets[now.bucket_of(where)];
    const bucket_state seen = home.load(relaxed);
    const position likely_below = room_is_likely_below(buckets, now);
    if (!home.layout->is_narrow) home.prefetch_every_slot();
    unsigned wanted = likely_below == full_span ? 2 : 1;
    for (unsigned index = 0; index < home.layout->slot_count && wanted != 0; ++index) {
      const position start = buckets.space().across(home.start, seen.fingerprint_at(index).neighbour());
      if (start >= likely_below) continue;
      --wanted;
      buckets.for_both_halves(now, start, now.buckets().fine_width(),
                              [](bucket<sync> host) GUIRA_INLINE_LAMBDA { host.prefetch_as_host(); });
    }
  }

  // Whether either of a key's buckets seems to have room, and neither is the one that starts at `spared`.
  GUIRA_COLD bool can_unspill(mixed_hash hash, position spared = no_bucket) const noexcept {
    unsigned free = 0;
    for (const position where : {buckets_.first(hash), buckets_.second(hash)}) {
      const position start = buckets_.covering(where);
      if (start == spared) return false;
      free |= buckets_[start].load().free_slots();
    }
    return free != 0;
  }

  // Moves a spilled entry with this hash into one of its buckets, if that has room.
  GUIRA_COLD room unspill(mixed_hash hash) const {
    if (!can_unspill(hash)) return {room::not_found};
    const position first = buckets_.first(hash);
    const position second = buckets_.second(hash);
    held_buckets both(call_);
    held* const home = both.lock(first);
    if (home == nullptr) return blocked_at(first);
    auto* const entry = call_.table.spill.find(first, hash);
    if (entry == nullptr) return {room::not_found};
    held* const target = home->state.free_slots() != 0 ? home : both.lock(second);
    if (target == nullptr) return blocked_at(second);
    if (target->state.free_slots() == 0) return {room::not_found};
    if (target != home) call_.table.scans.note_move(entry->slot, hash, first, second);
    move_into(call_, *target, entry->slot, hash);
    both.unlock(home);
    call_.vacate(*entry);
    recall(call_, *home).run(0);
    return {room::retry};
  }

  // Frees a slot in the bucket that covers a position, by spilling one of its entries. If that throws,
  // nothing has moved.
  GUIRA_COLD room spill_one(position where) const {
    held_buckets both(call_);
    held* const host = both.lock(where);
    if (host == nullptr) return blocked_at(where);
    if (host->state.occupied_slots() == 0) return {room::retry};
    const unsigned index = lowest_index(host->state.occupied_slots());
    void* const slot = (*host)[index];
    const mixed_hash hash = call_.entries.hash(slot);
    held* const home = both.lock(buckets_.first(hash));
    if (home == nullptr) return blocked_at(buckets_.first(hash));

    void* const target = call_.claim_spilled(hash).slot;
    if (home != host) call_.table.scans.note_move(slot, hash, buckets_.second(hash), buckets_.first(hash));
    call_.table.scans.wait_while_paused();
    call_.entries.move(slot, target);
    call_.table.scans.follow(slot, target);
    host->state.vacate(index);
    home->state.add_away(1U << hash.neighbour());
    home->state.set_spilled(true);
    return {room::retry};
  }

 private:
  // Once a fifth of a round is done, the buckets that have been split are far likelier to have room.
  static position room_is_likely_below(const bucket_array<sync>& buckets, shape_stamp now) noexcept {
    const position frontier = now.buckets().frontier();
    return frontier > buckets.space().span() / 5 ? frontier : full_span;
  }

  room blocked_at(position where) const noexcept { return {room::blocked, 0, buckets_.covering(where)}; }

  // Makes one move of a path. False if the plan is out of date, or a bucket is busy.
  bool carry_out(position start, unsigned index, mixed_hash hash) const {
    held_buckets both(call_);
    held* const home = both.lock(buckets_.first(hash));
    held* const host = home != nullptr ? both.lock(buckets_.second(hash)) : nullptr;
    if (host == nullptr || host == home) return false;
    const bool going_home = home->start != start;
    held& from = going_home ? *host : *home;
    held& to = going_home ? *home : *host;
    const bool as_planned = from.start == start && to.state.free_slots() != 0 &&
                            (from.state.matches(hash) >> index & 1) != 0 &&
                            call_.entries.hash(from[index]) == hash;
    if (!as_planned) return false;
    move_across(call_, from, index, to, hash, going_home);
    both.unlock(home);
    if (going_home) recall(call_, *home).run(1U << hash.neighbour());
    return true;
  }

  const call<Tuning>& call_;
  const bucket_array<sync>& buckets_ = call_.table.buckets;
};

}  // namespace guira::detail
