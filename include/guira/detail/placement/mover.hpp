// Moves entries between their two buckets and the spill area: away from home to make room, and back
// home as soon as the home has room. Nothing here sleeps for a bucket: a move that meets a busy one is
// skipped.
#pragma once

#include <array>
#include <optional>
#include <span>

#include <guira/detail/coordination/counter.hpp>
#include <guira/detail/coordination/locker.hpp>
#include <guira/detail/coordination/scan_notes.hpp>
#include <guira/detail/placement/path_search.hpp>
#include <guira/detail/spill/spill_area.hpp>

namespace guira::detail {

// Whether a stored key may be given to a hasher that can throw.
enum class hashing { freely, only_safely };

inline constexpr unsigned all_neighbours = (1U << neighbour_count) - 1;

// How an attempt to free a slot ended.
struct room {
  enum {
    retry,      // a slot may be free now, so the caller should look again
    blocked,    // a path may lead through the bucket `obstacle`, which is locked
    not_found,  // there is no path within the search bound
  } result;
  unsigned searched = 0;  // see path_search::searched()
  position obstacle = 0;
};

template <table_config Config>
class mover {
  using held = held_bucket<Config>;
  using slot = typename Config::slot;

 public:
  mover(const key_functions<Config>& keys, const bucket_array<Config>& buckets, locker<Config>& locks,
        spill_area<Config>& spill, scan_notes<Config>& notes, counter<typename Config::sync>& counts) noexcept
      : keys_(keys), buckets_(buckets), locks_(locks), spill_(spill), notes_(notes), counts_(counts) {}

  // Frees a slot in one of the buckets that cover these positions, by moving a chain of entries to their
  // other buckets. No entry moves into either of those two, or into the bucket named `spared`.
  GUIRA_NOINLINE room displace(position a, position b, const thread_record& thread,
                               std::optional<position> spared = std::nullopt) {
    path_search<Config> search(keys_, buckets_, locks_, thread, spared);
    if (search.find(a, b)) {
      search.for_each_move([&](planned_move planned) { return carry_out(planned, thread); });
    } else if (!search.is_outdated()) {
      return failure_of(search);
    }
    return {room::retry, search.searched()};
  }

  // The same, but moves nothing.
  GUIRA_COLD room look_for_path(position a, position b, const thread_record& thread,
                                std::optional<position> spared) const {
    path_search<Config> search(keys_, buckets_, locks_, thread, spared);
    return search.find(a, b) ? room{room::retry} : failure_of(search);
  }

  // Displacement by a single move, which is the usual case: sends a key whose home is this full bucket to a
  // neighbour with room. The caller may hold other buckets.
  GUIRA_NOINLINE bool send_one_away(held& home, const thread_record& thread) {
    constexpr unsigned most_candidates = 4;
    struct candidate {
      unsigned index;
      mixed_hash hash;
      bucket<Config> host;
    };
    std::array<candidate, most_candidates> candidates;
    unsigned count = 0;
    const shape_stamp now = buckets_.stamp();
    const position_range range = now.buckets().range_of(home.name());
    const position likely_below = likely_room_below(now.buckets());
    home.place().prefetch_every_slot_if_wide();
    for (unsigned index = 0; index < Config::bucket_slots && count < most_candidates; ++index) {
      const mixed_hash hash = keys_.hash_in(home[index]);
      const position first = buckets_.space().first(hash);
      const position second = buckets_.space().across(first, hash.neighbour());
      if (!range.contains(first) || second >= likely_below) continue;
      const bucket<Config> host = buckets_.named(now, second);
      host.prefetch_header();
      if (count == 0) host.prefetch_slots_for(hash);
      candidates[count++] = {index, hash, host};
    }
    for (const candidate& each : std::span(candidates.data(), count)) {
      const state_of<Config> seen = each.host.header->load();
      if (!seen.is_idle() || seen.free_slots() == 0) continue;
      held host = locks_.try_lock(buckets_.space().second(each.hash), thread);
      if (!host || host.state().free_slots() == 0) continue;
      move(home, each.index, host, each.hash, false);
      home.state().add_away(1U << each.hash.neighbour());
      return true;
    }
    return false;
  }

  // Brings home as many of a bucket's away keys as fit, and clears the away bits that are no longer needed
  // (invariant 5). Once the bucket is full, it checks only the bits in `maybe_stale`: those whose last away
  // key the caller may have removed. Returns a neighbour that has gained a free slot and has away keys of its
  // own, if there is one.
  GUIRA_NOINLINE std::optional<position> recall(held& home, unsigned maybe_stale, hashing allowed,
                                                const thread_record& thread) {
    const position_range range = buckets_.range_of(buckets_.current(), home.name());
    if (home.state().has_spilled()) [[unlikely]] {
      recall_spilled(home, range);
      // If entries are still spilled, the bucket is full, and any away bit may be needed for one of them.
      if (home.state().has_spilled()) return std::nullopt;
      maybe_stale = all_neighbours;
    }
    recall_plan plan{home, home, range, range.end, allowed};
    for (unsigned left = home.state().away(); left != 0; left &= left - 1) {
      if (home.state().free_slots() == 0 && (maybe_stale & left & -left) == 0) continue;
      recall_from(lowest_index(left), plan, thread);
    }
    return plan.next_to_refill;
  }

  // The same for the two halves of a split of `range`, which have the same away bits so far.
  void recall_after_split(held& lower, held& upper, position_range range, const thread_record& thread) {
    if (lower.state().has_spilled()) [[unlikely]] {
      recall_spilled(lower, {range.start, upper.name()});
      recall_spilled(upper, {upper.name(), range.end});
    }
    recall_plan plan{lower, upper, range, upper.name(), hashing::freely};
    for_each_bit(lower.state().away(), [&](unsigned neighbour) { recall_from(neighbour, plan, thread); });
  }

  // These two prefetch what recall_after_split() will read for this twin: the hosts, which are the buckets
  // that hold its parent's away keys. prefetch_guests() is for wide buckets, and reads the headers that
  // prefetch_hosts() has fetched.
  void prefetch_hosts(position twin) const noexcept {
    for_each_host(twin, [](bucket<Config> host, unsigned /*neighbour*/) GUIRA_INLINE_LAMBDA {
      host.prefetch_header();
      host.prefetch_slots_if_narrow();
    });
  }
  void prefetch_guests(position twin) const noexcept {
    for_each_host(twin, [](bucket<Config> host, unsigned neighbour) GUIRA_INLINE_LAMBDA {
      for_each_bit(host.header->load().slots_naming(neighbour),
                   [&](unsigned index) GUIRA_INLINE_LAMBDA { host.prefetch_slot(index); });
    });
  }

  bool can_unspill(mixed_hash hash) const noexcept {
    return seems_to_have_room(buckets_.space().first(hash)) ||
           seems_to_have_room(buckets_.space().second(hash));
  }

  // Moves a spilled entry with this hash into one of its buckets, if that has room.
  GUIRA_COLD room unspill(mixed_hash hash, hashing allowed, const thread_record& thread) {
    if (!can_unspill(hash)) return {room::not_found};
    const position first = buckets_.space().first(hash);
    const position second = buckets_.space().second(hash);
    held_pair<Config> pair{locks_.try_lock(first, thread), {}};
    if (!pair.first) return blocked_at(first);
    auto* const entry = spill_.find(first, hash);
    if (entry == nullptr) return {room::not_found};
    if (pair.first.state().free_slots() != 0) {
      move_into(pair.first, entry->slot, hash);
    } else {
      if (!locks_.try_lock_second(pair, second, thread)) return blocked_at(second);
      if (!pair.second || pair.second.state().free_slots() == 0) return {room::not_found};
      notes_.note_move(entry->slot, hash, first, second);
      move_into(pair.second, entry->slot, hash);
      pair.second.unlock();
    }
    spill_.release(*entry);
    recall(pair.first, 0, allowed, thread);
    return {room::retry};
  }

  // Frees a slot in the bucket that covers a position, by spilling one of its entries. If that throws,
  // nothing has moved.
  GUIRA_COLD room spill_one(position where, const thread_record& thread) {
    held_pair<Config> pair{locks_.try_lock(where, thread), {}};
    held& host = pair.first;
    if (!host) return blocked_at(where);
    if (host.state().occupied_slots() == 0) return {room::retry};
    const unsigned index = lowest_index(host.state().occupied_slots());
    const mixed_hash hash = keys_.hash_in(host[index]);
    const position first = buckets_.space().first(hash);
    if (!locks_.try_lock_second(pair, first, thread)) return blocked_at(first);

    spilled_entry<Config>& spilled = spill_.claim(first, hash);
    if (pair.second) notes_.note_move(host[index], hash, buckets_.space().second(hash), first);
    spilled.slot.take(host[index]);
    notes_.follow(host[index], spilled.slot);
    host.state().vacate(index);
    state_of<Config>& home = (pair.second ? pair.second : host).state();
    home.add_away(1U << hash.neighbour());
    home.set_spilled(true);
    return {room::retry};
  }

 private:
  // The homes below `middle` are in `lower`, and the others in `upper`.
  struct recall_plan {
    held& lower;
    held& upper;
    position_range homes;
    position middle;
    hashing allowed;
    std::optional<position> next_to_refill{};
  };

  // Flags for the halves of a plan that may still have away keys in a given neighbour.
  static constexpr unsigned in_lower = 1;
  static constexpr unsigned in_upper = 2;

  // Calls f for each bucket that probably holds away keys of a twin's parent. It takes no lock.
  template <std::invocable<bucket<Config>, unsigned> F>
  GUIRA_INLINE void for_each_host(position twin, F f) const noexcept {
    const state_of<Config> parent{buckets_[parent_of(twin)].header->control(relaxed)};
    if (!parent.is_open()) return;
    const shape_stamp now = buckets_.stamp();
    for_each_bit(parent.away(), [&](unsigned neighbour) GUIRA_INLINE_LAMBDA {
      const position start = buckets_.space().across(parent_of(twin), neighbour);
      for (const position half : {start, start ^ lowest_bit(twin)}) {
        f(buckets_.named(now, half < buckets_.space().span() ? half : start), neighbour);
      }
    });
  }

  // The position below which a neighbour is worth trying. Once a fifth of a round is done, that is the
  // frontier, since the buckets that have been split are far likelier to have room.
  position likely_room_below(shape now) const noexcept {
    return now.frontier() > buckets_.space().span() / 5 ? now.frontier() : full_span;
  }

  GUIRA_COLD bool seems_to_have_room(position where) const noexcept {
    return buckets_.covering(buckets_.stamp(), where).header->load().free_slots() != 0;
  }

  static room failure_of(const path_search<Config>& search) noexcept {
    return {search.obstacle() ? room::blocked : room::not_found, search.searched(),
            search.obstacle().value_or(0)};
  }

  GUIRA_COLD room blocked_at(position where) const noexcept {
    return {room::blocked, 0, buckets_.covering(buckets_.stamp(), where).name};
  }

  // `to` must have room.
  void move_into(held& to, slot& from, mixed_hash hash) noexcept {
    const unsigned index = to.free_slot_for(hash);
    to[index].take(from);
    to.state().occupy(index, hash);
    notes_.follow(from, to[index]);
  }

  // Moves an entry to its other bucket. Both are held, so it is never missing from the table (invariant 3).
  void move(held& from, unsigned index, held& to, mixed_hash hash, bool going_home) noexcept {
    if (notes_.any_scan()) [[unlikely]] {
      const position first = buckets_.space().first(hash);
      const position second = buckets_.space().second(hash);
      notes_.note_move(from[index], hash, going_home ? second : first, going_home ? first : second);
    }
    counts_.count_displacement();
    move_into(to, from[index], hash);
    from.state().vacate(index);
  }

  // False if the plan is out of date, or a bucket is busy.
  bool carry_out(planned_move planned, const thread_record& thread) {
    const mixed_hash hash = planned.hash;
    held_pair<Config> pair{locks_.try_lock(buckets_.space().first(hash), thread), {}};
    if (!pair.first || !locks_.try_lock_second(pair, buckets_.space().second(hash), thread) || !pair.second) {
      return false;
    }
    const bool going_home = pair.first.name() != planned.from;
    held& from = going_home ? pair.second : pair.first;
    held& to = going_home ? pair.first : pair.second;
    const bool as_planned = from.name() == planned.from && to.state().free_slots() != 0 &&
                            (from.state().matches(hash) >> planned.index & 1) != 0 &&
                            keys_.hash_in(from[planned.index]) == hash;
    if (!as_planned) return false;

    move(from, planned.index, to, hash, going_home);
    if (going_home) {
      pair.second.unlock();
      recall(pair.first, 1U << hash.neighbour(), hashing::freely, thread);
    } else {
      pair.first.state().add_away(1U << hash.neighbour());
    }
    return true;
  }

  // Moves spilled entries into their home while it has room. A spilled entry already counts as being at its
  // first position, so these moves cross no scan.
  GUIRA_COLD void recall_spilled(held& home, position_range homes) noexcept {
    spilled_entry<Config>* entry = spill_.next_in(homes);
    for (; entry != nullptr && home.state().free_slots() != 0; entry = spill_.next_in(homes)) {
      move_into(home, entry->slot, entry->hash());
      spill_.release(*entry);
    }
    home.state().set_spilled(entry != nullptr);
  }

  GUIRA_NOINLINE void recall_from(unsigned neighbour, recall_plan& plan, const thread_record& thread) {
    unsigned left = 0;
    buckets_.space().walk_across(plan.homes, neighbour, [&](position at) GUIRA_INLINE_LAMBDA {
      if (plan.homes.contains(at)) return plan.homes.end;
      held host = locks_.try_lock(at, thread);
      left |= host ? recall_guests(host, neighbour, plan) : in_lower | in_upper;
      // Read under the lock: a shape from before or after it could make the host seem wider than it was.
      const shape now = buckets_.current();
      return now.range_of(now.bucket_of(at)).end;
    });
    const auto clear_unless = [neighbour](bool needed, held& home) {
      if (!needed && !home.state().has_spilled()) home.state().clear_away(neighbour);
    };
    clear_unless((left & in_lower) != 0, plan.lower);
    if (&plan.upper != &plan.lower) clear_unless((left & in_upper) != 0, plan.upper);
  }

  // Brings home the plan's keys that are guests in `host`. Returns the flags of the halves that may still
  // have keys there.
  unsigned recall_guests(held& host, unsigned neighbour, recall_plan& plan) {
    unsigned left = 0;
    for (unsigned each = host.state().slots_naming(neighbour); each != 0; each &= each - 1) {
      if (!Config::hashes_safely && plan.allowed == hashing::only_safely) return in_lower | in_upper;
      const mixed_hash hash = keys_.hash_in(host[lowest_index(each)]);
      const position first = buckets_.space().first(hash);
      if (!plan.homes.contains(first)) continue;
      held& home = first < plan.middle ? plan.lower : plan.upper;
      if (home.state().free_slots() == 0) {
        left |= first < plan.middle ? in_lower : in_upper;
        continue;
      }
      move(host, lowest_index(each), home, hash, true);
      if (host.state().away() != 0) plan.next_to_refill = host.name();
    }
    return left;
  }

  const key_functions<Config>& keys_;
  const bucket_array<Config>& buckets_;
  locker<Config>& locks_;
  spill_area<Config>& spill_;
  scan_notes<Config>& notes_;
  counter<typename Config::sync>& counts_;
};

}  // namespace guira::detail
