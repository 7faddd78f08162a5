// Ways of using a map that would pile its keys up in a few places, or let a few keys slow down the rest.
#include <algorithm>
#include <functional>
#include <iterator>
#include <vector>

#include "map/maps.hpp"

namespace guira::test {
namespace {

using eviction = std::function<void(number_map&, u64 count)>;

void erase_the_first(number_map& table, u64 count) {
  u64 seen = 0;
  table.erase_if([&](u64, u64) { return seen++ < count; });
}

void erase_the_last(number_map& table, u64 count) {
  const u64 kept = table.size() - count;
  u64 seen = 0;
  table.erase_if([&](u64, u64) { return seen++ >= kept; });
}

void collect_and_erase(number_map& table, u64 count) {
  std::vector<u64> keys;
  table.for_each([&](u64 key, u64) { return keys.push_back(key), keys.size() < count; });
  for (const u64 key : keys) table.erase(key);
}

void erase_through_iterators(number_map& table, u64 count) {
  auto view = table.lock_all();
  for (auto each = view.begin(); count > 0; --count) view.erase(u64{(each++)->first});
}

// Returns the next new key.
u64 evict_and_refill(number_map& table, u64 size, const eviction& evict, u64 count, int rounds) {
  u64 next = add_range(table, 0, size);
  for (int round = 0; round < rounds; ++round) {
    evict(table, count);
    EXPECT_EQ(table.size(), size - count);
    next += add_range(table, next, next + count);
    EXPECT_EQ(table.stats().overflow_size, 0U) << "in round " << round;
  }
  return next;
}

TEST(EvictionByScan, CrowdsNoPartOfTheTable) {
  constexpr u64 size = 4500;
  for (const eviction evict : {erase_the_first, erase_the_last, collect_and_erase, erase_through_iterators}) {
    for (const bool fixed : {false, true}) {
      for (const u64 share : {10U, 2U}) {
        number_map table(options{.capacity = fixed ? size : 0, .fixed = fixed, .seed = 1});
        evict_and_refill(table, size, evict, size / share, static_cast<int>(4 * share));
        EXPECT_LE(table.slot_count(), 2 * size);
      }
    }
  }
}

TEST(EvictionByScan, NorDoesItInsideOneView) {
  constexpr u64 size = 4500;
  number_map table(growing());
  auto view = table.lock_all();
  add_range(view, 0, size);
  for (u64 key = size; key < 5 * size; ++key)
    ASSERT_TRUE(view.erase(u64{view.begin()->first}) && add(view, key));
  EXPECT_EQ(view.stats().overflow_size, 0U);
}

std::vector<u64> keys_in_scan_order(const auto& table) {
  std::vector<u64> keys;
  table.for_each([&](u64 key, u64) { keys.push_back(key); });
  return keys;
}

TEST(EvictionByScan, LeavesEveryKindOfScanWholeAndTheOrderOfAnUnchangedMapFixed) {
  constexpr u64 size = 2000;
  number_map table(growing(size));
  u64 next = evict_and_refill(table, size, erase_the_first, size / 10, 20);
  std::vector<u64> first_keys;
  for (int round = 0; round < 8; ++round) {
    const std::vector<u64> keys = keys_in_scan_order(table);
    ASSERT_EQ(keys, keys_in_scan_order(table));
    ASSERT_EQ(keys.size(), size);
    first_keys.push_back(keys.front());

    std::vector<u64> others;
    {
      const auto view = table.lock_all();
      for (const auto& entry : view) others.push_back(entry.first);
      ASSERT_EQ(others, keys);
      others.clear();
      for (auto each = view.end(); each != view.begin();) others.push_back((--each)->first);
      ASSERT_TRUE(std::ranges::equal(others.rbegin(), others.rend(), keys.begin(), keys.end()));
    }
    others.clear();
    table.update_each([&](u64 key, u64&) { others.push_back(key); });
    ASSERT_EQ(others, keys);

    // Erasing from the middle leaves the first key where it is, so only a new start can change which is
    // first.
    for (u64 index = size / 2; index < size / 2 + 200; ++index)
      ASSERT_TRUE(drop(table, keys[index]) && add(table, next++));
  }
  EXPECT_EQ(std::ranges::adjacent_find(first_keys), first_keys.end());
}

// An insert's search for room holds no lock, so it may end during another thread's view.
TEST(EvictionByScan, MovesTheStartOfIteratorsOnlyWhenTheViewSaysSo) {
  detail::counter<detail::native_sync> counts;
  detail::scan_start<detail::native_sync> start;
  start.move_for_iterators(counts);
  counts.count_displacement();
  start.note_erase();
  start.note_crowding();
  EXPECT_EQ(start.among(1000, counts), 618U);
  EXPECT_EQ(start.of_iterators_among(1000), 0U);
  start.move_for_iterators(counts);
  EXPECT_EQ(start.of_iterators_among(1000), 618U);
}

TEST(ScanParts, CoverEveryUnitOnceFromAnyStart) {
  for (u64 units = 1; units < 40; ++units) {
    for (u64 start = 0; start < units; ++start) {
      for (const std::size_t most : {2U, 3U, 8U, 257U}) {
        const detail::scan_parts parts(units, start, most);
        ASSERT_LE(parts.count(), most);
        u64 seen = 0;
        for (std::size_t part = 0; part < parts.count(); ++part) {
          for (u64 unit = parts[part].first; unit < parts[part].end; ++unit, ++seen)
            ASSERT_TRUE(unit == (start + seen) % units && parts.part_of(unit) == part);
        }
        ASSERT_EQ(seen, units);
      }
    }
  }
}

// Keys from `first_colliding` on share one hash, or one for each `group` of them.
struct partly_colliding {
  u64 first_colliding;
  u64 group;
  u64* calls;

  std::size_t operator()(u64 key) const noexcept {
    ++*calls;
    return key < first_colliding ? key : first_colliding + (key - first_colliding) / group;
  }
};

using colliding_map = map<u64, u64, partly_colliding>;

constexpr u64 far_key = u64{1} << 40;

// A search for room hashes the keys that it meets, so the hasher's calls measure the work.
TEST(Collisions, OfAFewKeysCostTheOthersNothing) {
  const auto hashes_for_churn = [](u64 colliding) {
    u64 calls = 0;
    colliding_map table(growing(20'000), {far_key, 1000, &calls});
    add_range(table, 0, 10'000);
    add_range(table, far_key, far_key + colliding);
    calls = 0;
    for (u64 key = 0; key < 10'000; ++key) EXPECT_TRUE(drop(table, key) && add(table, key + 10'000));
    return calls;
  };
  EXPECT_LT(hashes_for_churn(50), hashes_for_churn(0) * 11 / 10);
}

TEST(Collisions, LeaveTheSpillAreaAsSoonAsTheirBucketsHaveRoom) {
  u64 calls = 0;
  colliding_map table(growing(20'000), {far_key, 1000, &calls});
  add_range(table, far_key, far_key + 50);
  for (u64 key = 0; key < 5000; ++key) ASSERT_TRUE(add(table, key) && drop(table, key));
  // Those of the second bucket.
  drop_range(table, far_key + 12, far_key + 24);
  EXPECT_EQ(table.stats().stash_size + table.stats().overflow_size, 50U - 12 - 24);
}

TEST(Collisions, DoNotStopShrinking) {
  for (const u64 first_colliding : {u64{0}, u64{900}}) {
    u64 calls = 0;
    colliding_map table(growing(), {first_colliding, 32, &calls});
    colliding_map fresh(growing(1000), table.hash_function());
    add_range(table, 0, 20'000);
    table.erase_if([](u64 key, u64) { return key >= 1000; });
    table.shrink_to_fit();
    EXPECT_TRUE(holds_exactly(table, 0, 1000));
    EXPECT_LE(table.slot_count(), fresh.slot_count() * 3 / 2);
  }
}

}  // namespace
}  // namespace guira::test
