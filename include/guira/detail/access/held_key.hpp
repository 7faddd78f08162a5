// The slow path of a write: holds a key wherever it is, and finds room for it if it is new.
//
// The key's home is always held, and its second bucket too where the key may be there or may have to go
// there. For a new key the remedies are tried in order of cost: see find_room().
#pragma once

#include <bit>
#include <concepts>
#include <memory>

#include <guira/detail/access/site.hpp>
#include <guira/detail/platform/exceptions.hpp>
#include <guira/detail/resize/resizer.hpp>

namespace guira::detail {

// Tells whether a slot has the key. It hides the key's type, so that the slow path is compiled only once.
template <table_config Config>
class key_test {
  using slot = typename Config::slot;

 public:
  key_test() noexcept = default;  // no slot has the key

  template <std::predicate<slot&> Test>
  explicit key_test(const Test& test) noexcept
      : test_(std::addressof(test)), call_([](const void* hidden, slot& entry) -> bool {
          return (*static_cast<const Test*>(hidden))(entry);
        }) {}

  bool operator()(slot& entry) const { return call_ != nullptr && call_(test_, entry); }

 private:
  const void* test_ = nullptr;
  bool (*call_)(const void*, slot&) = nullptr;
};

template <table_config Config>
class held_key {
  using sync = typename Config::sync;
  using slot = typename Config::slot;

 public:
  struct helpers {
    const bucket_array<Config>& buckets;
    gate<sync>& entrance;
    locker<Config>& locks;
    counter<sync>& counts;
    spill_area<Config>& spill;
    mover<Config>& moves;
    upkeep<Config>& tidying;
    resizer<Config>& sizes;
  };

  GUIRA_INLINE held_key(helpers with, thread_record& thread, mixed_hash hash,
                        key_test<Config> has_key) noexcept
      : with_(with), thread_(thread), hash_(hash), has_key_(has_key) {}
  held_key(const held_key&) = delete;
  held_key& operator=(const held_key&) = delete;

  GUIRA_NOINLINE ~held_key() {
    if (state_ == state::has_room && site_.spilled != nullptr) with_.spill.release(*site_.spilled);
    const bool was_at_home = site_.bucket == &held_.first;
    let_go();
    if (erased_) with_.tidying.after_erase(hash_, was_at_home);
  }

  // For a caller that will not insert.
  GUIRA_NOINLINE void hold_if_present() {
    with_.entrance.wait_until_admitted(thread_);
    if (with_.buckets.current().allocated()) lock_and_find(false);
  }

  // Under a view, nothing is moved before an entry has really been made, so that iterators stay valid.
  GUIRA_NOINLINE void hold_with_room() {
    while (!with_.buckets.current().allocated()) {
      with_.entrance.wait_until_admitted(thread_);
      with_.sizes.allocate_first(with_.sizes.sizes().buckets_for(1), thread_);
    }
    if (lock_and_find(true)) return;
    const bool upkeep_due = is_upkeep_due();
    if (!upkeep_due && take_free_slot()) return;
    if (with_.entrance.is_closed() && with_.entrance.has_pass(thread_)) {
      state_ = state::room_put_off;
    } else {
      find_room(upkeep_due);
    }
  }

  bool found() const noexcept { return state_ == state::found; }
  const site<Config>& place() const noexcept { return site_; }
  bool& erased() noexcept { return erased_; }

  // To insert, build the entry in this slot and then call add_entry(). Throws table_full, before the caller's
  // arguments have been touched.
  GUIRA_INLINE slot& slot_for_entry() {
    if (state_ == state::has_room) [[likely]] {
      return *site_.slot;
    }
    return last_resort();
  }

  // If this throws, the entry has been destroyed.
  GUIRA_INLINE void add_entry(typename Config::allocator_type& allocator) {
    if (state_ == state::room_put_off) [[unlikely]] {
      place_staged_entry(allocator);
    }
    if (site_.bucket != nullptr) site_.bucket->state().occupy(site_.index, hash_);
    if (site_.bucket != &held_.first) held_.first.state().add_away(1U << hash_.neighbour());
    if (site_.spilled != nullptr) held_.first.state().set_spilled(true);
    state_ = state::found;
  }

 private:
  enum class state {
    absent,        // and no room was asked for, or none is left but the overflow area
    found,         // at site_
    has_room,      // absent, and site_ is free for it
    room_put_off,  // absent, under a view: an entry is built in staged_ first
  };

  // How often an insert into a fixed table, with no other way left, waits for a bucket on a possible path.
  static constexpr unsigned most_waits = 64;

  position first() const noexcept { return with_.buckets.space().first(hash_); }
  position second() const noexcept { return with_.buckets.space().second(hash_); }

  GUIRA_NOINLINE void let_go() noexcept {
    held_.second.unlock();
    held_.first.unlock();
  }

  GUIRA_NOINLINE bool lock_and_find(bool for_insert) {
    if (!with_.locks.try_lock(held_.first, first(), thread_))
      held_.first = with_.locks.lock(first(), thread_);
    if (find_in(held_.first)) return true;

    const state_of<Config>& home = held_.first.state();
    if (!home.may_be_away(hash_) && !(for_insert && home.free_slots() == 0)) return false;
    if (!with_.locks.try_lock_second(held_, second(), thread_)) {
      let_go();
      held_ = with_.locks.lock_pair(first(), second(), thread_);
      if (find_in(held_.first)) return true;
    }
    if (!home.may_be_away(hash_)) return false;
    return (held_.second && find_in(held_.second)) || (home.has_spilled() && find_spilled());
  }

  bool find_in(held_bucket<Config>& held) {
    for (unsigned left = held.state().matches(hash_); left != 0; left &= left - 1) {
      if (has_key_(held[lowest(left)])) return become(state::found, site<Config>::in(held, lowest(left)));
    }
    return false;
  }

  GUIRA_COLD bool find_spilled() {
    auto* const entry =
        with_.spill.find(first(), hash_, [&](spilled_entry<Config>& each) { return has_key_(each.slot); });
    return entry != nullptr && become(state::found, site<Config>::in(*entry));
  }

  GUIRA_INLINE bool become(state next, site<Config> at) noexcept {
    state_ = next;
    site_ = at;
    return true;
  }

  // Upkeep and the search let go of the buckets, so the key may arrive meanwhile.
  GUIRA_NOINLINE void find_room(bool upkeep_due) {
    if (upkeep_due) {
      do_upkeep();
      if (lock_and_find(true) || take_free_slot()) return;
    }
    if (with_.moves.send_one_away(held_.first, thread_) && take_free_slot()) return;
    for (unsigned waits = 0;;) {
      const room made = displace();
      if (lock_and_find(true) || take_free_slot()) return;
      if (made.result == room::worth_a_look) continue;
      if (take_stash_slot()) return;
      // A growing table has the overflow area, and need not wait for a bucket that is not the key's own.
      if (!with_.sizes.sizes().fixed || !wait_for_obstacle(made, waits)) return;
    }
  }

  // False, with the buckets still held, if another search would be in vain.
  bool wait_for_obstacle(room searched, unsigned& waits) noexcept {
    if (searched.result != room::blocked || ++waits > most_waits) return false;
    let_go();
    with_.locks.wait_for(searched.obstacle);
    return true;
  }

  bool is_home_unsplit() const noexcept {
    return held_.first.name() != with_.buckets.stamp().bucket_of(first());
  }

  // With room for the new key and for one that is away.
  bool can_refill_home() const noexcept {
    const unsigned free = held_.first.state().free_slots();
    return held_.first.state().away() != 0 && (free & (free - 1)) != 0;
  }

  GUIRA_INLINE bool is_upkeep_due() noexcept {
    return with_.counts.is_alarm_raised() || is_home_unsplit() || can_refill_home();
  }

  void do_upkeep() {
    const bool unsplit = is_home_unsplit();
    const bool refillable = can_refill_home();
    let_go();
    if (unsplit) with_.sizes.finish_split(first(), thread_);
    if (refillable) with_.tidying.refill(first(), 0, hashing::freely, thread_);
    if (with_.counts.is_alarm_raised()) with_.sizes.grow_for_insert(thread_);
  }

  bool take_free_slot() noexcept {
    held_bucket<Config>& held = held_.first.state().free_slots() != 0 ? held_.first : held_.second;
    if (!held || held.state().free_slots() == 0) return false;
    return become(state::has_room, site<Config>::in(held, held.free_slot_for(hash_)));
  }

  room displace() {
    let_go();
    const room made = with_.moves.displace(first(), second(), thread_);
    if (made.result == room::worth_a_look || !with_.spill.is_stash_full()) return made;
    const room in_stash = with_.tidying.free_a_stash_slot(thread_);
    return in_stash.result == room::blocked ? in_stash : made;
  }

  GUIRA_COLD bool take_stash_slot() {
    auto* const entry = with_.spill.claim_in_stash(first(), hash_);
    return entry != nullptr && become(state::has_room, site<Config>::in(*entry));
  }

  GUIRA_COLD slot& last_resort() {
    if (state_ == state::room_put_off) {
      if (with_.sizes.sizes().fixed) refuse_if_no_way();
      return staged_;
    }
    become(state::has_room, site<Config>::in(with_.spill.claim_in_overflow(first(), hash_)));
    return *site_.slot;
  }

  // Only under a view, so letting go of the buckets lets nobody in.
  void refuse_if_no_way() {
    const auto has_room = [](const held_bucket<Config>& held) {
      return held && held.state().free_slots() != 0;
    };
    if (has_room(held_.first) || has_room(held_.second)) return;
    if (!with_.spill.is_stash_full() || with_.tidying.can_free_a_stash_slot()) return;
    let_go();
    const bool has_path = wait_for_path();
    lock_and_find(true);
    if (!has_path) with_.spill.refuse_unless_overflow_allowed();
  }

  // A thread that the view turns away may hold a bucket for a moment first.
  bool wait_for_path() {
    for (unsigned waits = 0;;) {
      const room found = with_.moves.look_for_path(first(), second(), thread_);
      if (!wait_for_obstacle(found, waits)) return found.result == room::worth_a_look;
    }
  }

  GUIRA_COLD void place_staged_entry(typename Config::allocator_type& allocator) {
    has_key_ = {};  // the caller's key may have been moved from
    state_ = state::absent;
    GUIRA_TRY {
      find_room(true);
      slot_for_entry().take(staged_);
    } GUIRA_CATCH(...) {
      staged_.destroy(allocator);
      // The callback may catch this and try again.
      if (!held_.first) lock_and_find(true);
      state_ = state::room_put_off;
      GUIRA_RETHROW;
    }
  }

  helpers with_;
  thread_record& thread_;
  mixed_hash hash_;
  key_test<Config> has_key_;
  held_pair<Config> held_;
  site<Config> site_;
  state state_ = state::absent;
  bool erased_ = false;
  slot staged_;
};

}  // namespace guira::detail
