// The slow path of a write to two keys. Every bucket that the write may change is held from before the
// callback until all the changes are stored, so no reader sees one change without the other.
//
// Making room unlocks the buckets, so it is done before the callback, for each key that is absent. Under a
// view it is done once an entry has been built, as in held_key.hpp.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <concepts>
#include <optional>

#include <guira/detail/access/paired_key.hpp>
#include <guira/detail/access/room_maker.hpp>
#include <guira/detail/platform/exceptions.hpp>

namespace guira::detail {

template <table_config Config>
class held_key_pair {
  using held = held_bucket<Config>;
  using member = paired_key<Config>;

 public:
  GUIRA_INLINE held_key_pair(writing_parts<Config> with, const thread_record& thread, key_search<Config> a,
                             key_search<Config> b) noexcept
      : with_(with), thread_(thread), a_(*this, b_, a), b_(*this, a_, b) {}
  held_key_pair(const held_key_pair&) = delete;
  held_key_pair& operator=(const held_key_pair&) = delete;

  GUIRA_NOINLINE ~held_key_pair() {
    const chores due_at_a = deferred_chores(a_);
    const chores due_at_b = deferred_chores(b_);
    unlock_buckets();
    tidy_after(a_, due_at_a);
    tidy_after(b_, due_at_b);
  }

  // Locks both keys. If they are equal, one is marked as a duplicate of the other. b() is marked here if the
  // caller knows them to be equal, or if both are found in the same slot. Otherwise the equality is
  // discovered when the callback inserts one key, and the other is marked then.
  GUIRA_NOINLINE void hold(bool known_to_be_equal) {
    if (known_to_be_equal) b_.mark_duplicate();
    room_for(a_).allocate_table();
    lock_and_find();
    if ((a_.may_need_slot() || b_.may_need_slot()) && !room_for(a_).is_under_view()) {
      do_chores();
      make_room();
    }
    if (a_.found() && a_.place().slot == b_.place().slot) b_.mark_duplicate();
  }

  member& a() noexcept { return a_; }
  member& b() noexcept { return b_; }

  // A paired_key calls the next three functions from inside the callback. The first two may throw table_full.
  // take_room() returns an empty site if the entry must be built before room is made for it.
  GUIRA_NOINLINE site<Config> take_room(const member& key) {
    if (const site<Config> free = key.free_slot()) return free;
    if (!room_for(key).is_under_view()) return claim_spilled(key);
    const auto look = [&](std::optional<position> spared) { return room_for(key).look_for_room(spared); };
    if (with_.resizer.sizes().fixed && !search_under_view(key, look))
      with_.spill.refuse_unless_overflow_allowed();
    return {};
  }

  GUIRA_COLD site<Config> make_room_under_view(const member& key) {
    const auto displace = [&](std::optional<position> spared) { return room_for(key).displace(spared); };
    for (unsigned tries = 0; tries < most_tries && search_under_view(key, displace); ++tries) {
      if (const site<Config> free = key.free_slot()) return free;
    }
    return claim_spilled(key);
  }

  void give_back(site<Config> unused) noexcept {
    if (unused.spilled != nullptr) with_.spill.release(*unused.spilled);
  }

 private:
  // The most searches for room in one call. Without a limit, two calls that each need two slots could take
  // them from each other for ever.
  static constexpr unsigned most_tries = 64;

  GUIRA_INLINE room_maker<Config> room_for(const member& key) const noexcept {
    return {with_, thread_, key.hash()};
  }
  position first_of(const member& key) const noexcept { return with_.buckets.space().first(key.hash()); }
  position second_of(const member& key) const noexcept { return with_.buckets.space().second(key.hash()); }

  static std::optional<position> name_of(const held* guard) noexcept {
    return guard != nullptr ? std::optional(guard->name()) : std::nullopt;
  }

  GUIRA_NOINLINE void unlock_buckets() noexcept {
    for (held& each : guards_) each.unlock();
  }

  // A thread that holds a bucket may wait for another only in order of name (invariant 9). So this only tries
  // the locks. If one is busy, it unlocks everything and waits for all four buckets in order.
  GUIRA_NOINLINE void lock_and_find() {
    if (try_lock_home(a_, guards_[0]) && try_lock_home(b_, guards_[1])) {
      const int most_inserts = (a_.found() ? 0 : 1) + (b_.found() ? 0 : 1);
      if ((a_.found() || try_lock_second(a_, guards_[2], most_inserts)) &&
          (b_.found() || try_lock_second(b_, guards_[3], most_inserts))) {
        return;
      }
    }
    unlock_buckets();
    wait_and_find();
  }

  bool try_lock_home(member& key, held& empty) {
    held* const home = with_.locks.try_lock_beside(guards_, empty, first_of(key), thread_);
    if (home != nullptr) key.find_at_home(*home);
    return home != nullptr;
  }

  // Locks the second bucket only if the key may be there, or may have to go there. Under a view it may always
  // have to, since making room for one key may fill the other's home.
  bool try_lock_second(member& key, held& empty, int most_inserts) {
    const state_of<Config>& home = key.home().state();
    const bool has_room = std::popcount(home.free_slots()) >= most_inserts && !with_.gate.is_closed();
    if (!home.may_be_away(key.hash()) && has_room) return true;
    held* const second = with_.locks.try_lock_beside(guards_, empty, second_of(key), thread_);
    if (second != nullptr) key.find_away(*second, with_.spill, first_of(key));
    return second != nullptr;
  }

  GUIRA_COLD void wait_and_find() {
    const auto [home_of_a, second_of_a, home_of_b, second_of_b] =
        with_.locks.lock_each(guards_, {first_of(a_), second_of(a_), first_of(b_), second_of(b_)}, thread_);
    a_.find_at_home(*home_of_a);
    b_.find_at_home(*home_of_b);
    a_.find_away(*second_of_a, with_.spill, first_of(a_));
    b_.find_away(*second_of_b, with_.spill, first_of(b_));
  }

  // Here and in make_room(), other threads may insert or erase either key whenever the buckets are unlocked.
  void do_chores() {
    for (const member* key : {&a_, &b_}) {
      const chores due = key->may_need_slot() ? room_for(*key).chores_at(key->home()) : chores{};
      if (!due.any()) continue;
      unlock_buckets();
      room_for(*key).do_chores(due);
      lock_and_find();
    }
    if (a_.may_need_slot() && b_.may_need_slot() && with_.resizer.is_too_small_for_two_more()) {
      unlock_buckets();
      with_.resizer.grow_for_inserts(2, thread_);
      lock_and_find();
    }
  }

  void make_room() {
    bool may_search_for_a = true;
    bool may_search_for_b = true;
    for (unsigned tries = 0; tries < most_tries; ++tries) {
      const bool is_for_a = may_search_for_a && a_.is_short_of_room();
      if (!is_for_a && !(may_search_for_b && b_.is_short_of_room())) return;
      const member& key = is_for_a ? a_ : b_;
      const std::optional<position> spared = name_of(key.other().bucket_with_last_slot());
      unlock_buckets();
      const room made = room_for(key).displace(spared);
      (is_for_a ? may_search_for_a : may_search_for_b) =
          made.result == room::retry || wait_for_obstacle(made);
      lock_and_find();
    }
  }

  // Returns whether another search is worth while. A growing table has the overflow area, and need not wait.
  bool wait_for_obstacle(room searched) noexcept {
    const auto is_obstacle = [&](const held& own) { return own && own.name() == searched.obstacle; };
    if (searched.result != room::blocked || !with_.resizer.sizes().fixed) return false;
    if (std::any_of(guards_.begin(), guards_.end(), is_obstacle)) return false;
    with_.locks.wait_for(searched.obstacle);
    return true;
  }

  // The callback may have references to the other key's entry, so that entry's bucket stays locked and the
  // entry cannot move. The view keeps other threads from changing the remaining buckets while they are
  // unlocked, and allows them to be locked again in any order (invariant 9).
  template <std::invocable<std::optional<position>> Search>
  bool search_under_view(const member& key, Search search) {
    const held* const kept = key.other().pinning_bucket();
    const relocker afterwards{*this};  // after an exception too, which the callback may catch
    for (held& each : guards_) {
      if (&each != kept) each.unlock();
    }
    room found = search(name_of(kept));
    for (unsigned waits = 0; waits < most_tries && wait_for_obstacle(found); ++waits)
      found = search(name_of(kept));
    return found.result == room::retry;
  }

  struct relocker {
    ~relocker() {
      for (held* each : {&pair.a_.home(), &pair.a_.second(), &pair.b_.home(), &pair.b_.second()}) {
        if (!*each) *each = pair.with_.locks.lock(each->name(), pair.thread_);
      }
    }

    held_key_pair& pair;
  };

  GUIRA_COLD site<Config> claim_spilled(const member& key) {
    return site<Config>::in(with_.spill.claim(first_of(key), key.hash()));
  }

  chores deferred_chores(const member& key) const noexcept {
    return key.was_added() && room_for(key).is_under_view() ? room_for(key).chores_at(key.home()) : chores{};
  }

  void tidy_after(member& key, chores due) noexcept {
    if (key.erased()) with_.upkeep.after_erase(key.hash(), key.place().bucket == &key.home());
    // The chores include growth. A table whose size equals its capacity must not grow until the next insert.
    if (!due.any() || with_.counts.size() == with_.resizer.capacity()) return;
    GUIRA_TRY {
      room_for(key).do_chores(due);
    } GUIRA_CATCH(...) {
      // The write is complete, and must not appear to have failed. The next insert tries again.
      return;
    }
  }

  writing_parts<Config> with_;
  const thread_record& thread_;
  std::array<held, 4> guards_;
  member a_;
  member b_;
};

}  // namespace guira::detail
