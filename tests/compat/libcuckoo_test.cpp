#include <guira/compat/libcuckoo.hpp>

#include <gtest/gtest.h>

#include <algorithm>
#include <functional>
#include <iterator>
#include <memory>
#include <numeric>
#include <sstream>
#include <string>
#include <vector>

#include "support/threads.hpp"
#include "support/watch_every_test.hpp"

namespace {

using guira::compat::cuckoohash_map;
using guira::compat::UpsertContext;

// Keys from this one up all collide, which sends them to the stash and the overflow area.
constexpr int first_colliding_key = 1'000'000;

struct partly_poor_hash {
  std::size_t operator()(int key) const {
    return static_cast<std::size_t>(std::min(key, first_colliding_key));
  }
};

using table = cuckoohash_map<int, int, partly_poor_hash>;
using locked_table = table::locked_table;

static_assert(std::bidirectional_iterator<locked_table::iterator>);
static_assert(std::bidirectional_iterator<locked_table::const_iterator>);
static_assert(std::is_same_v<std::iter_reference_t<locked_table::iterator>, std::pair<const int, int>&>);
static_assert(std::is_convertible_v<locked_table::iterator, locked_table::const_iterator>);
static_assert(!std::is_convertible_v<locked_table::const_iterator, locked_table::iterator>);

// Fills buckets, stash and overflow area with keys that map to themselves, and returns them in order.
std::vector<int> fill_every_area(table& map) {
  std::vector<int> keys(1200);
  std::iota(keys.begin(), keys.begin() + 1000, 0);
  std::iota(keys.begin() + 1000, keys.end(), first_colliding_key);
  for (int key : keys) map.insert(key, key);
  return keys;
}

template <class Iterator>
std::vector<int> keys_between(Iterator first, const Iterator& last) {
  std::vector<int> keys;
  for (; first != last; ++first) keys.push_back(first->first);
  return keys;
}

std::vector<int> sorted(std::vector<int> keys) {
  std::sort(keys.begin(), keys.end());
  return keys;
}

TEST(compat, finds_updates_and_erases) {
  table map;
  EXPECT_TRUE(map.insert(1, 10));
  EXPECT_FALSE(map.insert(1, 11));
  EXPECT_EQ(map.find(1), 10);
  EXPECT_THROW(map.find(2), std::out_of_range);

  int value = -1;
  EXPECT_FALSE(map.find(2, value));
  EXPECT_EQ(value, -1);
  EXPECT_FALSE(map.update(2, 20));
  EXPECT_TRUE(map.update(1, 12));
  EXPECT_TRUE(map.update_fn(1, [](int& stored) { ++stored; }));
  EXPECT_TRUE(map.find(1, value));
  EXPECT_EQ(value, 13);

  EXPECT_TRUE(map.insert_or_assign(2, 20));
  EXPECT_FALSE(map.insert_or_assign(2, 21));
  EXPECT_TRUE(map.erase_fn(2, [](int& stored) { return ++stored == 0; }));
  EXPECT_EQ(map.find(2), 22);
  EXPECT_TRUE(map.erase(2));
  EXPECT_FALSE(map.erase(2));
  EXPECT_FALSE(map.contains(2));
  map.clear();
  EXPECT_TRUE(map.empty());
}

TEST(compat, one_argument_callbacks_see_only_existing_entries) {
  table map;
  const auto release = [](int& count) { return --count == 0; };
  EXPECT_TRUE(map.upsert(1, [](auto& count) { ++count; }, 1));
  EXPECT_FALSE(map.upsert(1, [](auto& count) { ++count; }, 1));
  EXPECT_FALSE(map.uprase_fn(1, release, 9));
  EXPECT_EQ(map.find(1), 1);
  EXPECT_FALSE(map.uprase_fn(1, release, 9));
  EXPECT_TRUE(map.uprase_fn(1, release, 9));
  EXPECT_EQ(map.find(1), 9);
}

TEST(compat, two_argument_callbacks_see_new_entries_too) {
  table map;
  const auto add = [](int& n, UpsertContext context) {
    n += context == UpsertContext::NEWLY_INSERTED ? 10 : 100;
  };
  EXPECT_TRUE(map.upsert(1, add, 1));
  EXPECT_FALSE(map.upsert(1, add, 1));
  EXPECT_EQ(map.find(1), 111);

  EXPECT_TRUE(map.uprase_fn(2, [](int&, UpsertContext) { return true; }));
  EXPECT_FALSE(map.contains(2));
  EXPECT_EQ(map.size(), 1U);
}

TEST(compat, takes_move_only_values_and_convertible_keys) {
  cuckoohash_map<std::string, std::unique_ptr<int>> map;
  EXPECT_TRUE(map.insert("key", std::make_unique<int>(1)));
  auto second = std::make_unique<int>(2);
  EXPECT_FALSE(map.insert_or_assign("key", std::move(second)));
  EXPECT_EQ(*map.lock_table().at("key"), 2);
}

TEST(compat, copies_moves_and_swaps_entries_and_settings) {
  table original{{1, 10}, {2, 20}};
  original.minimum_load_factor(0.25);
  original.maximum_hashpower(20);
  original.max_num_worker_threads(3);

  table copy(original, original.get_allocator());
  original = {{3, 30}};
  table moved(std::move(copy), original.get_allocator());
  table swapped;
  swap(swapped, moved);
  table assigned;
  assigned = swapped;

  EXPECT_TRUE(moved.empty());
  EXPECT_EQ(moved.maximum_hashpower(), guira::compat::NO_MAXIMUM_HASHPOWER);
  EXPECT_EQ(original.size(), 1U);
  EXPECT_EQ(assigned.size(), 2U);
  EXPECT_EQ(assigned.find(2), 20);
  EXPECT_EQ(assigned.minimum_load_factor(), 0.25);
  EXPECT_EQ(assigned.maximum_hashpower(), 20U);
  EXPECT_EQ(assigned.max_num_worker_threads(), 3U);
}

TEST(compat, reports_sizes_in_libcuckoo_terms) {
  table map(100);
  EXPECT_EQ(map.hashpower(), 5U);
  EXPECT_EQ(map.bucket_count(), 32U);
  EXPECT_EQ(map.capacity(), 128U);
  EXPECT_FALSE(map.reserve(128));
  EXPECT_TRUE(map.rehash(10));
  EXPECT_EQ(map.hashpower(), 10U);

  for (int key = 0; key < 8; ++key) map.insert(key, key);
  EXPECT_TRUE(map.rehash(0));
  EXPECT_EQ(map.hashpower(), 1U);
  EXPECT_EQ(map.load_factor(), 1.0);

  EXPECT_THROW(map.rehash(64), std::length_error);
  EXPECT_THROW(map.reserve(SIZE_MAX), std::length_error);
  EXPECT_THROW(map.minimum_load_factor(1.5), std::invalid_argument);
  EXPECT_THROW(map.maximum_hashpower(0), std::invalid_argument);
  EXPECT_EQ(map.hashpower(), 1U);
  EXPECT_EQ(map.find(7), 7);
}

TEST(compat, maximum_hashpower_bounds_the_entries) {
  using guira::compat::maximum_hashpower_exceeded;
  table map;
  map.maximum_hashpower(2);
  for (int key = 0; key < 16; ++key) map.insert(key, key);
  EXPECT_THROW(map.insert(16, 0), maximum_hashpower_exceeded);
  EXPECT_THROW(map.lock_table()[16], maximum_hashpower_exceeded);
  EXPECT_THROW(map.reserve(17), maximum_hashpower_exceeded);
  EXPECT_FALSE(map.insert_or_assign(15, 0));
  map.erase(0);
  EXPECT_TRUE(map.insert(16, 0));
}

TEST(compat, reentry_throws_but_for_the_sizes) {
  table map{{1, 1}};
  EXPECT_THROW(map.update_fn(1, [&](int&) { map.erase(2); }), guira::reentry_error);
  map.update_fn(1, [&](int&) { EXPECT_EQ(map.size(), 1U); });
  auto locked = map.lock_table();
  EXPECT_EQ(map.size(), 1U);
  EXPECT_THROW(map.contains(1), guira::reentry_error);
  locked.unlock();
  EXPECT_FALSE(locked.is_active());
  EXPECT_THROW(locked.begin(), std::logic_error);
  EXPECT_TRUE(map.contains(1));
}

TEST(compat_locked_table, works_as_a_standard_map) {
  table map;
  auto locked = map.lock_table();
  EXPECT_EQ(locked.begin(), locked.end());
  EXPECT_EQ(locked.find(1), locked.end());

  for (int key = 0; key < 2000; ++key) {
    const auto [entry, inserted] = locked.insert(key, -key);
    ASSERT_TRUE(inserted);
    ASSERT_EQ(*entry, table::value_type(key, -key));
  }
  EXPECT_FALSE(locked.insert(5, 0).second);
  locked[5] += 1;
  locked[5000] += 1;
  EXPECT_EQ(std::as_const(locked).at(5), -4);
  EXPECT_EQ(locked.at(5000), 1);
  EXPECT_THROW(locked.at(5001), std::out_of_range);

  const auto [first, last] = locked.equal_range(7);
  EXPECT_EQ(keys_between(first, last), std::vector{7});
  EXPECT_EQ(locked.erase(7), 1U);
  EXPECT_EQ(locked.erase(7), 0U);
  EXPECT_EQ(locked.count(7), 0U);

  locked.reserve(10'000);
  EXPECT_EQ(locked.capacity(), 16'384U);
  locked.rehash(0);
  EXPECT_EQ(locked.size(), 2000U);
  EXPECT_EQ(std::distance(locked.begin(), locked.end()), 2000);
  locked.clear();
  EXPECT_TRUE(locked.empty());
}

TEST(compat_locked_table, iterates_both_ways_over_every_area) {
  table map;
  const std::vector<int> keys = fill_every_area(map);
  const auto locked = map.lock_table();

  const std::vector<int> forwards = keys_between(locked.begin(), locked.end());
  std::vector<int> backwards =
      keys_between(std::make_reverse_iterator(locked.end()), std::make_reverse_iterator(locked.begin()));
  std::reverse(backwards.begin(), backwards.end());
  EXPECT_EQ(sorted(forwards), keys);
  EXPECT_EQ(backwards, forwards);
  for (auto entry = locked.begin(); entry != locked.end(); ++entry)
    ASSERT_EQ(locked.find(entry->first), entry);
}

TEST(compat_locked_table, erasing_while_iterating_skips_nothing) {
  table map;
  const std::vector<int> keys = fill_every_area(map);
  std::vector<int> seen;
  {
    auto locked = map.lock_table();
    const auto end = locked.end();
    for (auto entry = locked.begin(); entry != end;) {
      seen.push_back(entry->first);
      if (entry->first % 3 == 0) {
        entry = locked.erase(entry);
      } else if (entry->first % 3 == 1) {
        locked.erase(entry++);
      } else {
        ++entry;
      }
    }
  }
  EXPECT_EQ(sorted(seen), keys);
  for (int key : keys) ASSERT_EQ(map.contains(key), key % 3 == 2) << key;
}

TEST(compat_locked_table, moves_with_its_lock) {
  table one{{1, 1}};
  table two{{2, 2}};
  auto first = one.lock_table();
  const auto entry = first.begin();
  auto second = std::move(first);
  EXPECT_EQ(entry, second.begin());
  EXPECT_THROW(one.contains(1), guira::reentry_error);

  second = two.lock_table();
  EXPECT_TRUE(one.contains(1));
  EXPECT_THROW(two.contains(2), guira::reentry_error);
  EXPECT_EQ(second.at(2), 2);
}

TEST(compat_locked_table, survives_a_round_trip_through_a_stream) {
  table written;
  fill_every_area(written);
  written.maximum_hashpower(12);
  std::stringstream stream;
  stream << written.lock_table();
  const std::string bytes = stream.str();

  table read{{-1, -1}};
  auto locked = read.lock_table();
  EXPECT_FALSE(locked == written.lock_table());
  EXPECT_TRUE(stream >> locked);
  EXPECT_TRUE(locked == written.lock_table());
  EXPECT_EQ(locked.maximum_hashpower(), 12U);

  for (const std::string& bad : {bytes.substr(0, bytes.size() - 1), std::string(64, 'x')}) {
    std::stringstream damaged(bad);
    EXPECT_FALSE(damaged >> locked);
    EXPECT_TRUE(locked == written.lock_table());
  }
  locked[0] = 99;
  EXPECT_TRUE(locked != written.lock_table());
}

TEST(compat_locked_table, is_read_by_several_threads_at_once) {
  table map;
  const std::vector<int> keys = fill_every_area(map);
  const locked_table locked = map.lock_table();
  guira::test::run_threads(4, [&](std::size_t) {
    for (int round = 0; round < 20; ++round) {
      for (const int key : keys) {
        ASSERT_TRUE(locked.at(key) == key && locked.count(key) == 1 && locked.find(key)->second == key);
      }
    }
  });
}

TEST(compat_locked_table, shuts_out_other_threads) {
  constexpr int keys = 500;
  constexpr int rounds = 20;
  table map;
  const auto add_one = [](int& count) { ++count; };
  guira::test::run_threads(4, [&](auto thread) {
    for (int round = 0; round < rounds; ++round) {
      if (thread == 0) {
        auto locked = map.lock_table();
        for (int key = 0; key < keys; ++key) ++locked[key];
      } else {
        for (int key = 0; key < keys; ++key) map.upsert(key, add_one, 1);
      }
    }
  });
  for (int key = 0; key < keys; ++key) ASSERT_EQ(map.find(key), 4 * rounds) << key;
}

void add_ten(int& value) { value += 10; }

TEST(compat_map, find_fn_lets_its_callback_write_under_an_exclusive_lock) {
  constexpr int rounds = 2000;
  const table map{{1, 0}};
  guira::test::run_threads(4, [&](auto) {
    for (int round = 0; round < rounds; ++round) {
      map.find_fn(1, [](int& value) { ++value; });
      map.find_fn(1, [](auto& value) { ++value; });
      map.find_fn(1, [](auto&& value) { add_ten(std::forward<decltype(value)>(value)); });
      map.find_fn(1, add_ten);
      map.find_fn(1, [](auto& value) mutable { ++value; });
    }
  });
  EXPECT_EQ(map.find(1), 4 * 23 * rounds);
  EXPECT_FALSE(map.find_fn(2, add_ten));
}

TEST(compat_map, find_fn_shares_its_lock_where_the_callback_only_reads) {
  const table map{{1, 7}};
  const guira::test::paused_call reader([&](const auto& pause) { map.find_fn(1, [&](int) { pause(); }); });
  int sum = 0;
  map.find_fn(1, [&](const int& value) { sum += value; });
  map.find_fn(1, [&](const auto& value) noexcept { sum += value; });
  map.find_fn(1, [&](auto value) mutable { sum += value; });
  map.find_fn(1, std::function<void(const int&)>([&](int value) { sum += value; }));
  EXPECT_EQ(sum, 28);
}

TEST(compat_map, find_fn_takes_functors_with_virtual_or_private_calls) {
  struct visitor {
    explicit visitor(int& sum) : total(sum) {}
    virtual ~visitor() = default;
    virtual void operator()(const int& value) const { total += value; }

    int& total;
  };
  class overloaded : public visitor {
   public:
    using visitor::visitor;
    void operator()(const int& value) const override { total += 10 * value; }

   private:
    void operator()(const char* /*text*/) const {}
  };
  const table map{{1, 7}};
  const guira::test::paused_call reader([&](const auto& pause) { map.find_fn(1, [&](int) { pause(); }); });
  int sum = 0;
  EXPECT_TRUE(map.find_fn(1, visitor(sum)) && map.find_fn(1, overloaded(sum)));
  EXPECT_EQ(sum, 77);
}

TEST(compat_map, takes_functors_whose_call_operators_are_not_const) {
  struct counting_hash {
    std::size_t operator()(int key) { return static_cast<std::size_t>(key) + calls++; }
    std::size_t calls = 0;
  };
  struct equal {
    bool operator()(int a, int b) { return a == b; }
  };
  cuckoohash_map<int, int, counting_hash, equal> map;
  for (int key = 0; key < 1000; ++key) map.insert(key, key);
  for (int key = 0; key < 1000; ++key) ASSERT_EQ(map.find(key), key);
  EXPECT_EQ(map.hash_function().calls, 0) << "each call gets a copy, as in libcuckoo";
}

TEST(compat_map, is_copied_by_the_thread_that_holds_its_locked_table) {
  table map{{1, 1}, {2, 2}};
  locked_table locked = map.lock_table();
  locked[3] = 3;
  table copied = map;
  table with_allocator(map, map.get_allocator());
  table assigned;
  assigned = map;
  for (table* each : {&copied, &with_allocator, &assigned}) EXPECT_TRUE(each->lock_table() == locked);
  EXPECT_THROW(map.contains(1), guira::reentry_error);
}

}  // namespace
