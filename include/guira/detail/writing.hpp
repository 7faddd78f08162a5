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

// Given the free slots of a pair of buckets, one in the emptier bucket. Keeping them level spares most
// searches.
GUIRA_INLINE constexpr unsigned choose_slot(unsigned free) noexcept {
  unsigned counts = free - ((free >> 1) & 0x5555);
  counts = (counts & 0x3333) + ((counts >> 2) & 0x3333);
  counts = (counts + (counts >> 4)) & 0x0f0f;
  return lowest(free & (0xffffU << ((counts >> 8) > (counts & 0xff) ? 8 : 0)));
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
  if (!seen.both_open()) return false;

  const auto hold = [&](unsigned bit) __attribute__((always_inline)) {
    if (!seen.bucket_at(bit).lock().try_lock_at(seen.seen_at(bit))) return false;
    held = held_bucket<Config>(seen.bucket_at(bit), seen.seen_at(bit));
    place.bucket = &held;
    place.slot = &seen.slot_at(bit);
    place.index = bit % 8;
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
      return Intent == intent::insert || hold(bit);
    } else {
      if (seen.slot_at(bit).hash() != hash.bits) continue;
      place.found = true;
      return hold(bit) && table.holds_key(*place.slot, key, hash);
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
    if (!hold(bit)) return false;
    const unsigned other = bit ^ 8;
    return version_lock<typename Config::sync>::same_version(
               seen.bucket_at(other).lock().peek_after_locking(), seen.seen_at(other)) ||
           seen.first.header == seen.second.header;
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

  // `both_full` is a hint that a search will be needed.
  template <class K>
  GUIRA_NOINLINE const site<Config>& reach(const K& key, bool may_insert, bool both_full) {
    if (both_full) search(table_.current());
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

  bool stash_is_full() const noexcept { return table_.stashed.load(relaxed) >= Config::tuning::stash_slots; }

  GUIRA_NOINLINE void search(shape now) {
    displacement<Config> paths(table_, thread_);
    const room result = paths.make_room(now, table_.first_of(hash_, now), table_.second_of(hash_, now));
    search_failed_ = result == room::held_up || result == room::not_found;
    if (!search_failed_ || !stash_is_full()) return;

    // Before the overflow area or table_full, wait for what was put off or gone round.
    if (!table_.sizes.fixed && table_.entries.size() > table_.sizes.limit(table_.bucket_count(now))) {
      grow_to(table_, thread_, next_bucket_count(table_));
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

template <intent Intent, table_config Config, class K, class F>
GUIRA_NOINLINE auto write_slowly(core<Config>& table, thread_state& thread, const K& key, mixed_hash hash,
                                 bool both_full, F& f) {
  drain_at_exit<Config> drain{table, thread};
  held_site<Config> held(table, thread, hash);
  cursor<Config> entry(table, thread, held.reach(key, Intent != intent::change, both_full), hash,
                       drain.freed_a_slot);
  return f(entry);
}

// Calls f(cursor&) once, with the key held.
template <intent Intent, table_config Config, class K, class F>
GUIRA_INLINE auto write(core<Config>& table, thread_state& thread, const K& key, mixed_hash hash, F& f) {
  bool both_full = false;
  {
    drain_at_exit<Config> drain{table, thread};
    held_bucket<Config> held;
    site<Config> place;
    if (reach_quickly<Intent>(table, thread, key, hash, held, place, both_full)) [[likely]] {
      cursor<Config> entry(table, thread, place, hash, drain.freed_a_slot);
      return f(entry);
    }
  }
  return write_slowly<Intent>(table, thread, key, hash, both_full, f);
}

}  // namespace guira::detail
