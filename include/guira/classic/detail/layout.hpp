// Where the items of a classic table sit: the part that every scheme shares.
//
// An item is an entry's index, and its homes are the buckets that its hash values select. Slots and the stash
// hold item numbers, so making room never touches a key, a value or a hash function, and cannot fail halfway.
// Between calls every item that was placed is in exactly one slot of one of its homes, or in the stash.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <stdexcept>
#include <vector>

#include <guira/classic/detail/random.hpp>
#include <guira/classic/detail/require.hpp>
#include <guira/classic/schemes.hpp>
#include <guira/detail/platform/exceptions.hpp>

namespace guira::classic::detail {

using index = std::uint32_t;
GUIRA_PER_MODULE inline constexpr index none = ~index{0};
inline constexpr std::size_t max_slots = std::size_t{1} << 31;

struct geometry {
  std::size_t choices;
  std::size_t tables;  // one for each choice, or one for all
  std::size_t table_size;
  std::size_t bucket_size;

  std::size_t buckets() const noexcept { return tables * table_size; }
  std::size_t slots() const noexcept { return buckets() * bucket_size; }

  index bucket(std::size_t choice, std::uint64_t word) const noexcept {
    return static_cast<index>((tables == 1 ? 0 : choice * table_size) + scale(word, table_size));
  }
};

inline geometry geometry_of(const two_table& s) { return {2, 2, s.table_size, 1}; }
inline geometry geometry_of(const d_ary_walk& s) { return {s.choices, s.choices, s.table_size, 1}; }
inline geometry geometry_of(const d_ary_search& s) { return {s.choices, s.choices, s.table_size, 1}; }
inline geometry geometry_of(const bucketed& s) { return {s.choices, 1, s.table_size, s.bucket_size}; }

template <class S>
concept scheme = requires(const S& s) { detail::geometry_of(s); };

template <scheme Scheme>
geometry checked_geometry(const Scheme& scheme) {
  const geometry shape = geometry_of(scheme);
  require(shape.choices >= 2 && shape.choices <= max_choices, "choices must be from 2 to 16");
  require(shape.table_size > 0, "table_size must be at least 1");
  require(shape.bucket_size > 0, "bucket_size must be at least 1");
  require(scheme.max_evictions > 0, "max_evictions must be at least 1");
  if (shape.table_size > max_slots / shape.tables / shape.bucket_size) {
    guira::detail::fail<std::length_error>("guira::classic: the tables would have more than 2^31 slots");
  }
  return shape;
}

struct layout {
  template <scheme Scheme>
  layout(const Scheme& scheme, std::uint64_t seed)
      : shape(checked_geometry(scheme)), slots(shape.slots(), none), random(seed) {}

  // Makes room for the homes of items [0, count), and for one more of them in the stash.
  void reserve(std::size_t count) {
    if (homes.size() < count * shape.choices) homes.resize(count * shape.choices);
    if (stash.size() == stash.capacity()) stash.reserve(2 * stash.size() + 1);
  }

  // `words` holds the item's hash value for each choice.
  void set_homes(index item, std::span<const std::uint64_t> words) noexcept {
    for (std::size_t choice = 0; choice < shape.choices; ++choice) {
      homes[item * shape.choices + choice] = shape.bucket(choice, words[choice]);
    }
  }

  std::span<const index> homes_of(index item) const noexcept {
    return {&homes[item * shape.choices], shape.choices};
  }

  // Returns the first item that `matches`, in the buckets that these hash values select or in the stash.
  template <class Matches>
  index find(std::span<const std::uint64_t> words, Matches&& matches) const {
    for (std::size_t choice = 0; choice < shape.choices; ++choice) {
      const std::size_t first = shape.bucket(choice, words[choice]) * shape.bucket_size;
      for (std::size_t slot = first; slot < first + shape.bucket_size; ++slot) {
        if (slots[slot] != none && matches(slots[slot])) return slots[slot];
      }
    }
    const auto stashed = std::find_if(stash.begin(), stash.end(), matches);
    return stashed == stash.end() ? none : *stashed;
  }

  // Does nothing to an item that was never placed.
  void remove(index item) noexcept {
    if (index* const slot = slot_of(item)) {
      *slot = none;
    } else {
      std::erase(stash, item);
    }
  }

  // `to` must be an unused number.
  void renumber(index from, index to) noexcept {
    std::copy_n(homes_of(from).begin(), shape.choices, &homes[to * shape.choices]);
    if (index* const slot = slot_of(from)) {
      *slot = to;
    } else {
      std::replace(stash.begin(), stash.end(), from, to);
    }
  }

  void clear() noexcept {
    std::fill(slots.begin(), slots.end(), none);
    stash.clear();
  }

  geometry shape;
  std::vector<index> slots;
  std::vector<index> homes;
  std::vector<index> stash;
  random_words random;
  std::uint64_t displacements = 0;

  // The breadth-first search's queue and marks, kept to spare it an allocation.
  struct step {
    index bucket;
    index parent;  // the step that led here
    index slot;    // in the parent's bucket: its item can move here
  };
  std::vector<step> queue;
  std::vector<bool> queued;

 private:
  index* slot_of(index item) noexcept {
    for (const index bucket : homes_of(item)) {
      for (index& slot : std::span(&slots[bucket * shape.bucket_size], shape.bucket_size)) {
        if (slot == item) return &slot;
      }
    }
    return nullptr;
  }
};

}  // namespace guira::classic::detail
