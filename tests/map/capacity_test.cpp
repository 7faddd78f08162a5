// Sizes, growth, shrinking, fixed maps, the stash and poor hashes, from one thread.
#include <array>
#include <limits>
#include <new>
#include <stdexcept>

#include "map/maps.hpp"

namespace guira::test {
namespace {

template <class Call>
bool refuses_size(const Call& call) {
  try {
    return throws<std::length_error>(call);
  } catch (const std::bad_alloc&) {
    return true;
  }
}

constexpr std::size_t impossible_sizes[] = {SIZE_MAX,          SIZE_MAX - 1,         SIZE_MAX / 2 + 1,
                                            SIZE_MAX / 16 + 2, std::size_t{1} << 60, std::size_t{1} << 56};

TEST(Sizes, TinyCapacitiesWorkEmptyAndThenGrow) {
  for (std::size_t capacity = 0; capacity <= 3; ++capacity) {
    number_map table(capacity);
    EXPECT_GE(table.capacity(), capacity);
    EXPECT_EQ(table.load_factor(), 0);
    EXPECT_FALSE(table.contains(0));
    EXPECT_FALSE(table.erase(0));
    EXPECT_FALSE(table.update(0, [](u64&) {}));
    EXPECT_EQ(table.erase_if([](u64, u64) { return true; }), 0U);
    EXPECT_TRUE(holds_exactly(table, 0, 0));
    table.clear();
    table.reserve(0);
    table.shrink_to_fit();
    add_range(table, 0, 100);
    EXPECT_TRUE(holds_exactly(table, 0, 100));
  }
}

TEST(Sizes, AnImpossibleSizeThrowsAndTheEntriesSurvive) {
  number_map table;
  add_range(table, 0, 100);
  const std::size_t bytes = table.memory_usage();
  for (const std::size_t size : impossible_sizes) {
    EXPECT_TRUE(refuses_size([&] { table.reserve(size); })) << size;
    EXPECT_TRUE(refuses_size([&] { return number_map(size); })) << size;
    EXPECT_TRUE(refuses_size([&] { return number_map(fixed_slots(size)); })) << size;
  }
  EXPECT_EQ(table.memory_usage(), bytes);
  add_range(table, 100, 200);
  EXPECT_TRUE(holds_exactly(table, 0, 200));
}

TEST(Sizes, ASizeThatNoTableCanAddressIsALengthError) {
  EXPECT_THROW(number_map().reserve(SIZE_MAX), std::length_error);
  EXPECT_THROW(number_map{growing(SIZE_MAX)}, std::length_error);
  EXPECT_THROW(number_map{fixed_slots(SIZE_MAX)}, std::length_error);
}

TEST(Sizes, AnAbsurdlyLowLoadFactorThrowsRatherThanOverflows) {
  const options settings{.capacity = 10, .max_load_factor = std::numeric_limits<double>::min(), .seed = 1};
  const auto construct = [&] { return number_map(settings); };
  EXPECT_THROW(construct(), std::logic_error);
}

TEST(Sizes, AnEmptyMapAllocatesNothing) {
  rig parts;
  auto table = parts.make<counted>();
  EXPECT_FALSE(table.contains(1) || table.erase(1) || table.update(1, [](counted&) {}));
  table.clear();
  table.reserve(0);
  table.shrink_to_fit();
  EXPECT_TRUE(holds_exactly(rigged_map<counted>(table), 0, 0));
  EXPECT_EQ(parts.memory.allocations(), 0U);
}

TEST(Sizes, CapacityIsWhatFitsWithoutGrowth) {
  for (const std::size_t wanted : {1U, 5U, 6U, 7U, 13U, 100U, 1000U, 4097U}) {
    number_map constructed(wanted);
    number_map reserved;
    add(reserved, 0);
    reserved.reserve(wanted);
    for (number_map* table : {&constructed, &reserved}) {
      const std::size_t slots = table->slot_count();
      const std::size_t capacity = table->capacity();
      EXPECT_GE(capacity, wanted);
      EXPECT_LE(capacity, wanted * 5 / 4 + 32);
      add_range(*table, 0, capacity);
      EXPECT_EQ(table->slot_count(), slots) << "grew within a capacity of " << capacity;
    }
  }
}

// A growing map adds a margin, since its writers do not check the load on every insert.
TEST(Sizes, SlotsAreTheCapacityOverTheLoadFactor) {
  for (const auto& [load, slots] : {std::pair(0.25, 12'000U), std::pair(0.5, 6000U), std::pair(1.0, 3000U)}) {
    EXPECT_EQ(number_map(options{.capacity = 3000, .fixed = true, .max_load_factor = load}).slot_count(),
              slots);
    const number_map table(options{.capacity = 3000, .max_load_factor = load});
    EXPECT_GE(table.slot_count(), slots);
    EXPECT_LE(table.slot_count(), slots * 102 / 100);
  }
}

TEST(Sizes, MemoryUsageLeavesOutTheObjectAndWhatEntriesOwn) {
  string_map small(growing());
  string_map large(growing());
  EXPECT_EQ(small.memory_usage(), 0U);
  small.insert("k", "v");
  large.insert(std::string(10'000, 'k'), std::string(10'000, 'v'));
  EXPECT_EQ(large.memory_usage(), small.memory_usage());
}

TEST(Sizes, ReserveAndClearNeverShrink) {
  string_map table;
  add_range(table, 0, 2000);
  const std::size_t capacity = table.capacity();
  table.reserve(10);
  EXPECT_TRUE(holds_exactly(table, 0, 2000));
  table.clear();
  EXPECT_EQ(table.capacity(), capacity);
  EXPECT_EQ(count_range(table, 0, 2000), 0U);
  add_range(table, 1000, 3000);
  EXPECT_TRUE(holds_exactly(table, 1000, 3000));
}

TEST(Growth, StaysAtOrBelowTheLoadFactorAndAtMostDoubles) {
  for (const double limit : {0.05, 0.5, 0.9, 0.98, 1.0}) {
    number_map table(options{.max_load_factor = limit, .seed = 1});
    for (u64 key = 0; key < 6000; ++key) {
      add(table, key);
      const double load = static_cast<double>(key + 1) / static_cast<double>(table.slot_count());
      ASSERT_LE(load, limit) << "at key " << key;
      ASSERT_GE(load, key < 3000 ? 0 : limit * 0.45) << "at key " << key;
      ASSERT_NEAR(table.load_factor(), load, 1e-6);
      ASSERT_GE(table.capacity(), table.size());
    }
    EXPECT_GT(table.stats().splits, 0U);
    EXPECT_TRUE(holds_exactly(table, 0, 6000));
  }
}

TEST(Growth, IsNotCausedByChurn) {
  number_map table(growing());
  add_range(table, 0, 1001);
  const std::size_t slots = table.slot_count();
  for (u64 key = 0; key < 20'000; ++key) ASSERT_TRUE(drop(table, key) && add(table, key + 1001));
  EXPECT_EQ(table.slot_count(), slots);
}

TEST(Shrinking, UndoesGrowthAndReservationAlike) {
  for (const std::size_t reserved : {0U, 100'000U}) {
    string_map table(reserved);
    for (int round = 0; round < 2; ++round) {
      add_range(table, 0, 10'000);
      const std::size_t bytes = table.memory_usage();
      drop_range(table, 10, 10'000);
      table.shrink_to_fit();
      EXPECT_LT(table.slot_count(), 1000U);
      EXPECT_LT(table.memory_usage(), bytes / 10);
      EXPECT_TRUE(holds_exactly(table, 0, 10));
    }
  }
}

TEST(Shrinking, KeepsTheBlocksOfAnotherAllocatorForLaterGrowth) {
  rig parts;
  auto table = parts.make<u64>(growing());
  add_range(table, 0, 5000);
  const std::size_t bytes = parts.memory.bytes();
  const std::size_t allocations = parts.memory.allocations();
  table.clear();
  table.shrink_to_fit();
  EXPECT_EQ(table.slot_count(), 12U);
  EXPECT_EQ(parts.memory.bytes(), bytes);
  EXPECT_EQ(table.memory_usage(), bytes);
  add_range(table, 0, 5000);
  EXPECT_EQ(parts.memory.allocations(), allocations);
}

// A bucket of numbers has 12 slots.
TEST(Statistics, CountTheBucketsThatComeAndGo) {
  number_map table(growing(100));
  const std::size_t first = table.slot_count() / 12;
  add_range(table, 0, 2000);
  const std::size_t most = table.slot_count() / 12;
  EXPECT_EQ(table.stats().splits, most - first);
  EXPECT_EQ(table.stats().merges, 0U);
  drop_range(table, 500, 2000);
  table.shrink_to_fit();
  ASSERT_LT(table.slot_count() / 12, most);
  EXPECT_EQ(table.stats().splits, most - first);
  EXPECT_EQ(table.stats().merges, most - table.slot_count() / 12);
}

// With a constant hash, 24 keys fill the two buckets and 8 more the stash.
TEST(Statistics, CountTheStashNowAtMostAndEver) {
  rig parts;
  auto table = parts.make<u64>(growing(1000), 0);
  using counts = std::array<std::size_t, 4>;
  const auto size_peak_inserts_overflow = [&] {
    const statistics now = table.stats();
    return counts{now.stash_size, now.stash_peak, now.stash_inserts, now.overflow_size};
  };
  add_range(table, 0, 24);
  EXPECT_EQ(size_peak_inserts_overflow(), (counts{0, 0, 0, 0}));
  add_range(table, 24, 29);
  EXPECT_EQ(size_peak_inserts_overflow(), (counts{5, 5, 5, 0}));
  drop_range(table, 26, 29);
  add(table, 26);
  EXPECT_EQ(size_peak_inserts_overflow(), (counts{3, 5, 6, 0}));
  add_range(table, 27, 36);
  EXPECT_EQ(size_peak_inserts_overflow(), (counts{8, 8, 11, 4}));
}

// With a constant hash, 10 keys fill the first bucket. The next goes straight to the second, which is no
// move.
TEST(Statistics, CountAMoveBackToTheFirstBucket) {
  rig parts;
  auto table = parts.make<fragile>(growing(1000), 0);
  add_range(table, 0, 11);
  EXPECT_EQ(table.stats().displacements, 0U);
  drop(table, 0);
  EXPECT_EQ(table.stats().displacements, 1U);
}

template <class T>
class Crowding : public testing::Test {
 protected:
  rig parts;
};
TYPED_TEST_SUITE(Crowding, storage_kinds, );

TYPED_TEST(Crowding, AFullMapThrowsAndIsUnchanged) {
  for (const u64 mask : {all_bits, u64{0}}) {
    auto table = this->parts.template make<TypeParam>(fixed_slots(300), mask);
    const std::size_t slots = table.slot_count();
    const u64 count = add_until_full(table);
    const TypeParam value(value_for(count));
    EXPECT_THROW(table.try_emplace(count, value), table_full);
    EXPECT_THROW(table.insert_or_assign(count, value), table_full);
    EXPECT_THROW(table.upsert(count, [](TypeParam&) {}, value), table_full);
    EXPECT_THROW(table.find_or_insert(count, [&] { return TypeParam(value); }), table_full);
    EXPECT_THROW(table.compute(count, [&](auto& entry) { entry.emplace(value); }), table_full);
    EXPECT_EQ(table.slot_count(), slots);
    EXPECT_TRUE(holds_exactly(table, 0, count));
  }
}

TYPED_TEST(Crowding, AFullMapServesCallsThatNeedNoRoom) {
  auto table = this->parts.template make<TypeParam>(fixed_slots(300));
  const u64 count = add_until_full(table);
  EXPECT_EQ(add_range(table, 0, count), 0U);
  for (u64 key = 0; key < count; ++key) table.insert_or_assign(key, TypeParam(value_for(key)));
  EXPECT_FALSE(table.compute(count, [](auto& entry) { return entry.has_value(); }));
  EXPECT_EQ(drop_range(table, 0, 50), 50U);
  EXPECT_TRUE(add(table, count));
  EXPECT_TRUE(holds_exactly(table, 50, count + 1));
}

TYPED_TEST(Crowding, EntriesGoIntoTheStashAndOutAgain) {
  auto table = this->parts.template make<TypeParam>(fixed_slots(1000));
  const u64 count = add_until_full(table);
  const auto full = table.stats();
  EXPECT_GT(full.displacements, 0U);
  EXPECT_GT(full.stash_size, 0U);
  EXPECT_EQ(full.overflow_size, 0U);

  // The stash holds the newest keys, so these erases can only empty it by moving them into buckets.
  drop_range(table, 0, count * 3 / 4);
  EXPECT_EQ(table.stats().stash_size, 0U);
  EXPECT_GE(table.stats().stash_peak, full.stash_size);
  EXPECT_TRUE(holds_exactly(table, count * 3 / 4, count));
}

TYPED_TEST(Crowding, APoorHashCostsTimeButNotMemory) {
  for (const u64 mask : {u64{0xFF}, u64{0}}) {
    auto table = this->parts.template make<TypeParam>(growing(), mask);
    EXPECT_EQ(add_range(table, 0, 2000), 2000U);
    EXPECT_TRUE(holds_exactly(table, 0, 2000));
    EXPECT_FALSE(table.contains(2000));
    EXPECT_LT(this->parts.memory.bytes(), std::size_t{1} << 20);
    EXPECT_TRUE(mask != 0 || table.stats().overflow_size > 1000);

    EXPECT_EQ(drop_range(table, 0, 1900), 1900U);
    table.shrink_to_fit();
    EXPECT_TRUE(holds_exactly(table, 1900, 2000));
    EXPECT_EQ(drop_range(table, 1900, 2000), 100U);
    EXPECT_EQ(table.size() + table.stats().stash_size + table.stats().overflow_size, 0U);
  }
}

TYPED_TEST(Crowding, MemoryUsageIsWhatTheAllocatorGave) {
  for (const u64 mask : {all_bits, u64{0x7}}) {
    auto table = this->parts.template make<TypeParam>(growing(), mask);
    add_range(table, 0, 400);
    EXPECT_EQ(table.memory_usage(), this->parts.memory.bytes());
    drop_range(table, 0, 300);
    EXPECT_EQ(table.memory_usage(), this->parts.memory.bytes());
  }
}

// Each hash has more keys than two buckets take, and then so few that all fit. The oldest keys go, which are
// those in the buckets.
TYPED_TEST(Crowding, EntriesLeaveTheOverflowAreaWhenErasesMakeRoom) {
  for (const bool by_scan : {false, true}) {
    auto table = this->parts.template make<TypeParam>(growing(), 0x7);
    add_range(table, 0, 400);
    ASSERT_GT(table.stats().overflow_size, 100U);
    if (by_scan) table.erase_if([](u64 key, const TypeParam&) { return key < 360; });
    drop_range(table, 0, 360);
    EXPECT_EQ(table.stats().stash_size + table.stats().overflow_size, 0U);
    EXPECT_TRUE(holds_exactly(table, 360, 400));
  }
}

TEST(Overflow, IsNotFilledByKeysInTheScanOrderOfAMapWithTheSameSeed) {
  constexpr u64 count = 30'000;
  for (const std::size_t reserved : {u64{0}, count}) {
    number_map source(growing(reserved));
    add_range(source, 0, count);
    number_map target(growing());
    std::size_t most = 0;
    source.for_each([&](u64 key, u64 value) {
      target.insert(key, value);
      most = std::max(most, target.stats().overflow_size);
    });
    EXPECT_LE(most, count / 100);
    EXPECT_EQ(target.stats().overflow_size, 0U);
    EXPECT_TRUE(holds_exactly(target, 0, count));
  }
}

// With a good hash the search finds room up to the capacity. With 64 hashes, some crowd the same buckets.
TEST(Stash, IsDrainedByGrowth) {
  rig parts;
  auto table = parts.make<u64>({.capacity = 1000, .max_load_factor = 1.0, .seed = 1}, 0x3f);
  u64 count = 0;
  while (table.stats().stash_size == 0 && count < 1000) add(table, count++);
  ASSERT_GT(table.stats().stash_size, 0U);
  table.reserve(4 * count);
  EXPECT_EQ(table.stats().stash_size + table.stats().overflow_size, 0U);
  EXPECT_TRUE(holds_exactly(table, 0, count));
}

// The 20 keys of each hash fit into two buckets, once no other hash shares those.
TEST(Overflow, IsDrainedByGrowth) {
  rig parts;
  auto table = parts.make<u64>({.capacity = 320, .max_load_factor = 1.0, .seed = 1}, 0xf);
  add_range(table, 0, 320);
  ASSERT_GT(table.stats().overflow_size, 0U);
  table.reserve(50'000);
  EXPECT_EQ(table.stats().overflow_size, 0U);
  EXPECT_TRUE(holds_exactly(table, 0, 320));
}

TEST(FixedMap, TakesInsertsPastItsCapacity) {
  number_map table(options{.capacity = 60, .fixed = true, .max_load_factor = 0.5, .seed = 1});
  EXPECT_EQ(table.capacity(), 60U);
  EXPECT_EQ(add_until_full(table), 128U) << "its 120 slots and the stash";
}

TEST(FixedMap, HoldsItsCapacityAtEverySmallSize) {
  for (std::size_t capacity = 1; capacity <= 200; ++capacity) {
    number_map table(options{.capacity = capacity, .fixed = true, .seed = capacity});
    ASSERT_GE(table.capacity(), capacity);
    ASSERT_GE(add_until_full(table), table.capacity());
  }
}

TEST(FixedMap, AllocatesOnlyWhenConstructed) {
  rig parts;
  auto table = parts.make<counted>(fixed_slots(2000));
  const std::size_t allocations = parts.memory.allocations();
  const std::size_t slots = table.slot_count();
  const u64 count = add_until_full(table);
  EXPECT_TRUE(holds_exactly(table, 0, count));
  drop_range(table, 10, count);
  table.shrink_to_fit();
  table.clear();
  table.reserve(100);
  EXPECT_GE(add_until_full(table), 1980U);
  EXPECT_EQ(table.slot_count(), slots);
  EXPECT_EQ(parts.memory.allocations(), allocations);
}

TEST(FixedMap, AllocatesEachEntryWhoseMoveMayThrow) {
  rig parts;
  auto table = parts.make<fragile>(fixed_slots(200));
  const std::size_t allocations = parts.memory.allocations();
  add_range(table, 0, 100);
  EXPECT_EQ(parts.memory.allocations(), allocations + 100);
}

TEST(FixedMap, RefusesToReserveMoreThanItHas) {
  number_map table(fixed_slots(100));
  const std::size_t slots = table.slot_count();
  table.reserve(table.capacity());
  EXPECT_THROW(table.reserve(table.capacity() + 1), std::length_error);
  EXPECT_EQ(table.slot_count(), slots);
}

TEST(FixedMap, LeavesRefusedArgumentsWithTheCaller) {
  string_map table(fixed_slots(50));
  const u64 refused = add_until_full(table);
  auto key = from_number<std::string>(refused);
  auto value = key;
  EXPECT_THROW(table.insert(std::move(key), std::move(value)), table_full);
  EXPECT_EQ(key, from_number<std::string>(refused));  // NOLINT(bugprone-use-after-move)
  EXPECT_EQ(value, key);                              // NOLINT(bugprone-use-after-move)
}

// Displacements stand in for speed: unlike a clock, they do not depend on what else the machine is doing.
TEST(IdentityHash, SpreadsKeysThatDifferOnlyInHighBits) {
  constexpr u64 count = 100'000;
  rig parts;
  auto scattered = parts.make<u64>(growing());
  for (u64 key = 1, index = 0; index < count; ++index) add(scattered, key = key * 6364136223846793005U + 1);

  for (const int shift : {32, 47}) {
    auto table = parts.make<u64>(growing());
    u64 found = 0;
    for (u64 index = 0; index < count; ++index) add(table, index << shift);
    for (u64 index = 0; index < count; ++index) found += has(table, index << shift);
    EXPECT_EQ(found, count);
    EXPECT_EQ(table.slot_count(), scattered.slot_count());
    EXPECT_EQ(table.stats().overflow_size, 0U);
    EXPECT_LE(table.stats().displacements, 2 * scattered.stats().displacements + 100);
  }
}

TEST(Refusals, LookAtEachBucketOnce) {
  rig parts;
  auto table = parts.make<u64>(fixed_slots(120));
  const u64 refused = add_until_full(table);
  parts.hashing.arm(2 * static_cast<long>(table.slot_count()));
  EXPECT_THROW(add(table, refused), table_full);
}

}  // namespace
}  // namespace guira::test
