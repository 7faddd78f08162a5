// A write to a key that is in its second bucket, or is new and has to go there. In a large table that grows,
// one insert in five does. This is typed code, out of line, and it only tries the two locks.
#pragma once

#include <guira/detail/fast/cursor.hpp>

namespace guira::detail {

template <table_config Config>
class second_bucket_write {
  using sync = typename Config::sync;
  using state = table_state<Config>;

 public:
  // Returns false, with nothing held, if the write needs the engine's writer.
  template <class K>
  GUIRA_INLINE bool try_hold(state& table, const K& key, mixed_hash hash, bool may_insert) {
    const shape_stamp now = table.buckets.stamp();
    if (!now.is_fast()) return false;
    const bucket_snapshot<sync> host{now, table.fetch(now, table.buckets.space().second(hash), hash)};
    const bucket_snapshot<sync> home{now, table.home_of(now, hash)};
    const unsigned matches = home.state.may_be_away(hash) ? host.state.matches(hash) : 0;
    const bool may_be_absent = !may_insert || (home.state.free_slots() == 0 && host.state.free_slots() != 0 &&
                                               !table.counts.is_alarm_raised());
    if (home.state.matches(hash) != 0 || home.state.has_spilled() || (matches == 0 && !may_be_absent))
      return false;
    if (table.buckets.try_lock(home_, home) && table.buckets.try_lock(host_, host)) {
      slots_ = table.keys.first_with_key(host.place.slots, matches, key, hash);
      is_present_ = slots_ != 0;
      if (!is_present_ && may_insert) slots_ = host.place.preferred_of(host.state.free_slots(), hash);
      if (is_present_ || may_be_absent) return true;
    }
    host_.unlock();
    home_.unlock();
    return false;
  }

  GUIRA_INLINE cursor<Config> open(state& table, mixed_hash hash) noexcept {
    if (slots_ == 0 || is_present_)
      return {table, is_present_ ? &state::slot_at(host_.slots, lowest_index(slots_)) : nullptr, erased_,
              hash};
    return {table, host_, lowest_index(slots_), erased_, hash};
  }

  // Call once the cursor has been destroyed.
  GUIRA_INLINE void finish(const call<typename Config::engine>& in, mixed_hash hash) noexcept {
    if (erased_) in.note_erase(&host_, lowest_index(slots_), nullptr);
    if ((host_.state.occupied_slots() & slots_ & -slots_) != 0)
      home_.state.add_away(1U << hash.neighbour());  // invariant 5
    host_.unlock();
    home_.unlock();
    if (erased_) upkeep(in).after_erase(hash, false, true);
  }

 private:
  held_bucket<sync> home_;
  held_bucket<sync> host_;
  unsigned slots_ = 0;  // the lowest is the key's slot, or the one that an insert will take
  bool is_present_ = false;
  bool erased_ = false;
};

}  // namespace guira::detail
