// What has to happen before a new key can have a slot: allocation, splits, growth and displacement.
#pragma once

#include <optional>

#include <guira/detail/resize/resizer.hpp>

namespace guira::detail {

// The parts of a table that the slow paths of a write call on.
template <table_config Config>
struct writing_parts {
  const bucket_array<Config>& buckets;
  detail::gate<typename Config::sync>& gate;
  locker<Config>& locks;
  counter<typename Config::sync>& counts;
  spill_area<Config>& spill;
  mover<Config>& moves;
  detail::upkeep<Config>& upkeep;
  detail::resizer<Config>& resizer;
};

// The maintenance that a thread must do when it inserts a key into a home.
struct chores {
  bool split = false;   // the home is a twin that is still absent
  bool refill = false;  // the home has room for the new key and also for one of its away keys
  bool grow = false;

  GUIRA_INLINE bool any() const noexcept { return split || refill || grow; }
};

// A temporary for one step of an insert. Any function here that takes no bucket as an argument may block, so
// its caller must hold no bucket.
template <table_config Config>
class room_maker {
 public:
  GUIRA_INLINE room_maker(const writing_parts<Config>& with, const thread_record& thread,
                          mixed_hash hash) noexcept
      : with_(with), thread_(thread), hash_(hash) {}

  // Whether this call was made through a view. If so, no entry may move until a new entry has been
  // constructed, so that a call that inserts nothing leaves iterators valid.
  GUIRA_INLINE bool is_under_view() const noexcept {
    return with_.gate.is_closed() && with_.gate.has_pass(thread_);
  }

  GUIRA_INLINE void allocate_table() const {
    while (!with_.buckets.current().allocated()) {
      with_.gate.wait_until_admitted(thread_);
      with_.resizer.allocate_first(with_.resizer.sizes().buckets_for(1), thread_);
    }
  }

  GUIRA_INLINE chores chores_at(const held_bucket<Config>& home) const noexcept {
    const unsigned free = home.state().free_slots();
    return {.split = home.name() != with_.buckets.stamp().bucket_of(first()),
            .refill = home.state().away() != 0 && (free & (free - 1)) != 0,
            .grow = with_.counts.is_alarm_raised()};
  }

  void do_chores(chores due) const {
    if (due.split) with_.resizer.finish_split(first(), thread_);
    if (due.refill) with_.upkeep.refill(first(), 0, hashing::freely, thread_);
    if (with_.counts.is_alarm_raised()) with_.resizer.grow_for_inserts(1, thread_);
  }

  // Tries to free a slot in one of the key's buckets, or failing that in the stash, if the stash is full. See
  // mover::displace().
  room displace(std::optional<position> spared = std::nullopt) const {
    const room made = with_.moves.displace(first(), with_.buckets.space().second(hash_), thread_, spared);
    // A search beyond the key's own two buckets is a sign of crowding. A fixed table would refuse keys if
    // that sign came late, so there any search counts.
    if (made.searched > 2 || with_.resizer.sizes().fixed) with_.upkeep.start_of_scans().note_crowding();
    if (is_under_view()) with_.upkeep.start_of_scans().move_for_iterators();
    if (made.result == room::retry || !with_.spill.is_stash_full()) return made;
    const room in_stash = with_.upkeep.free_a_stash_slot(thread_);
    return in_stash.result == room::blocked ? in_stash : made;
  }

  // A dry run of displace(): finds whether the key could get a slot in a bucket or in the stash.
  GUIRA_COLD room look_for_room(std::optional<position> spared = std::nullopt) const {
    if (!with_.spill.is_stash_full() || with_.upkeep.can_free_a_stash_slot(spared)) return {room::retry};
    return with_.moves.look_for_path(first(), with_.buckets.space().second(hash_), thread_, spared);
  }

 private:
  GUIRA_INLINE position first() const noexcept { return with_.buckets.space().first(hash_); }

  const writing_parts<Config>& with_;
  const thread_record& thread_;
  mixed_hash hash_;
};

}  // namespace guira::detail
