// Takes a writer to its key's site, with the key held against all other threads.
//
// The quick way locks one bucket: the one that has the key, or the emptier of the two for a new key. That is
// enough, since whoever else wants the key needs both buckets open (invariant 1). The slow way locks both.
#pragma once

#include <cstdint>
#include <optional>

#include <guira/detail/cursor.hpp>
#include <guira/detail/growth.hpp>
#include <guira/detail/snapshot.hpp>

namespace guira::detail {

// What the writer may do, so that it is given no more than it needs.
enum class intent {
  insert,  // only to a key that is absent
  change,  // only to a key that is present
  any,
};

// Given the free slots of a pair of buckets, one in the emptier bucket. Level buckets spare most searches.
GUIRA_INLINE unsigned choose_slot(unsigned free) noexcept {
  return lowest(free & (second_byte_has_more(free) ? 0xff00 : 0x00ff));
}

template <table_config Config>
GUIRA_INLINE unsigned free_slots_of(tag_word first, tag_word second) noexcept {
  return match_pair(first, second, 0) & (bucket<Config>::all_slots * 0x101);
}

// False where the slow way is needed; `held` may then be locked all the same.
template <intent Intent, table_config Config, class K>
GUIRA_INLINE bool reach_quickly(core<Config>& table, thread_state& thread, const K& key, mixed_hash hash,
                                held_bucket<Config>& held, site<Config>& place, bool& both_full) {
  const shape now = table.current();
  if (!now.allocated_and_open()) return false;
  snapshot<Config> seen;
  seen.locate(table, now, hash);
  seen.observe();
  seen.prefetch_slots();
  if (!seen.both_open()) return false;

  const auto hold = [&](const typename snapshot<Config>::side& side, unsigned bit)
                        __attribute__((always_inline)) {
                          if (!side.place.lock().try_lock_open(side.seen)) return false;
                          held = held_bucket<Config>(side.place, side.seen);
                          place.bucket = &held;
                          place.index = bit % 8;
                          place.slot = &held[place.index];
                          return table.current() == now;
                        };

  for (unsigned matches = seen.matches(hash.tag()); matches != 0; matches &= matches - 1) {
    const unsigned bit = lowest(matches);
    if constexpr (!Config::keeps_hashes) {
      const auto copy = seen.slot_at(bit).load();
      if (!seen.still_holds(table)) return false;
      if (!table.has_key(*copy, key)) continue;
      place.found = true;
      place.slot = &seen.slot_at(bit);
      return Intent == intent::insert || hold(seen.side_at(bit), bit);
    } else {
      if (seen.slot_at(bit).hash() != hash.bits) continue;
      place.found = true;
      return hold(seen.side_at(bit), bit) && table.holds_key(*place.slot, key, hash);
    }
  }

  if (seen.marks() != 0) return false;
  if constexpr (Intent == intent::change) {
    return seen.still_holds(table);
  } else {
    const unsigned free = free_slots_of<Config>(seen.first_tags, seen.second_tags);
    both_full = free == 0;
    if (both_full || table.entries.check_due(thread)) return false;
    const unsigned bit = choose_slot(free);
    const auto other = seen.side_at(bit ^ 8);
    return hold(seen.side_at(bit), bit) &&
           (other.place.lock().peek_after_locking() == other.seen || seen.first.header == seen.second.header);
  }
}

// A site with both of the key's buckets held.
template <table_config Config>
class held_site {
 public:
  held_site(core<Config>& table, thread_state& thread, mixed_hash hash) noexcept
      : table_(table), thread_(thread), hash_(hash) {}
  held_site(const held_site&) = delete;
  held_site& operator=(const held_site&) = delete;

  template <class K>
  GUIRA_NOINLINE const site<Config>& reach(const K& key, bool may_insert) {
    for (;;) {
      if (!table_.wait_until_admitted(thread_).allocated()) {
        if (!may_insert) return site_;
        allocate_first(table_, thread_, table_.sizes.buckets_for(1));
        continue;
      }
      held_ = table_.lock_buckets_of(hash_, thread_);
      if (find(key) || !may_insert || find_room()) return site_;
    }
  }

 private:
  // How often a writer with no other way left waits for a bucket that might lead to a free slot.
  static constexpr unsigned patience = 64;

  unsigned matches(std::uint8_t tag) const noexcept {
    return match_pair(held_.first.tags(), held_.second ? held_.second.tags() : 0, tag) &
           (bucket<Config>::all_slots * (held_.second ? 0x101 : 1));
  }

  void point_at(unsigned bit) noexcept {
    site_.bucket = bit < 8 ? &held_.first : &held_.second;
    site_.index = bit % 8;
    site_.slot = &(*site_.bucket)[site_.index];
  }

  void point_at_spill() noexcept {
    site_.bucket = &held_.first;
    site_.spill = &spill_;
    site_.slot = spill_.slot();
  }

  template <class K>
  bool find(const K& key) {
    const auto has_key = [&](typename Config::slot& slot) { return table_.holds_key(slot, key, hash_); };
    for (unsigned left = matches(hash_.tag()); left != 0; left &= left - 1) {
      point_at(lowest(left));
      if (has_key(*site_.slot)) return site_.found = true;
    }
    if (held_.first.marks() == 0) return false;

    const position home = hash_.first(table_.span);
    for (auto& place : table_.spilled()->stashed) {
      if (place.home() == home && has_key(place.slot)) spill_.in_stash = &place;
    }
    if (spill_.in_stash == nullptr && (held_.first.marks() & lock_bits::overflowed) != 0) {
      spill_.in_overflow = table_.spilled()->overflowed.find(home, has_key);
    }
    if (spill_.slot() == nullptr) return false;
    point_at_spill();
    return site_.found = true;
  }

  // False after letting go of the buckets to grow or to search: the key may have arrived since.
  GUIRA_NOINLINE bool find_room() {
    if (!growth_checked_ && table_.entries.check_due(thread_)) {
      growth_checked_ = true;
      table_.entries.flush(thread_);
      if (is_at_capacity(table_)) {
        held_ = {};
        grow_for_insert(table_, thread_);
        return false;
      }
    }
    if (const unsigned free = matches(0); free != 0) {
      point_at(choose_slot(free));
      return true;
    }
    if (search_failed_ && (spill_.claim_in_stash(table_, held_.first, hash_) || nothing_left_to_try_)) {
      point_at_spill();
      return true;
    }
    const shape now = table_.current();
    held_ = {};
    search(now);
    return false;
  }

  // By the places and not their count, which lags: a writer would spin for as long as a claimer is held up.
  bool stash_is_full() const noexcept {
    const spill_area<Config>* area = table_.spilled();
    return area != nullptr ? area->stashed.is_full() : Config::tuning::stash_slots == 0;
  }

  GUIRA_NOINLINE void search(shape now) {
    displacement<Config> paths(table_, thread_);
    const room result = paths.make_room(now, hash_);
    search_failed_ = result == room::held_up || result == room::not_found;
    if (!search_failed_ || !stash_is_full()) return;

    // Before table_full, wait for what was gone round; before the overflow area, for growth that was put off.
    if (!table_.sizes.fixed) {
      nothing_left_to_try_ = !catch_up_on_growth(table_, thread_, now);
    } else if (result == room::held_up && ++hold_ups_ <= patience) {
      paths.wait_for_obstacle();
    } else {
      nothing_left_to_try_ = true;
    }
  }

  core<Config>& table_;
  thread_state& thread_;
  mixed_hash hash_;
  held_pair<Config> held_;
  spill_place<Config> spill_;
  site<Config> site_;
  unsigned hold_ups_ = 0;
  bool growth_checked_ = false;
  bool search_failed_ = false;
  bool nothing_left_to_try_ = false;
};

// Without this, a slow scan over a busy table would collect notes without bound. Like the drain it may not
// fail: a note that stays is only waste.
template <table_config Config>
GUIRA_COLD void forget_erased(core<Config>& table, const thread_state& thread, mixed_hash hash) noexcept {
  if (!table.scans.any_notes(hash)) return;
  const shape now = table.current();
  const position first = table.first_of(hash, now);
  const position second = table.second_of(hash, now);
  auto held = held_pair<Config>::try_lock(table.buckets[first], table.buckets[second]);
  if (!held || !table.still_addresses(hash, first, second, thread)) return;
  // A hasher that can throw is not called here, so any entry with the same fingerprint counts.
  const bool gone =
      Config::hashes_safely
          ? count_with_hash(table, held, hash) == 0
          : held.first.marks() == 0 &&
                match_pair(held.first.tags(), held.second ? held.second.tags() : 0, hash.tag()) == 0;
  if (gone) table.scans.forget(hash);
}

// What follows an erase, once the buckets are released.
template <table_config Config>
struct tidy_at_exit : drain_at_exit<Config> {
  mixed_hash hash;

  GUIRA_INLINE ~tidy_at_exit() {
    if (this->freed_a_slot && this->table.live_scans.load(relaxed) != 0) [[unlikely]] {
      forget_erased(this->table, this->thread, hash);
    }
  }
};

// One search, for the common case that it succeeds.
template <table_config Config>
GUIRA_NOINLINE bool make_room_for(core<Config>& table, thread_state& thread, mixed_hash hash) {
  return displacement<Config>(table, thread).make_room(table.current(), hash) == room::made;
}

template <intent Intent, table_config Config, class K, class F>
GUIRA_NOINLINE auto write_slowly(core<Config>& table, thread_state& thread, const K& key, mixed_hash hash,
                                 F& f) {
  tidy_at_exit<Config> tidy{{table, thread}, hash};
  held_site<Config> held(table, thread, hash);
  cursor<Config> entry(table, thread, held.reach(key, Intent != intent::change), hash, tidy.freed_a_slot);
  return f(entry);
}

// Calls f(cursor&) once, with the key held.
template <intent Intent, table_config Config, class K, class F>
GUIRA_INLINE auto write(core<Config>& table, thread_state& thread, const K& key, mixed_hash hash, F& f) {
  for (bool may_search = true;; may_search = false) {
    bool both_full = false;
    {
      tidy_at_exit<Config> tidy{{table, thread}, hash};
      held_bucket<Config> held;
      site<Config> place;
      if (reach_quickly<Intent>(table, thread, key, hash, held, place, both_full)) [[likely]] {
        cursor<Config> entry(table, thread, place, hash, tidy.freed_a_slot);
        return f(entry);
      }
    }
    if (!both_full || !may_search || !make_room_for(table, thread, hash)) {
      return write_slowly<Intent>(table, thread, key, hash, f);
    }
  }
}

}  // namespace guira::detail
