// The slow path of a write: locks the buckets of a key wherever it is, and finds a slot for it if it is new.
//
// The key's home is always held. Its second bucket is held too if the key may be there or may have to go
// there. For a new key, the cheapest source of a slot is tried first: a free slot in either bucket, moving
// one key out of the home, a displacement path, the stash, and last the overflow area.
#pragma once

#include <guira/detail/access/key_search.hpp>
#include <guira/detail/access/room_maker.hpp>
#include <guira/detail/platform/exceptions.hpp>

namespace guira::detail {

template <table_config Config>
class held_key {
  using slot = typename Config::slot;

 public:
  GUIRA_INLINE held_key(writing_parts<Config> with, thread_record& thread, key_search<Config> key) noexcept
      : with_(with), thread_(thread), key_(key) {}
  held_key(const held_key&) = delete;
  held_key& operator=(const held_key&) = delete;

  GUIRA_NOINLINE ~held_key() {
    if (state_ == state::has_room && site_.spilled != nullptr) with_.spill.release(*site_.spilled);
    const bool was_at_home = site_.bucket == &held_.first;
    unlock_buckets();
    if (erased_) with_.upkeep.after_erase(hash(), was_at_home);
  }

  // For a caller that will not insert.
  GUIRA_NOINLINE void hold_if_present() {
    with_.gate.wait_until_admitted(thread_);
    if (with_.buckets.current().allocated()) lock_and_find(false);
  }

  GUIRA_NOINLINE void hold_with_room() {
    room_for_key().allocate_table();
    if (lock_and_find(true)) return;
    const bool has_chores = room_for_key().chores_at(held_.first).any();
    if (!has_chores && take_free_slot()) return;
    if (room_for_key().is_under_view()) {
      state_ = state::room_deferred;
      // The key stays absent, and the callback may change the caller's argument.
      key_ = key_search<Config>(hash());
    } else {
      find_room(has_chores);
    }
  }

  mixed_hash hash() const noexcept { return key_.hash(); }
  bool found() const noexcept { return state_ == state::found; }
  const site<Config>& place() const noexcept { return site_; }
  bool& erased() noexcept { return erased_; }

  // To insert, build the entry in this slot and then call add_entry(). If there is no room this throws
  // table_full, before the caller's arguments have been touched.
  GUIRA_INLINE slot& slot_for_entry() {
    if (state_ == state::has_room) [[likely]] {
      return *site_.slot;
    }
    return last_resort();
  }

  // If this throws, the entry has been destroyed.
  GUIRA_INLINE void add_entry(typename Config::allocator_type& allocator) {
    if (state_ == state::room_deferred) [[unlikely]] {
      place_staged_entry(allocator);
    }
    site_.occupy(hash(), held_.first);
    state_ = state::found;
  }

 private:
  enum class state {
    absent,         // no slot was asked for, or only the overflow area is left
    found,          // the entry is at site_
    has_room,       // the key is absent, and site_ is free for it
    room_deferred,  // absent, under a view: the entry is built in staged_ before room is made
  };

  // The most times that an insert into a full fixed table waits for a held bucket that may block its path.
  static constexpr unsigned most_waits = 64;

  GUIRA_INLINE room_maker<Config> room_for_key() const noexcept { return {with_, thread_, hash()}; }
  position first() const noexcept { return with_.buckets.space().first(hash()); }
  position second() const noexcept { return with_.buckets.space().second(hash()); }

  GUIRA_NOINLINE void unlock_buckets() noexcept {
    held_.second.unlock();
    held_.first.unlock();
  }

  GUIRA_NOINLINE bool lock_and_find(bool for_insert) {
    if (!with_.locks.try_lock(held_.first, first(), thread_))
      held_.first = with_.locks.lock(first(), thread_);
    if (find_in(held_.first)) return true;

    const state_of<Config>& home = held_.first.state();
    if (!home.may_be_away(hash()) && !(for_insert && home.free_slots() == 0)) return false;
    if (!with_.locks.try_lock_second(held_, second(), thread_)) {
      unlock_buckets();
      held_ = with_.locks.lock_pair(first(), second(), thread_);
      if (find_in(held_.first)) return true;
    }
    if (!home.may_be_away(hash())) return false;
    return (held_.second && find_in(held_.second)) || (home.has_spilled() && find_spilled());
  }

  bool find_in(held_bucket<Config>& held) { return become_found(key_.in(held)); }
  GUIRA_COLD bool find_spilled() { return become_found(key_.in(with_.spill, first())); }
  GUIRA_INLINE bool become_found(site<Config> at) noexcept { return at && become(state::found, at); }

  GUIRA_INLINE bool become(state next, site<Config> at) noexcept {
    state_ = next;
    site_ = at;
    return true;
  }

  // The buckets are unlocked during chores and displacement, so another thread may insert the key meanwhile.
  GUIRA_NOINLINE void find_room(bool has_chores) {
    if (has_chores) {
      const chores due = room_for_key().chores_at(held_.first);
      unlock_buckets();
      room_for_key().do_chores(due);
      if (lock_and_find(true) || take_free_slot()) return;
    }
    if (with_.moves.send_one_away(held_.first, thread_) && take_free_slot()) return;
    for (unsigned waits = 0;;) {
      unlock_buckets();
      const room made = room_for_key().displace();
      if (lock_and_find(true) || take_free_slot()) return;
      if (made.result == room::retry) continue;
      if (take_stash_slot()) return;
      // A growing table has the overflow area, and need not wait for a bucket that is not the key's own.
      if (!with_.resizer.sizes().fixed || !wait_for_obstacle(made, waits)) return;
    }
  }

  // Unlocks the key's buckets and waits for the bucket that blocked a search. Returns false, with nothing
  // unlocked, if another search is not worth making.
  bool wait_for_obstacle(room searched, unsigned& waits) noexcept {
    if (searched.result != room::blocked || ++waits > most_waits) return false;
    unlock_buckets();
    with_.locks.wait_for(searched.obstacle);
    return true;
  }

  bool take_free_slot() noexcept {
    held_bucket<Config>& held = held_.first.state().free_slots() != 0 ? held_.first : held_.second;
    if (!held || held.state().free_slots() == 0) return false;
    return become(state::has_room, site<Config>::in(held, held.free_slot_for(hash())));
  }

  GUIRA_COLD bool take_stash_slot() {
    auto* const entry = with_.spill.claim_in_stash(first(), hash());
    return entry != nullptr && become(state::has_room, site<Config>::in(*entry));
  }

  GUIRA_COLD slot& last_resort() {
    if (state_ == state::room_deferred) {
      if (with_.resizer.sizes().fixed) refuse_if_no_room();
      return staged_;
    }
    become(state::has_room, site<Config>::in(with_.spill.claim_in_overflow(first(), hash())));
    return *site_.slot;
  }

  // This is called only under a view, so no other thread can change the buckets while they are unlocked.
  void refuse_if_no_room() {
    const auto has_room = [](const held_bucket<Config>& held) {
      return held && held.state().free_slots() != 0;
    };
    if (has_room(held_.first) || has_room(held_.second)) return;
    unlock_buckets();
    const bool has_path = wait_for_path();
    lock_and_find(true);
    if (!has_path) with_.spill.refuse_unless_overflow_allowed();
  }

  // Even under a view a search may be blocked: another thread may lock a bucket briefly before it sees that
  // the gate is closed.
  bool wait_for_path() {
    for (unsigned waits = 0;;) {
      const room found = room_for_key().look_for_room();
      if (!wait_for_obstacle(found, waits)) return found.result == room::retry;
    }
  }

  GUIRA_COLD void place_staged_entry(typename Config::allocator_type& allocator) {
    state_ = state::absent;
    GUIRA_TRY {
      find_room(true);
      slot_for_entry().take(staged_);
    } GUIRA_CATCH(...) {
      staged_.destroy(allocator);
      // The callback may catch this and try again.
      if (!held_.first) lock_and_find(true);
      state_ = state::room_deferred;
      GUIRA_RETHROW;
    }
  }

  writing_parts<Config> with_;
  thread_record& thread_;
  key_search<Config> key_;
  held_pair<Config> held_;
  site<Config> site_;
  state state_ = state::absent;
  bool erased_ = false;
  slot staged_;
};

}  // namespace guira::detail
