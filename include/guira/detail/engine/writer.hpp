// The slow path of every write, to one key or two. It locks the keys' buckets wherever the keys are, and
// finds slots for new entries. Every bucket that the write may change is held from before the caller's
// callback until all the changes are stored, so no reader sees one key's change without the other's.
//
// A key's home is always held, and its second bucket too if the key may be there or may have to go there. For
// a new key, the cheapest source of a slot is tried first: a free slot in either bucket, moving one key out
// of the home, a displacement path, the stash, and last the overflow area.
//
// Making room unlocks the buckets, so it is done before the callback, for each key that is absent. Through a
// view no entry may move that early: the callback may insert nothing, or its arguments may refer to entries.
// There a new entry that needs room is first built in a staging slot, and room is made afterwards.
#pragma once

#include <guira/detail/engine/resizer.hpp>

namespace guira::detail {

// What a write may do to its key. The inline paths include only the code that it needs.
enum class intent {
  change,  // changes or erases the key if it is present, and never inserts
  any,
  // Inserts the key if it is absent, from arguments that refer to no entry. So room is made first even
  // through a view, and a failure to make it leaves the arguments untouched.
  upsert,
};

// One key of a write. The caller reads `slot` and `is_duplicate`, and sets `is_erased` once it has destroyed
// the entry.
template <sync_policy Sync>
struct held_key {
  mixed_hash hash;
  function_ref<bool(void* slot)> is_in;
  void* slot = nullptr;               // that has the key's entry, or that the entry is being built in
  held_bucket<Sync>* host = nullptr;  // the slot's bucket; null if the slot is that of `spilled`
  spilled_entry<Sync>* spilled = nullptr;
  held_bucket<Sync>* home = nullptr;
  held_bucket<Sync>* second = nullptr;  // equals `home` if the second bucket is not needed
  unsigned index = 0;
  bool is_duplicate = false;  // the other key is equal, and stands for both
  bool is_building = false;
  bool is_added = false;
  bool is_erased = false;
  bool is_hopeless = false;  // the search for room has given up
};

// The number of keys is a constant, since a write to one would otherwise pay for asking about the other.
template <tuning Tuning, std::size_t KeyCount = 1>
class writer {
  using sync = typename Tuning::sync;
  using held = held_bucket<sync>;
  using key = held_key<sync>;

 public:
  // `growth` is null for a write that will not insert. If the caller knows two keys to be equal, it marks the
  // second as a duplicate. Otherwise this does so once both are found in one slot.
  GUIRA_INLINE writer(const call<Tuning>& in, resizer<Tuning>* growth, key (&keys)[KeyCount],
                      intent wanted = intent::any)
      : call_(in), resizer_(growth), keys_(keys), stages_(in.through_view && wanted == intent::any) {
    hold();
  }

  GUIRA_NOINLINE ~writer() {
    if (KeyCount == 2 || keys_[0].is_erased || keys_[0].is_building) finish();
  }

  // To insert, build the entry in the slot that this returns, and then call add(). If there is no room this
  // throws table_full, before the caller's arguments have been touched.
  GUIRA_NOINLINE void* slot_for(key& absent, void* staging) {
    if (absent.slot != nullptr) return absent.slot;
    return GUIRA_RARE(stages_ && must_stage(absent)) ? staging : take_slot(absent);
  }

  // Afterwards the entry is in the key's `slot`. If this throws, the entry has been destroyed.
  GUIRA_NOINLINE void add(key& absent, void* built) {
    if (KeyCount == 2 || absent.slot == nullptr) place_and_compare(absent, built);
    if (absent.host != nullptr) absent.host->state.occupy(absent.index, absent.hash);
    if (absent.host != absent.home)
      absent.home->state.add_away(1U << absent.hash.neighbour());  // invariant 5
    if (absent.spilled != nullptr) absent.home->state.set_spilled(true);
    absent.is_building = false;
    absent.is_added = true;
    table_.counts.count_insert();
  }

  // Gives up the slot after a failed insert, so that the other key can use it.
  void abandon(key& absent) noexcept {
    if (!std::exchange(absent.is_building, false)) return;
    if (absent.spilled != nullptr) call_.vacate(*absent.spilled);
    settle(absent, nullptr, 0);
  }

 private:
  // The maintenance that an insert into a home is due to do, as flags.
  static constexpr unsigned must_split = 1;   // the home is a child that is still inactive
  static constexpr unsigned must_refill = 2;  // it has room for the new key and also for one of its away keys
  static constexpr unsigned must_grow = 4;

  // The most times that one call waits for a held bucket that may block its path, or searches for two slots:
  // two calls that each need two could take them from each other for ever.
  static constexpr unsigned most_tries = 64;

  key* other_than(const key& one) const noexcept {
    return KeyCount == 1 ? nullptr : &keys_[&one == keys_ ? KeyCount - 1 : 0];
  }
  static bool needs_slot(const key* one) noexcept {
    return one != nullptr && one->slot == nullptr && !one->is_duplicate;
  }
  bool needs_two_slots() const noexcept { return needs_slot(keys_) && needs_slot(other_than(keys_[0])); }

  GUIRA_NOINLINE void hold() {
    if (GUIRA_RARE(!table_.buckets.current().allocated())) {
      call_.wait_until_admitted();
      if (resizer_ == nullptr && !table_.buckets.current().allocated()) return;
      if (resizer_ != nullptr) resizer_->allocate_first(call_, resizer_->sizes().buckets_for(1));
    }
    lock_and_find();
    const auto needs_work = [&](const key* one) {
      return needs_slot(one) && (maintenance_for(*one) != 0 || is_short_of_room(*one));
    };
    key* const other = other_than(keys_[0]);
    if (resizer_ != nullptr && !stages_ && (needs_work(keys_) || needs_work(other))) make_room(true);
    if (other != nullptr && other->slot != nullptr && other->slot == keys_[0].slot)
      other->is_duplicate = true;
  }

  // A thread that holds a bucket may wait for another only in ascending order (invariant 9). So this waits
  // for the first home and only tries the other locks. If one is busy, it starts again with all of them.
  GUIRA_NOINLINE void lock_and_find() {
    for (if_busy first_home = if_busy::wait; GUIRA_RARE(!try_lock_and_find(first_home));
         first_home = if_busy::fail) {
      std::array<position, 2 * KeyCount> all;
      for (std::size_t i = 0; i < all.size(); ++i)
        all[i] =
            i % 2 == 0 ? table_.buckets.first(keys_[i / 2].hash) : table_.buckets.second(keys_[i / 2].hash);
      buckets_.lock_in_order(all);
    }
  }

  GUIRA_INLINE bool try_lock_and_find(if_busy first_home) {
    // Under a view, no other thread is blocked with a bucket held, so any order will do.
    const if_busy others = staged_ != nullptr ? if_busy::wait : if_busy::fail;
    for (key& each : keys_) {
      each.home = each.second =
          buckets_.lock(table_.buckets.first(each.hash), &each == keys_ ? first_home : others);
      if (each.home == nullptr) return false;
      if (staged_ == nullptr) find_in(*each.home, each);
    }
    for (key& each : keys_) {
      if (each.slot != nullptr) continue;
      const bucket_state& home = each.home->state;
      const unsigned free = home.free_slots();
      const bool is_crowded = resizer_ != nullptr && (needs_two_slots() ? free & (free - 1) : free) == 0;
      if (!home.may_be_away(each.hash) && !is_crowded) continue;
      each.second = buckets_.lock(table_.buckets.second(each.hash), others);
      if (each.second == nullptr) return false;
      if (staged_ != nullptr || !home.may_be_away(each.hash)) continue;
      if (each.second != each.home) find_in(*each.second, each);
      if (each.slot == nullptr && home.has_spilled()) find_spilled(each);
    }
    return true;
  }

  void find_in(held& host, key& wanted) {
    unsigned left = host.state.matches(wanted.hash);
    while (left != 0 && !wanted.is_in(host[lowest_index(left)])) left &= left - 1;
    left != 0 ? settle(wanted, &host, lowest_index(left)) : settle(wanted, nullptr, 0);
  }

  GUIRA_COLD void find_spilled(key& wanted) {
    const auto has_key = [&](spilled_entry<sync>& each) { return wanted.is_in(each.slot); };
    wanted.spilled = table_.spill.find(table_.buckets.first(wanted.hash), wanted.hash, has_key);
    if (wanted.spilled != nullptr) wanted.slot = wanted.spilled->slot;
  }

  static void settle(key& one, held* host, unsigned index) noexcept {
    one.slot = host != nullptr ? (*host)[index] : nullptr;
    one.host = host;
    one.index = index;
    one.spilled = nullptr;
  }

  // The slot of this bucket that the other key has taken, as a mask.
  unsigned slot_of_other(const key& one, const held* host) const noexcept {
    const key* const other = other_than(one);
    return other != nullptr && other->host == host ? 1U << other->index : 0;
  }

  // The free slots of the key's home, and above those, from bit 16 on, the free slots of its second bucket.
  unsigned free_slots_of(const key& absent) const noexcept {
    const auto free_in = [&](const held* host) {
      return host->state.free_slots() & ~slot_of_other(absent, host);
    };
    return free_in(absent.home) | (absent.second != absent.home ? free_in(absent.second) << 16 : 0);
  }

  // If a key needs a slot and its two buckets have exactly one free, returns the bucket that has it.
  const held* bucket_with_last_slot(const key* one) const noexcept {
    const unsigned free = needs_slot(one) ? free_slots_of(*one) : 0;
    if (free == 0 || (free & (free - 1)) != 0) return nullptr;
    return free >> 16 != 0 ? one->second : one->home;
  }

  // Whether the key has no free slot, or only one that is also the other key's last.
  bool is_short_of_room(const key& absent) const noexcept {
    const held* const last = bucket_with_last_slot(other_than(absent));
    return free_slots_of(absent) == 0 || (last != nullptr && last == bucket_with_last_slot(&absent));
  }

  // No slot is chosen before the insert, so a key that stays absent takes none from the other key. The home
  // comes first, unless it has the only free slot that the other key could use.
  void* take_slot(key& absent) {
    if (const unsigned free = free_slots_of(absent); free != 0) {
      const bool stays_home = free >> 16 == 0 || ((free & 0xffff) != 0 &&
                                                  absent.home != bucket_with_last_slot(other_than(absent)));
      held& host = stays_home ? *absent.home : *absent.second;
      settle(absent, &host, host.choose_slot(stays_home ? free & 0xffff : free >> 16, absent.hash));
    } else {
      if (absent.spilled == nullptr) absent.spilled = &call_.claim_spilled(absent.hash);
      absent.slot = absent.spilled->slot;
    }
    absent.is_building = true;
    return absent.slot;
  }

  unsigned maintenance_for(const key& one) const noexcept {
    const unsigned free = one.home->state.free_slots();
    return (one.home->start != table_.buckets.stamp().bucket_of(table_.buckets.first(one.hash)) ? must_split
                                                                                                : 0) |
           (one.home->state.away() != 0 && (free & (free - 1)) != 0 ? must_refill : 0) |
           (resizer_->must_grow_for(needs_two_slots() ? 2 : 1) ? must_grow : 0);
  }

  // Call with no bucket held.
  GUIRA_NOINLINE void maintain(const key& one, unsigned due) {
    const position first = table_.buckets.first(one.hash);
    if ((due & must_split) != 0)
      splitter(call_).split_off(table_.buckets.current().bucket_of(first), 1, if_busy::wait);
    if ((due & must_refill) != 0) upkeep(call_).refill(first);
    // Asked afresh, since another thread may have grown the table meanwhile.
    if (const std::size_t coming = needs_two_slots() ? 2 : 1; resizer_->must_grow_for(coming))
      resizer_->grow(call_, coming);
  }

  // Other threads may insert or erase either key whenever the buckets are unlocked.
  GUIRA_NOINLINE void make_room(bool with_maintenance) {
    for (key& each : keys_) {
      if (const unsigned due = with_maintenance && needs_slot(&each) ? maintenance_for(each) : 0) {
        buckets_.unlock();
        maintain(each, due);
        lock_and_find();
      }
    }
    const auto is_needy = [this](key& one) {
      return needs_slot(&one) && !one.is_hopeless &&
             (staged_ == nullptr ? is_short_of_room(one) : staged_ == &one && free_slots_of(one) == 0);
    };
    for (unsigned tries = 0; tries < most_tries;) {
      key* const needy = is_needy(keys_[0]) ? keys_ : other_than(keys_[0]);
      if (needy == nullptr || (needy != keys_ && !is_needy(*needy))) return;
      held& home = *needy->home;
      if (mover(call_).send_one_away(home, home.state.occupied_slots() & ~slot_of_other(*needy, &home)))
        continue;
      const room made = search(*needy, true);
      if (made.result == room::blocked && may_spill_early() && is_needy(*needy) && spill_early(*needy))
        return;
      needy->is_hopeless = made.result == room::not_found;
      tries += made.result == room::blocked || needs_two_slots() ? 1U : 0U;
    }
  }

  // Rather than wait for a bucket that blocks its search, a key takes a slot of the stash. It does so before
  // the callback, since afterwards the slot may be gone. Its home must then stay held, so it must be alone.
  bool may_spill_early() const noexcept { return KeyCount == 1 && staged_ == nullptr; }
  bool spill_early(key& absent) noexcept {
    absent.spilled = table_.spill.try_claim(table_.buckets.first(absent.hash), absent.hash);
    return absent.is_building = absent.spilled != nullptr;
  }

  // Looks for room for a key, with its buckets unlocked meanwhile, and makes that room if `moves`. Before it
  // returns `blocked`, it waits for the obstacle, unless the key can spill early.
  GUIRA_NOINLINE room search(const key& absent, bool moves) {
    // A callback may have references to the other key's entry, so the bucket that guards it stays held.
    const key* const other = other_than(absent);
    const bool is_pinned = staged_ != nullptr && other != nullptr && other->slot != nullptr;
    const held* const kept = !is_pinned ? nullptr : other->host != nullptr ? other->host : other->home;
    const held* const avoided = staged_ != nullptr ? kept : bucket_with_last_slot(other);
    const position spared = avoided != nullptr ? avoided->start : no_bucket;
    buckets_.unlock(kept);
    room found = moves ? displace(absent.hash, spared) : look_for_room(absent.hash, spared);
    // A growing table has the overflow area, and need not wait. Nor may a thread wait for the bucket it kept.
    if (found.result == room::blocked &&
        (!resizer_->sizes().fixed || (is_pinned && found.obstacle == spared)))
      found.result = room::not_found;
    if (found.result == room::blocked && (!may_spill_early() || table_.spill.is_stash_full()))
      call_.wait_for(found.obstacle);
    lock_and_find();
    return found;
  }

  // Frees a slot in one of the key's buckets, or failing that in the stash, if the stash is full.
  room displace(mixed_hash hash, position spared) {
    const room made = mover(call_).displace(table_.buckets.first(hash), table_.buckets.second(hash), spared);
    // A search beyond the key's own two buckets is a sign of crowding. A fixed table would refuse keys if
    // that sign came late, so there any search counts.
    if (made.searched > 2 || resizer_->sizes().fixed) table_.start_of_scans.note_crowding();
    if (staged_ != nullptr) table_.start_of_scans.move_for_iterators(table_.counts);
    if (made.result == room::retry || !table_.spill.is_stash_full()) return made;
    const room in_stash = upkeep(call_).free_a_stash_slot();
    return in_stash.result == room::blocked ? in_stash : made;
  }

  // A dry run of displace().
  GUIRA_COLD room look_for_room(mixed_hash hash, position spared) const {
    for (const spilled_entry<sync>& each : table_.spill.stash()) {
      if (each.is_free() || mover(call_).can_unspill(each.hash(), spared)) return {room::retry};
    }
    return path_search(call_, spared).find(table_.buckets.first(hash), table_.buckets.second(hash));
  }

  // Runs f() from inside the callback of a write through a view. The keys are not compared again, since the
  // callback may have changed its arguments. It may also catch what f throws, so the buckets end up locked.
  GUIRA_COLD void while_staged(key& absent, function_ref<void()> f) {
    staged_ = &absent;
    const scope_exit afterwards([&] {
      lock_and_find();
      staged_ = nullptr;
    });
    f();
  }

  // Whether an insert through a view will move other entries. Throws table_full if even that finds no room.
  // The search may be blocked: another thread may lock a bucket briefly before it sees that the gate is
  // closed.
  GUIRA_COLD bool must_stage(key& absent) {
    if (free_slots_of(absent) != 0) return KeyCount == 1 && maintenance_for(absent) != 0;
    if (!resizer_->sizes().fixed) return true;
    while_staged(absent, [&] {
      room found{room::blocked};
      for (unsigned tries = 0; tries < most_tries && found.result == room::blocked; ++tries)
        found = search(absent, false);
      if (found.result != room::retry) table_.spill.refuse_unless_overflow_allowed();
    });
    return true;
  }

  // Moves a staged entry into the table. And if the other key's hash is equal, compares that key with the new
  // entry, since the two arguments may not have been comparable with each other.
  GUIRA_NOINLINE void place_and_compare(key& absent, void* built) {
    const scope_exit unless_placed([&] { call_.entries.destroy(built, built != nullptr ? 1 : 0); });
    key* const other = other_than(absent);
    const bool is_other_too = needs_slot(other) && other->hash == absent.hash && other->is_in(built);
    if (absent.slot == nullptr) {
      absent.is_hopeless = false;
      while_staged(absent, [&] { make_room(KeyCount == 1); });
      take_slot(absent);
      call_.entries.move(built, absent.slot);
    }
    if (is_other_too) other->is_duplicate = true;
    built = nullptr;
  }

  // Records the erases, unlocks, and then does what had to wait for that.
  GUIRA_NOINLINE void finish() noexcept {
    bool has_away[KeyCount];
    unsigned due[KeyCount];
    for (std::size_t i = 0; i < KeyCount; ++i) {
      key& each = keys_[i];
      abandon(each);
      if (each.is_erased) call_.note_erase(each.host, each.index, each.spilled);
      has_away[i] = each.home->state.away() != 0;
      // Two entries through a view must both stay still, so their maintenance has been put off.
      due[i] = KeyCount == 2 && each.is_added && call_.through_view ? maintenance_for(each) : 0;
    }
    buckets_.unlock();
    for (std::size_t i = 0; i < KeyCount; ++i) {
      if (keys_[i].is_erased)
        upkeep(call_).after_erase(keys_[i].hash, keys_[i].host == keys_[i].home, has_away[i]);
      // A table whose size equals its capacity must not grow until the next insert.
      if (due[i] == 0 || table_.counts.size() == resizer_->capacity()) continue;
      GUIRA_TRY {
        maintain(keys_[i], due[i]);
      } GUIRA_CATCH(...) {
        continue;  // the write is complete, and must not appear to have failed: the next insert tries again
      }
    }
  }

  const call<Tuning>& call_;
  table_core<Tuning>& table_ = call_.table;
  resizer<Tuning>* resizer_;
  key (&keys_)[KeyCount];
  bool stages_;            // room is made only once a new entry has been built
  key* staged_ = nullptr;  // the key for which room is being found from inside the callback
  held_buckets<Tuning, 2 * KeyCount> buckets_{call_};
};

}  // namespace guira::detail
