// Decides when entries are brought home from their neighbours and the spill area. It waits for no bucket.
//
// The upkeep after an erase runs when the entry is already gone, so it must not fail. It therefore passes no
// key to a hasher that can throw. Keys that stay away for that reason come home later, when an insert finds
// two free slots in their home, or the home splits.
#pragma once

#include <guira/detail/engine/mover.hpp>

namespace guira::detail {

template <tuning Tuning>
class upkeep {
  using sync = typename Tuning::sync;

 public:
  explicit upkeep(const call<Tuning>& in) noexcept : call_(in) {}

  // Brings the away keys of the bucket that covers `where` back home. That frees a slot in a neighbour, which
  // is refilled in the same way, and so on for a few buckets. See recall::run() for `maybe_stale`.
  GUIRA_NOINLINE void refill(position where, unsigned maybe_stale = 0) const {
    constexpr unsigned longest_chain = 8;
    for (unsigned step = 0; where != no_bucket && step < longest_chain; ++step, maybe_stale = 0) {
      held_bucket<sync> home;
      if (state_at(where).away() == 0 || !call_.lock(home, where)) return;
      where = recall(call_, home).run(maybe_stale);
    }
  }

  // Tries to move spilled entries into buckets: every entry of the stash, and the entries of the next
  // `from_overflow` hashes in the overflow area.
  GUIRA_COLD void drain(std::size_t from_overflow) const {
    if (table_.spill.stash().empty() || table_.spill.is_empty()) return;
    bool may_search = true;
    for (const spilled_entry<sync>& each : table_.spill.stash()) {
      if (!each.is_free()) place(each.hash(), may_search);
    }
    for (may_search = true; from_overflow > 0; --from_overflow) {
      const std::optional<mixed_hash> hash = table_.spill.next_overflowed_hash();
      if (!hash) return;
      while (place(*hash, may_search)) {
      }
    }
  }

  // Refills every bucket and drains the spill area. For use after many buckets have gained room.
  GUIRA_COLD void refill_all() const {
    table_.buckets.for_each([&](bucket<sync> each) {
      const bucket_state seen = each.load();
      if (seen.is_unlocked() && seen.away() != 0 && seen.free_slots() != 0) refill(each.start);
    });
    drain(table_.spill.size());
  }

  // For an insert that has found the stash full. The insert's own path search has just failed, so this only
  // tries stashed entries whose buckets already have room.
  GUIRA_COLD room free_a_stash_slot() const {
    room best{room::not_found};
    for (const spilled_entry<sync>& each : table_.spill.stash()) {
      const room made = each.is_free() ? room{room::retry} : mover(call_).unspill(each.hash());
      if (made.result == room::retry) return made;
      if (made.result == room::blocked) best = made;
    }
    return best;
  }

  // `has_away` says whether the key's home has keys away, or had before the erase.
  GUIRA_NOINLINE void after_erase(mixed_hash hash, bool was_at_home, bool has_away) noexcept {
    if ((!has_away && table_.spill.is_empty()) || !begin_after_erase()) return;
    if (has_away) refill(table_.buckets.first(hash), was_at_home ? 0 : 1U << hash.neighbour());
    if (!was_at_home) refill(table_.buckets.second(hash));
    if (!table_.spill.is_empty()) drain_if_due(hash);
  }

  // This one begins its own frame. If it cannot, it moves no entry.
  GUIRA_COLD void after_many_erases(bool has_away = true) noexcept {
    frame_slot* const slot = table_.gate.try_enter();
    if (!begin_after_erase() || slot == nullptr) return;
    const frame inside = table_.gate.occupy(slot);
    has_away ? refill_all() : drain(table_.spill.size());
  }

 private:
  GUIRA_NOINLINE bucket_state state_at(position where) const noexcept {
    return table_.buckets[table_.buckets.covering(where)].load();
  }

  bool begin_after_erase() noexcept {
    call_.may_throw = false;
    table_.start_of_scans.note_erase();
    return !table_.gate.try_defer_upkeep();
  }

  // The erases that try a drain are chosen by their keys and their homes' versions, since a count of them
  // would be a word that every erase writes.
  GUIRA_NOINLINE void drain_if_due(mixed_hash erased) const {
    const bucket_state home = state_at(table_.buckets.first(erased));
    const std::uint64_t random = mix(erased.bits, {home.control & home.layout->versions}) >> 32;
    if (!home.has_spilled() && !table_.spill.is_drain_due(random)) return;
    const std::size_t spilled = table_.spill.size();
    drain(1);
    table_.spill.note_drain(table_.spill.size() < spilled);
  }

  // Moves one spilled entry with this hash into a bucket, displacing other entries if necessary. A failed
  // path search is slow, and the next would most likely fail too, so a failure clears `may_search`.
  GUIRA_COLD bool place(mixed_hash hash, bool& may_search) const {
    const mover moves(call_);
    if (moves.unspill(hash).result == room::retry) return true;
    const position first = table_.buckets.first(hash);
    if (!may_search || !call_.may_hash() || table_.spill.find(first, hash) == nullptr) return false;
    may_search = moves.displace(first, table_.buckets.second(hash)).result == room::retry;
    return may_search && moves.unspill(hash).result == room::retry;
  }

  call<Tuning> call_;
  table_core<Tuning>& table_ = call_.table;
};

}  // namespace guira::detail
