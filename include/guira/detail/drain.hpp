// Moves spilled entries back into their buckets, after an erase or a split has made room.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include <guira/detail/cursor.hpp>
#include <guira/detail/displacement.hpp>

namespace guira::detail {

// False if the entry's buckets are full or busy.
template <table_config Config>
bool unstash(core<Config>& table, thread_state& thread, typename stash<Config>::place& place, mixed_hash hash,
             shape now) {
  const bucket<Config> first = table.buckets[table.first_of(hash, now)];
  const bucket<Config> second = table.buckets[table.second_of(hash, now)];
  if ((first.free_in(first.tags()) | second.free_in(second.tags())) == 0) return false;

  auto held = held_pair<Config>::try_lock(first, second);
  if (!held || !table.still_addresses(hash, first.name, second.name, thread)) return false;
  if (place.home() != hash.first(table.span) || place.hash() != hash) return false;
  held_bucket<Config>& target = held.first.free_slots() != 0 || !held.second ? held.first : held.second;
  if (target.free_slots() == 0 || !announce_move(table, held, hash, first.name, target.name())) return false;
  target.adopt(place.slot, hash.tag());
  spill_place<Config>{&place, std::nullopt}.give_up(table, held.first);
  return true;
}

// This runs after the caller's own change has been made, so it may not fail: it hashes no key with a hasher
// that can throw, and when memory is short it leaves the stash as it is.
template <table_config Config>
GUIRA_COLD void drain_stash(core<Config>& table, thread_state& thread) noexcept {
  const shape now = table.current();
  if (now.closed()) return;  // an erase through a view moves no other entry, so that iterators stay valid
  if (!Config::hashes_safely && table.scans.any_live()) return;
  try {
    bool may_search = Config::hashes_safely;
    for (auto& place : table.spilled()->stashed) {
      if (place.is_free()) continue;
      const mixed_hash hash = place.hash();
      if (unstash(table, thread, place, hash, now) || !std::exchange(may_search, false)) continue;
      displacement<Config> search(table, thread);
      if (search.make_room(now, hash) == room::made) {
        unstash(table, thread, place, hash, now);
      }
    }
  } catch (...) {  // NOLINT(bugprone-empty-catch): a note for a scan could not be made, and no entry moved
  }
}

// Fills the buckets over `homes`, which have just been split, from their own entries in the overflow area.
// Those cross no scan's cursor, since a scan shows them with their home bucket anyway.
template <table_config Config>
GUIRA_COLD void drain_overflow(core<Config>& table, const mutex_guard<typename Config::sync>& /*resizing*/,
                               position_range homes) {
  const shape now = table.current();
  for (position name = homes.start; name < std::min(homes.end, table.span); name = now.range_of(name).end) {
    auto home = held_bucket<Config>::try_lock(table.buckets[name]);
    while (home && home.free_slots() != 0 && (home.marks() & lock_bits::overflowed) != 0) {
      spill_place<Config> place{nullptr, table.spilled()->overflowed.first_in(now.range_of(name))};
      home.adopt(*place.slot(), table.hash_in(*place.slot()).tag());
      place.give_up(table, home);
    }
  }
}

// Drains when it goes out of scope, which must be after the caller's buckets are released.
template <table_config Config>
struct drain_at_exit {
  core<Config>& table;
  thread_state& thread;
  bool freed_a_slot = false;

  GUIRA_INLINE ~drain_at_exit() {
    // Pairs with claim_in_stash(), after which the spill area exists.
    if (freed_a_slot && table.stashed.load(acquire) != 0) [[unlikely]] {
      drain_stash(table, thread);
    }
  }
};

}  // namespace guira::detail
