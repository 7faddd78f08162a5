// Instantiates the templates of the public headers, but for the oneTBB calls. Most of what a compiler can
// object to shows only then. It throws nothing, and uses nothing of the standard library that would pin a
// plugin.
#pragma once

#include <guira/cache.hpp>
#include <guira/classic/map.hpp>
#include <guira/compat/libcuckoo.hpp>
#include <guira/map.hpp>
#include <guira/set.hpp>

#include <array>
#include <chrono>
#include <cstddef>
#include <string>
#include <utility>

namespace guira::test {

// `one` and `two` must differ, and `value` must not be T{}.
template <class Key, class T>
bool tour_of_map(const Key& one, const Key& two, const T& value) {
  map<Key, T> table;
  table.insert_batch(std::array{std::pair{one, T{}}});
  table.reserve(100);
  table.upsert(one, [&](T& stored) { stored = value; });
  table.compute(two, [&](auto& entry) { entry.emplace(value); });
  table.compute(one, two, [](auto& a, auto& b) { a.emplace(*b); });
  table.insert_or_assign(two, table.find_or_insert(one, [] { return T{}; }));
  table.compute_batch({two}, [&](std::size_t, auto& entry) { entry.emplace(T{}); });
  table.accumulator().add(two, value);
  table.update_each([](const Key&, T&) {});
  table.shrink_to_fit();

  std::size_t seen = 0;
  const map<Key, T> copy = table;
  copy.find_batch({one, two}, [&](std::size_t, const T& stored) { seen += stored == value ? 1U : 0U; });
  copy.for_each([&](const Key&, const T& stored) { seen += stored == value ? 1U : 0U; });
  for (const auto& entry : table.lock_all()) seen += entry.second == value ? 1U : 0U;
  return seen == 6 && table.extract(one) == value &&
         table.erase_if([](const Key&, const T&) { return true; }) == 1 && table.stats().overflow_size == 0 &&
         table.memory_usage() > 0;
}

inline bool tour_of_set() {
  set<std::pair<int, double>> keys{{1, 0.5}};
  return keys.insert({2, 0.0}) && keys.contains({2, -0.0}) && keys.erase({1, 0.5});
}

inline bool tour_of_cache() {
  cache<std::string, int> recent(10);
  recent.put("a", 1, std::chrono::hours(1));
  recent.compute("a", [](auto& entry) { ++*entry; });
  recent.set_max_weight(unbounded);
  const bool right = recent.find("a") == 2 && recent.find_or_load("b", [] { return 3; }) == 3 &&
                     !recent.find_or_try_load("c", [](load_context&) { return std::nullopt; }) &&
                     recent.erase_if([](const std::string&, int value) { return value == 3; }) == 1;
  recent.purge();
  recent.clear();
  return right && recent.empty();
}

inline bool tour_of_compat() {
  compat::cuckoohash_map<int, int> table{{1, 1}};
  for (auto& entry : table.lock_table()) ++entry.second;
  table.upsert(1, [](int& count) { ++count; }, 0);
  return table.find(1) == 3 && table.erase(1);
}

inline bool tour_of_classic() {
  classic::map<int, int> table(classic::two_table{16});
  return table.insert(1, 2) && *table.find(1) == 2 && table.erase(1);
}

inline bool tour() {
  return tour_of_map(1, 2, 3) && tour_of_map<std::string, std::string>("a", "b", "c") && tour_of_set() &&
         tour_of_cache() && tour_of_compat() && tour_of_classic();
}

}  // namespace guira::test
