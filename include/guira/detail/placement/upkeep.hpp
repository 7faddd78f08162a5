// Decides when entries are brought home from their neighbours and from the spill area. The caller holds no
// bucket.
//
// The upkeep after an erase runs when the entry is already gone, so it must not fail. It therefore passes no
// key to a hasher that can throw. Keys that stay away for that reason come home later, when an insert finds
// two free slots in their home, or the home splits.
#pragma once

#include <algorithm>
#include <atomic>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <optional>

#include <guira/detail/coordination/scan_start.hpp>
#include <guira/detail/placement/mover.hpp>

namespace guira::detail {

template <table_config Config>
class upkeep {
  using sync = typename Config::sync;

 public:
  upkeep(const bucket_array<Config>& buckets, const gate<sync>& gate, locker<Config>& locks,
         spill_area<Config>& spill, mover<Config>& moves, const counter<sync>& counts) noexcept
      : buckets_(buckets), gate_(gate), locks_(locks), spill_(spill), mover_(moves), start_(counts) {}

  scan_start<sync>& start_of_scans() noexcept { return start_; }

  // Brings the away keys of the bucket that covers `where` back home. That frees a slot in a neighbour, which
  // is refilled in the same way, and so on for up to longest_chain buckets.
  void refill(position where, unsigned maybe_stale, hashing allowed, const thread_record& thread) {
    std::optional<position> next = where;
    for (unsigned step = 0; next && step < longest_chain; ++step, maybe_stale = 0) {
      if (buckets_.covering(buckets_.stamp(), *next).header->load().away() == 0) return;
      held_bucket<Config> home = locks_.try_lock(*next, thread);
      next = home ? mover_.recall(home, maybe_stale, allowed, thread) : std::nullopt;
    }
  }

  // Tries to move spilled entries into buckets: every entry of the stash, and the entries of the next
  // `from_overflow` hashes in the overflow area.
  GUIRA_COLD void drain(std::size_t from_overflow, hashing allowed, const thread_record& thread) {
    if (spill_.is_empty()) return;
    bool may_search = true;
    for (const spilled_entry<Config>& each : spill_.stashed()) {
      if (!each.is_free()) place(each.hash(), may_search, allowed, thread);
    }
    may_search = true;
    for (; from_overflow > 0; --from_overflow) {
      const std::optional<mixed_hash> hash = spill_.next_overflowed_hash();
      if (!hash) return;
      while (place(*hash, may_search, allowed, thread)) {
      }
    }
  }

  // Refills every bucket and drains the spill area. For use after many buckets have gained room.
  GUIRA_COLD void refill_all(hashing allowed, const thread_record& thread) {
    const shape now = buckets_.current();
    for (position name = 0; name != now.next_twin(); name = buckets_.space().name_after(name)) {
      const state_of<Config> seen = buckets_[name].header->load();
      if (seen.is_open() && seen.away() != 0 && seen.free_slots() != 0) refill(name, 0, allowed, thread);
    }
    drain_all(allowed, thread);
  }

  // For an insert that has found the stash full. The insert's own path search has just failed, so this only
  // tries stashed entries whose buckets already have room.
  GUIRA_COLD room free_a_stash_slot(const thread_record& thread) {
    room best{room::not_found};
    for (const spilled_entry<Config>& each : spill_.stashed()) {
      const room made =
          each.is_free() ? room{room::retry} : mover_.unspill(each.hash(), hashing::freely, thread);
      if (made.result == room::retry) return made;
      if (made.result == room::blocked) best = made;
    }
    return best;
  }

  // Whether free_a_stash_slot() seems likely to succeed without using the bucket named `spared`.
  GUIRA_COLD bool can_free_a_stash_slot(std::optional<position> spared) const noexcept {
    const auto is_spared = [&](position where) {
      return buckets_.covering(buckets_.stamp(), where).name == spared;
    };
    const auto stashed = spill_.stashed();
    return std::any_of(stashed.begin(), stashed.end(), [&](const spilled_entry<Config>& each) {
      return mover_.can_unspill(each.hash()) && !is_spared(buckets_.space().first(each.hash())) &&
             !is_spared(buckets_.space().second(each.hash()));
    });
  }

  void drain_all(hashing allowed, const thread_record& thread) { drain(spill_.size(), allowed, thread); }

  GUIRA_NOINLINE void after_erase(mixed_hash hash, bool was_at_home) noexcept {
    unless_under_view([&](const thread_record& thread) GUIRA_INLINE_LAMBDA {
      refill(buckets_.space().first(hash), was_at_home ? 0 : 1U << hash.neighbour(), hashing::only_safely,
             thread);
      if (!was_at_home) refill(buckets_.space().second(hash), 0, hashing::only_safely, thread);
      if (!spill_.is_empty() && is_drain_due(hash)) drain_after_erase(thread);
    });
  }

  // As after_erase(), for a key that was at home. The spill area must not be empty, unless the home has keys
  // away.
  GUIRA_NOINLINE void after_erase_at_home(mixed_hash hash, bool has_away) noexcept {
    if (has_away) return after_erase(hash, true);
    if (is_drain_due(hash))
      unless_under_view([&](const thread_record& thread) { drain_after_erase(thread); });
  }

  GUIRA_COLD void after_many_erases() noexcept {
    unless_under_view([&](const thread_record& thread) { refill_all(hashing::only_safely, thread); });
  }

  void after_view() noexcept {
    if (refill_deferred_.exchange(false, relaxed)) after_many_erases();
  }

 private:
  static constexpr unsigned longest_chain = 8;
  GUIRA_PER_MODULE static constexpr std::uint32_t most_erases_between_drains = 1023;

  // Keys that collide stay spilled whatever else is erased, and should not make other keys' erases slow. So
  // each drain that places nothing halves the share of erases that try the next. They are chosen by their
  // keys and their homes' versions, since a count of them would be a word that every erase writes.
  GUIRA_NOINLINE bool is_drain_due(mixed_hash erased) const noexcept {
    const bucket<Config> home = buckets_.covering(buckets_.stamp(), buckets_.space().first(erased));
    const state_of<Config> seen{home.header->control()};
    const std::uint64_t draw = mix(erased.bits, {seen.control & Config::format::versions}) >> 32;
    return seen.has_spilled() || (draw & erases_between_drains_.load(relaxed)) == 0;
  }

  GUIRA_COLD void drain_after_erase(const thread_record& thread) {
    const std::size_t spilled = spill_.size();
    drain(1, hashing::only_safely, thread);
    const std::uint32_t last = erases_between_drains_.load(relaxed);
    const std::uint32_t next =
        spill_.size() < spilled ? 0 : std::min(2 * last + 1, most_erases_between_drains);
    if (next != last) erases_between_drains_.store(static_cast<std::uint16_t>(next), relaxed);
  }

  // An erase through a view moves no other entry, so that iterators stay valid. after_view() makes up for it.
  template <std::invocable<const thread_record&> F>
  GUIRA_INLINE void unless_under_view(F f) noexcept {
    start_.note_erase();
    if (gate_.is_closed()) return refill_deferred_.store(true, relaxed);
    gate_.try_in_frame(f);
  }

  // Moves one spilled entry with this hash into a bucket, displacing other entries if necessary. A failed
  // path search is slow, and the next would most likely fail too, so a failure clears `may_search`.
  GUIRA_COLD bool place(mixed_hash hash, bool& may_search, hashing allowed, const thread_record& thread) {
    if (mover_.unspill(hash, allowed, thread).result == room::retry) return true;
    if (!may_search || (!Config::hashes_safely && allowed == hashing::only_safely)) return false;
    if (!spill_.has(buckets_.space().first(hash), hash)) return false;
    const room made = mover_.displace(buckets_.space().first(hash), buckets_.space().second(hash), thread);
    may_search = made.result == room::retry;
    return may_search && mover_.unspill(hash, allowed, thread).result == room::retry;
  }

  const bucket_array<Config>& buckets_;
  const gate<sync>& gate_;
  locker<Config>& locks_;
  spill_area<Config>& spill_;
  mover<Config>& mover_;
  GUIRA_NO_UNIQUE_ADDRESS scan_start<sync> start_;  // the next two fit in its padding
  typename sync::template atomic<bool> refill_deferred_{false};
  std::atomic<std::uint16_t> erases_between_drains_{0};  // one less than a power of two; only a hint
};

}  // namespace guira::detail
