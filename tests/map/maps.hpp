// The few map types that most tests share, since each further type costs compile time.
#pragma once

#include <guira/map.hpp>

#include <gtest/gtest.h>

#include <cstddef>
#include <cstdint>
#include <numeric>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "support/arena.hpp"
#include "support/counted.hpp"
#include "support/eager.hpp"
#include "support/fuse.hpp"
#include "support/threads.hpp"
#include "support/watch_every_test.hpp"

namespace guira::test {

using u64 = std::uint64_t;

using number_map = map<u64, u64>;
using string_map = map<std::string, std::string>;

// The identity under a mask, so that one type serves as a fair hash, a poor one and a constant.
struct rigged_hash {
  u64 mask;
  fuse* hashing;

  std::size_t operator()(u64 key) const {
    hashing->burn();
    return key & mask;
  }
};

struct rigged_equal {
  fuse* comparing;

  bool operator()(u64 left, u64 right) const {
    comparing->burn();
    return left == right;
  }
};

}  // namespace guira::test

template <>
struct guira::is_self_contained_key<guira::test::u64, guira::test::rigged_equal> : std::true_type {};

namespace guira::test {

template <class T, bool Propagate = false>
using rigged_map =
    map<u64, T, rigged_hash, rigged_equal, arena_allocator<std::pair<const u64, T>, Propagate>>;

// One value type for each way to keep an entry: read without a lock, in its slot, and out of line.
using storage_kinds = testing::Types<u64, counted, fragile>;

inline constexpr u64 all_bits = ~u64{0};

// What a rigged_map is wired to. It must outlive the maps that it makes.
struct rig {
  arena memory;
  fuse hashing;
  fuse comparing;

  template <class T, bool Propagate = false>
  rigged_map<T, Propagate> make(const options& settings = {}, u64 hash_mask = all_bits) {
    return rigged_map<T, Propagate>(settings, {hash_mask, &hashing}, {&comparing}, memory);
  }

  template <class T>
  auto make_eager(const options& settings = {}) {
    using allocator = arena_allocator<std::pair<const u64, T>>;
    return eager_map<u64, T, rigged_hash, rigged_equal, allocator>(settings, {all_bits, &hashing},
                                                                   {&comparing}, memory);
  }
};

inline options growing(std::size_t capacity = 0, u64 seed = 1) {
  return {.capacity = capacity, .seed = seed};
}

// Without a margin, so that `slots` is its size, but for rounding up to whole buckets.
inline options fixed_slots(std::size_t slots, u64 seed = 1) {
  return {.capacity = slots, .fixed = true, .max_load_factor = 1.0, .seed = seed};
}

// A key or value that stands for `number`. Strings are too long to live inside the object.
template <class T>
T from_number(u64 number) {
  if constexpr (std::is_same_v<T, std::string>) {
    return std::to_string(number) + " is the number in this string";
  } else {
    return T(number);
  }
}

inline u64 to_number(u64 value) { return value; }
inline u64 to_number(const std::string& value) { return std::stoull(value); }
template <bool MoveCanThrow>
u64 to_number(const basic_counted<MoveCanThrow>& value) {
  return value.number();
}

inline std::vector<u64> numbers_below(u64 count) {
  std::vector<u64> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

inline u64 value_for(u64 key) { return key * 3 + 1; }

template <class Map>
bool add(Map& table, u64 key) {
  return table.insert(from_number<typename Map::key_type>(key),
                      from_number<typename Map::mapped_type>(value_for(key)));
}

template <class Map>
bool drop(Map& table, u64 key) {
  return table.erase(from_number<typename Map::key_type>(key));
}

// Whether `key` is there with the value that add() gave it.
template <class Map>
bool has(const Map& table, u64 key) {
  const auto value = table.find(from_number<typename Map::key_type>(key));
  return value && to_number(*value) == value_for(key);
}

// These three return for how many of the keys in [first, last) add(), drop() or has() is true.
template <class Map>
u64 add_range(Map& table, u64 first, u64 last) {
  u64 added = 0;
  for (u64 key = first; key < last; ++key) added += add(table, key);
  return added;
}

template <class Map>
u64 drop_range(Map& table, u64 first, u64 last) {
  u64 dropped = 0;
  for (u64 key = first; key < last; ++key) dropped += drop(table, key);
  return dropped;
}

template <class Map>
u64 count_range(const Map& table, u64 first, u64 last) {
  u64 found = 0;
  for (u64 key = first; key < last; ++key) found += has(table, key);
  return found;
}

// Adds 0, 1, 2 ... to a fixed map until it refuses one, and returns that key.
template <class Map>
u64 add_until_full(Map& table) {
  u64 key = 0;
  try {
    while (add(table, key)) ++key;
    ADD_FAILURE() << "key " << key << " was already there";
  } catch (const table_full&) {
    return key;
  }
  return key;
}

// Whether size(), lookups and a scan all agree that the map holds what add_range(first, last) adds, and no
// more.
template <class Map>
testing::AssertionResult holds_exactly(const Map& table, u64 first, u64 last) {
  std::vector<bool> seen(last - first);
  u64 visits = 0;
  u64 right_visits = 0;
  table.for_each([&](const auto& key, const auto& value) {
    const u64 number = to_number(key);
    ++visits;
    if (number < first || number >= last || seen[number - first]) return;
    seen[number - first] = true;
    right_visits += to_number(value) == value_for(number);
  });
  const u64 expected = last - first;
  const u64 found = count_range(table, first, last);
  if (table.size() == expected && found == expected && visits == expected && right_visits == expected) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << "of " << expected << " entries, size() has " << table.size()
                                     << ", lookups find " << found << ", and a scan shows " << right_visits
                                     << " in " << visits << " visits";
}

template <class Failure, class Call>
bool throws(const Call& call) {
  try {
    call();
  } catch (const Failure&) {
    return true;
  }
  return false;
}

}  // namespace guira::test
