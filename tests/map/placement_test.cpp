// Keys live in their first bucket where they can, whatever the table has been through.
#include <atomic>
#include <concepts>
#include <cstdint>
#include <set>

#include "map/maps.hpp"

namespace guira::test {
namespace {

// What the calls of one thread did to atomics outside the map object: those are the buckets' headers.
struct header_log {
  std::uintptr_t map_start = 0;
  std::uintptr_t map_end = 0;
  bool is_on = false;
  std::set<std::uintptr_t> read;
  u64 locks = 0;

  bool watches(const void* word) const {
    const auto address = reinterpret_cast<std::uintptr_t>(word);
    return is_on && (address < map_start || address >= map_end);
  }
};

header_log headers;

struct logging_sync : detail::native_sync {
  template <class U>
  struct atomic : std::atomic<U> {
    using std::atomic<U>::atomic;

    U load(std::memory_order order) const noexcept {
      if (headers.watches(this)) headers.read.insert(reinterpret_cast<std::uintptr_t>(this) / 16);
      return std::atomic<U>::load(order);
    }
    bool compare_exchange_strong(U& expected, U next, std::memory_order won,
                                 std::memory_order lost) noexcept {
      headers.locks += headers.watches(this) ? 1U : 0U;
      return std::atomic<U>::compare_exchange_strong(expected, next, won, lost);
    }
  };
};

struct logging_tuning : detail::default_tuning {
  using sync = logging_sync;
};

struct may_throw_hash {
  std::size_t operator()(u64 key) const { return key; }
};

template <class Hash>
using logged_map_with = detail::basic_map<u64, u64, Hash, std::equal_to<>,
                                          std::allocator<std::pair<const u64, u64>>, logging_tuning>;
using logged_map = logged_map_with<hash<u64>>;

struct one_bucket_shares {
  double hits;    // that read one header
  double misses;  // likewise
  double writes;  // that took one lock
};

// The map has the keys from `first` to `last`, and none after them.
template <class Map>
one_bucket_shares measure(Map& table, u64 first, u64 last) {
  constexpr u64 samples = 5000;
  const auto share = [&](std::predicate<u64> auto call) {
    u64 count = 0;
    for (u64 sample = 0; sample < samples; ++sample) {
      headers = {
          reinterpret_cast<std::uintptr_t>(&table), reinterpret_cast<std::uintptr_t>(&table + 1), true, {}};
      const bool was_right = call(first + sample * (last - first) / samples);
      headers.is_on = false;
      EXPECT_TRUE(was_right && !headers.read.empty());
      count += headers.read.size() == 1 && headers.locks <= 1 ? 1U : 0U;
    }
    return static_cast<double>(count) / samples;
  };
  return {share([&](u64 key) { return table.contains(key); }),
          share([&](u64 key) { return !table.contains(key + last); }),
          share([&](u64 key) { return table.update(key, [](u64&) {}) && headers.locks > 0; })};
}

template <class Map>
void expect_one_bucket_a_call(Map& table, u64 first, u64 last, double least_share) {
  ASSERT_EQ(table.size(), last - first);
  const one_bucket_shares shares = measure(table, first, last);
  EXPECT_GE(shares.hits, least_share);
  EXPECT_GE(shares.misses, least_share);
  EXPECT_GE(shares.writes, least_share);
}

constexpr u64 entries = 50'000;

// At load 0.75, chance alone leaves 4% of the keys no place at home.
constexpr double at_full_load = 0.94;

TEST(HomeFirst, InAMapThatWasReserved) {
  logged_map table(growing(entries));
  add_range(table, 0, entries);
  expect_one_bucket_a_call(table, 0, entries, at_full_load);
}

template <class Map>
void expect_churn_to_leave_no_trace(double least_share) {
  Map table(growing(entries));
  add_range(table, 0, entries);
  for (u64 key = 0; key < 10 * entries; ++key) ASSERT_TRUE(drop(table, key) && add(table, key + entries));
  expect_one_bucket_a_call(table, 10 * entries, 11 * entries, least_share);
}

TEST(HomeFirst, AfterEveryEntryWasReplacedTenTimes) {
  expect_churn_to_leave_no_trace<logged_map>(at_full_load);
}

// An erase may not fail, so it leaves the calling home to the next insert.
TEST(HomeFirst, AfterChurnWithAHasherThatMayThrow) {
  expect_churn_to_leave_no_trace<logged_map_with<may_throw_hash>>(0.9);
}

// From 8 MiB on, a table grows a little at a time, and the buckets that have yet to split are crowded.
TEST(HomeFirst, AtEveryStageOfGrowth) {
  logged_map table(growing());
  for (u64 count = 0; count < 1'300'000; count += 100'000) {
    add_range(table, count, count + 100'000);
    expect_one_bucket_a_call(table, 0, count + 100'000, 0.86);
  }
}

TEST(HomeFirst, AfterShrinking) {
  logged_map table(options{.capacity = 8 * entries, .max_load_factor = 0.8, .seed = 1});
  add_range(table, 0, 8 * entries);
  drop_range(table, entries, 8 * entries);
  table.shrink_to_fit();
  ASSERT_GT(table.load_factor(), 0.75);
  expect_one_bucket_a_call(table, 0, entries, 0.93);
}

TEST(HomeFirst, AfterEachKindOfEraseFromAFullMap) {
  constexpr u64 kept = entries / 2;
  const auto doomed = [](u64 key, u64 /*value*/) { return key >= kept; };
  for (int kind = 0; kind < 3; ++kind) {
    logged_map table(fixed_slots(entries));
    const u64 count = add_until_full(table);
    ASSERT_LT(measure(table, 0, count).hits, 0.9);
    if (kind == 0) drop_range(table, kept, count);
    if (kind == 1) table.erase_if(doomed);
    if (kind == 2) {
      auto view = table.lock_all();
      drop_range(view, kept, count);
    }
    expect_one_bucket_a_call(table, 0, kept, 0.99);
  }
}

TEST(Clearing, ALargeMapWithFewEntriesLocksFewBuckets) {
  logged_map table(growing());
  add_range(table, 0, 200'000);
  table.clear();
  add_range(table, 0, 10);
  headers = {
      reinterpret_cast<std::uintptr_t>(&table), reinterpret_cast<std::uintptr_t>(&table + 1), true, {}};
  table.clear();
  headers.is_on = false;
  EXPECT_LT(headers.locks, 200U);
  EXPECT_TRUE(holds_exactly(table, 0, 0));
}

}  // namespace
}  // namespace guira::test
