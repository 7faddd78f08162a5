// The insertion procedures. Each `place` puts an item into the table, and returns the item that is left
// without a slot, or `none`. `insert` calls `place`, and stashes the item that is left.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <utility>

#include <guira/classic/detail/layout.hpp>
#include <guira/classic/schemes.hpp>
#include <guira/detail/platform/compiler.hpp>

namespace guira::classic::detail {

// Two tables.

inline index& slot_at(layout& table, index item, std::size_t side) noexcept {
  return table.slots[table.homes[2 * std::size_t{item} + side]];
}

inline index alternate(layout& table, index item, std::size_t side, std::size_t max_evictions) noexcept {
  std::size_t evictions = 0;
  do {
    std::swap(item, slot_at(table, item, side));
    side ^= 1;
  } while (item != none && ++evictions < max_evictions);
  table.displacements += evictions;
  return item;
}

// Takes back an `alternate` that began in the first table: each item returns to the slot that it lost.
inline index undo_evictions(layout& table, index item, std::size_t evictions) noexcept {
  while (evictions-- > 0) std::swap(item, slot_at(table, item, evictions % 2));
  return item;
}

// The slot to which an eviction from `slot` leads.
inline index successor(const layout& table, index slot) noexcept {
  if (slot == none || table.slots[slot] == none) return none;
  const auto homes = table.homes_of(table.slots[slot]);
  return homes[0] ^ homes[1] ^ slot;
}

// The first slot that evictions from `start` would visit twice, or `none` if they end in a free one.
// Floyd's method, so that nothing is allocated.
inline index first_slot_on_cycle(const layout& table, index start) noexcept {
  index slow = start;
  index fast = start;
  do {
    slow = successor(table, slow);
    fast = successor(table, successor(table, fast));
    if (fast == none) return none;
  } while (slow != fast);
  for (slow = start; slow != fast; fast = successor(table, fast)) slow = successor(table, slow);
  return slow;
}

// Places the item unless the evictions from both of its homes run into a cycle. In that case the item that is
// left without a slot is one whose edge lies on the cycle reached from the first home.
inline index place_or_break_cycle(layout& table, index item) noexcept {
  const auto homes = table.homes_of(item);
  const index on_cycle = first_slot_on_cycle(table, homes[0]);
  if (on_cycle == none) return alternate(table, item, 0, unlimited);
  if (first_slot_on_cycle(table, homes[1]) == none) return alternate(table, item, 1, unlimited);
  std::size_t evictions = 1;
  for (index slot = homes[0]; slot != on_cycle; slot = successor(table, slot)) ++evictions;
  return alternate(table, item, 0, evictions);
}

inline index place(layout& table, const two_table& scheme, index item) noexcept {
  item = alternate(table, item, 0, scheme.max_evictions);
  if (item == none || scheme.rule == stash_rule::standard) return item;
  return place_or_break_cycle(table, undo_evictions(table, item, scheme.max_evictions));
}

// Random walk.

// `Count` is std::size_t, or a constant that lets the compiler unroll the probe.
template <class Count>
index walk(layout& table, index item, Count count, std::size_t max_evictions) noexcept {
  const std::size_t choices = count;
  index* const slots = table.slots.data();
  std::size_t lost = choices;  // the choice from which `item` was just evicted
  for (std::size_t evictions = 0;; ++evictions) {
    const index* const homes = &table.homes[std::size_t{item} * choices];
    // The free slots are gathered in a mask, because a branch on each slot would be unpredictable.
    unsigned vacant = 0;
    GUIRA_UNROLL(3)
    for (std::size_t choice = 0; choice < choices; ++choice) {
      vacant |= static_cast<unsigned>(slots[homes[choice]] == none) << choice;
    }
    if (vacant != 0) {
      slots[homes[std::countr_zero(vacant)]] = item;
      return none;
    }
    if (evictions == max_evictions) return item;
    const std::size_t drawn = table.random.below(evictions == 0 ? choices : choices - 1);
    lost = drawn + static_cast<std::size_t>(drawn >= lost);
    std::swap(item, slots[homes[lost]]);
    ++table.displacements;
  }
}

inline index place(layout& table, const d_ary_walk& scheme, index item) noexcept {
  if (scheme.choices == 3)
    return walk(table, item, std::integral_constant<std::size_t, 3>{}, scheme.max_evictions);
  return walk(table, item, scheme.choices, scheme.max_evictions);
}

// Breadth-first search.

struct vacancy {
  index step = none;
  index slot = none;
};

// Fills the queue level by level until a bucket with a free slot joins it. Moves nothing.
inline vacancy find_vacancy(layout& table, index item, std::size_t max_evictions) {
  const std::size_t bucket_size = table.shape.bucket_size;
  const auto visit_homes = [&](index mover, index parent, index from) -> vacancy {
    for (const index bucket : table.homes_of(mover)) {
      if (table.queued[bucket]) continue;
      table.queue.push_back({bucket, parent, from});
      table.queued[bucket] = true;
      for (std::size_t slot = bucket * bucket_size; slot < (bucket + 1) * bucket_size; ++slot) {
        if (table.slots[slot] == none)
          return {static_cast<index>(table.queue.size() - 1), static_cast<index>(slot)};
      }
    }
    return {};
  };

  vacancy found = visit_homes(item, none, none);
  index next = 0;
  for (std::size_t depth = 0; found.slot == none && depth < max_evictions && next < table.queue.size();
       ++depth) {
    for (const std::size_t level_end = table.queue.size(); next < level_end; ++next) {
      const std::size_t first = table.queue[next].bucket * bucket_size;
      for (std::size_t slot = first; slot < first + bucket_size; ++slot) {
        found = visit_homes(table.slots[slot], next, static_cast<index>(slot));
        if (found.slot != none) return found;
      }
    }
  }
  return found;
}

// Changes nothing if it fails or throws.
inline index search(layout& table, index item, std::size_t max_evictions) {
  // The previous search's marks are cleared here rather than at its end, in case it threw.
  table.queued.resize(table.shape.buckets());
  for (const layout::step& step : table.queue) table.queued[step.bucket] = false;
  table.queue.clear();

  auto [step, slot] = find_vacancy(table, item, max_evictions);
  if (slot == none) return item;
  for (; table.queue[step].parent != none; step = table.queue[step].parent) {
    table.slots[slot] = table.slots[table.queue[step].slot];
    slot = table.queue[step].slot;
    ++table.displacements;
  }
  table.slots[slot] = item;
  return none;
}

inline index place(layout& table, const d_ary_search& scheme, index item) {
  return search(table, item, scheme.max_evictions);
}

inline index place(layout& table, const bucketed& scheme, index item) {
  return search(table, item, scheme.max_evictions);
}

// The stash.

template <scheme Scheme>
bool stash_item(layout& table, const Scheme& scheme, index item, std::size_t stash_size) {
  bool retry = table.stash.size() >= stash_size;
  if constexpr (std::is_same_v<Scheme, d_ary_walk>) retry = retry || scheme.rule == stash_rule::modified;
  if (retry) {
    for (index& stashed : table.stash) {
      stashed = place(table, scheme, stashed);
      if (stashed != none) continue;
      stashed = item;
      return true;
    }
  }
  table.stash.push_back(item);
  return table.stash.size() <= stash_size;
}

// False if the stash now holds more than `stash_size` items, although each of them was tried again.
template <scheme Scheme>
bool insert(layout& table, const Scheme& scheme, index item, std::size_t stash_size) {
  const index left_over = place(table, scheme, item);
  return left_over == none || stash_item(table, scheme, left_over, stash_size);
}

// Takes back an `insert` that failed. The other items fitted before, so an unbounded search finds a slot
// for whichever of them was pushed out.
inline void withdraw(layout& table, index item, std::size_t stash_size) {
  table.remove(item);
  for (std::size_t position = table.stash.size(); position-- > 0 && table.stash.size() > stash_size;) {
    if (search(table, table.stash[position], unlimited) != none) continue;
    table.stash[position] = table.stash.back();
    table.stash.pop_back();
  }
}

}  // namespace guira::classic::detail
