// Calls on one key are atomic, and readers miss nothing, while other threads reshape the table.
#include <array>
#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <random>
#include <string_view>
#include <thread>
#include <tuple>
#include <vector>

#include "map/maps.hpp"
#include "map/reshaping.hpp"
#include "support/process.hpp"

namespace guira::test {

// A key's target, which its hasher reads.
struct pointee {
  u64 number = 0;
  std::function<void()>* when_hashed = nullptr;
};

}  // namespace guira::test

template <>
struct std::hash<guira::test::pointee*> {  // NOLINT(bugprone-std-namespace-modification): the type is ours
  std::size_t operator()(const guira::test::pointee* key) const noexcept {
    if (key->when_hashed != nullptr) (*key->when_hashed)();
    return key->number;
  }
};

namespace guira::test {
namespace {

template <class Map>
class Threads : public testing::Test {
 protected:
  using T = typename Map::mapped_type;

  static T of(u64 number) { return from_number<T>(number); }
  static void increment(T& value) { value = of(to_number(value) + 1); }

  // Runs `write` while two threads read the keys below 64, singly and as a batch.
  static void expect_no_false_miss(Map& table, const std::function<void()>& write) {
    std::vector<T> permanent;
    permanent.reserve(64);
    for (u64 key = 0; key < 64; ++key) permanent.push_back(of(key));
    add_range(table, 0, 64);
    std::atomic<u64> misses = 0;
    {
      const background readers(2, [&](std::size_t) {
        u64 right = count_range(table, 0, 64);
        table.find_batch(permanent,
                         [&](u64 key, const T& value) { right += to_number(value) == value_for(key); });
        misses += 128 - right;
      });
      write();
    }
    EXPECT_EQ(misses, 0U);
  }
};
using threaded_maps = testing::Types<number_map, string_map>;
TYPED_TEST_SUITE(Threads, threaded_maps, );

TYPED_TEST(Threads, NoFalseMissWhileTheMapGrows) {
  constexpr u64 count = std::is_same_v<TypeParam, number_map> ? 200'000 : 20'000;
  TypeParam table;
  this->expect_no_false_miss(table, [&] {
    run_threads(4, [&](u64 writer) { add_range(table, writer * count / 4, (writer + 1) * count / 4); });
  });
  EXPECT_TRUE(holds_exactly(table, 0, count));
  EXPECT_GE(table.capacity(), count);
}

TYPED_TEST(Threads, NoFalseMissInAChurnedFixedMap) {
  TypeParam table(fixed_slots(400));
  const u64 share = (table.slot_count() * 95 / 100 - 64) / 2 + 1;
  this->expect_no_false_miss(table, [&] {
    run_threads(2, [&](u64 writer) {
      const u64 first = (writer + 1) << 32;
      add_range(table, first, first + share);
      for (u64 key = first; key < first + 10'000; ++key)
        ASSERT_TRUE(drop(table, key) && add(table, key + share));
    });
  });
  EXPECT_EQ(table.size(), 64 + 2 * share);
  EXPECT_GT(table.stats().displacements, 0U);
}

TYPED_TEST(Threads, NoFalseMissWhileTheMapShrinks) {
  TypeParam table;
  this->expect_no_false_miss(table, [&] {
    run_threads(2, [&](u64 writer) {
      for (int round = 0; round < 10; ++round) {
        table.reserve(2000);
        grow_and_shrink(table, writer, 500);
      }
    });
  });
  EXPECT_TRUE(holds_exactly(table, 0, 64));
  EXPECT_GT(table.stats().merges, 0U);
}

TYPED_TEST(Threads, NoIncrementIsLost) {
  using T = typename TestFixture::T;
  TypeParam table(1);
  {
    const background reshaper(1, [&](u64 writer) { grow_and_shrink(table, writer, 300); });
    run_threads(4, [&](std::size_t) {
      for (u64 step = 0; step < 2000; ++step) {
        const T key = this->of(step % 4);
        table.upsert(key, this->increment, this->of(1));
        table.update(key, this->increment);
        table.compute(key, [&](auto& entry) { entry.emplace(this->of(to_number(*entry) + 1)); });
      }
    });
  }
  for (u64 key = 0; key < 4; ++key) EXPECT_EQ(table.find(this->of(key)), this->of(6000));
}

TYPED_TEST(Threads, EachRaceForAKeyHasOneWinner) {
  constexpr u64 count = 3000;
  TypeParam table;
  std::atomic<u64> inserted = 0;
  std::atomic<u64> made = 0;
  std::atomic<u64> erased = 0;
  run_threads(4, [&](std::size_t) { inserted += add_range(table, 0, count); });
  run_threads(4, [&](u64 racer) {
    for (u64 key = count; key < 2 * count; ++key) {
      const auto value = table.find_or_insert(this->of(key), [&] { return ++made, this->of(racer); });
      ASSERT_EQ(table.find(this->of(key)), value);
    }
  });
  run_threads(4, [&](u64 racer) {
    for (u64 key = 0; key < 2 * count; ++key) {
      erased += racer % 2 == 0 ? drop(table, key) : table.extract(this->of(key)).has_value();
    }
  });
  EXPECT_EQ(inserted, count);
  EXPECT_EQ(made, count);
  EXPECT_EQ(erased, 2 * count);
  EXPECT_TRUE(table.empty());
}

// Every unit that goes into a value either comes out again or is still there at the end.
TYPED_TEST(Threads, MixedCallsFromCapacityOneBalanceTheirBooks) {
  using T = typename TestFixture::T;
  TypeParam table(1);
  std::atomic<u64> balance = 0;
  run_threads(8, [&](u64 thread) {
    std::mt19937_64 random(thread);
    u64 own = 0;
    for (u64 step = 1; step <= 3000; ++step) {
      const T key = this->of(random() % step);
      table.upsert(key, this->increment, this->of(1));
      ++own;
      own += table.insert(this->of(random() % step), this->of(1));
      own += table.update(this->of(random() % step), this->increment);
      table.visit(this->of(random() % step), [](const T& value) { ASSERT_GT(to_number(value), 0U); });
      if (const auto taken = table.extract(this->of(random() % step))) own -= to_number(*taken);
      own -= table.erase_if(key, [](const T& value) { return to_number(value) == 1; });
      if (step % 1000 == thread) table.shrink_to_fit();
    }
    balance += own;
  });
  u64 entries = 0;
  table.for_each([&](const T&, const T& value) { ++entries, balance -= to_number(value); });
  EXPECT_EQ(balance, 0U);
  EXPECT_EQ(table.size(), entries);
}

TYPED_TEST(Threads, ClearBesideWritersLeavesAnExactSize) {
  TypeParam table;
  {
    const background writers(2, [&](u64 writer) { grow_and_shrink(table, writer, 200); });
    for (int round = 0; round < 100; ++round) {
      add_range(table, 0, 50);
      table.clear();
      ASSERT_EQ(count_range(table, 0, 50), 0U);
    }
  }
  EXPECT_TRUE(holds_exactly(table, 0, 0));
}

TYPED_TEST(Threads, FirstInsertsMayRace) {
  std::vector<TypeParam> tables(300);
  run_threads(4, [&](u64 thread) {
    for (TypeParam& table : tables) ASSERT_TRUE(add(table, thread) && has(table, thread));
  });
  for (const TypeParam& table : tables) ASSERT_TRUE(holds_exactly(table, 0, 4));
}

TEST(Size, NeverWrapsWhenOtherThreadsErase) {
  number_map table;
  const background inserter(1, [&](std::size_t) { add_range(table, 0, 4); });
  const background eraser(1, [&](std::size_t) { drop_range(table, 0, 4); });
  for (int sample = 0; sample < 100'000; ++sample) ASSERT_LT(table.size(), std::size_t{1} << 32);
}

TEST(PoorHash, IsSafeAmongThreads) {
  rig parts;
  auto table = parts.make<counted>(growing(), 0x3);
  add_range(table, 0, 100);
  {
    const background reader(1, [&](std::size_t) { ASSERT_EQ(count_range(table, 0, 100), 100U); });
    run_threads(3, [&](u64 writer) {
      for (int round = 0; round < 5; ++round) grow_and_shrink(table, writer, 150);
    });
  }
  EXPECT_TRUE(holds_exactly(table, 0, 100));
}

TEST(Readers, NeverSeeATornValueOrOneThatGoesBack) {
  using triple = std::array<u64, 3>;
  map<u64, triple> table{{0, triple{}}};
  std::array<u64, 2> latest{};
  const background readers(2, [&](std::size_t reader) {
    const triple value = table.find(0).value();
    ASSERT_TRUE(value[0] == value[1] && value[1] == value[2] && value[0] >= latest[reader]);
    latest[reader] = value[0];
  });
  for (u64 version = 1; version < 40'000; version += 2) {
    table.insert_or_assign(0, triple{version, version, version});
    table.update(0, [](triple& value) { ++value[0], ++value[1], ++value[2]; });
  }
}

static_assert(is_self_contained_key<int, std::equal_to<>>::value);
static_assert(is_self_contained_key<double, std::equal_to<double>>::value);
static_assert(is_self_contained_key<std::byte, std::equal_to<>>::value);
static_assert(is_self_contained_key<std::array<int, 3>, std::equal_to<>>::value);
static_assert(is_self_contained_key<const char*, std::equal_to<>>::value);
static_assert(!is_self_contained_key<const char*, std::equal_to<std::string_view>>::value);
static_assert(!is_self_contained_key<std::string_view, std::equal_to<>>::value);
static_assert(!is_self_contained_key<std::array<std::string_view, 1>, std::equal_to<>>::value);

// A reader that compared the view after the erase would read freed memory, which both sanitizers report.
TEST(Readers, NeverFollowTheKeyOfAnErasedEntry) {
  map<std::string_view, u64> table;
  const auto text = from_number<std::string>(1);
  const background readers(2, [&](std::size_t) { ASSERT_EQ(table.find(text).value_or(1), 1U); });
  for (int round = 0; round < 20'000; ++round) {
    const auto owner = std::make_unique<std::string>(text);
    ASSERT_TRUE(table.insert(*owner, 1));
    ASSERT_TRUE(table.erase(text));
  }
}

// An insert into a full map searches every bucket, and hashes the keys that it finds there. Once an erase has
// returned, or a view has begun, the user may free what such a key points to.
template <class Key>
void expect_a_search_to_keep_its_keys(bool against_view) {
  std::vector<pointee> targets(1000);
  map<Key, u64> table(fixed_slots(120));
  u64 count = 0;
  const auto is_next_refused = [&] {
    pointee& next = targets.at(count);
    next.number = count++;
    return throws<table_full>([&] { table.insert(Key{&next}, 0); });
  };
  while (!is_next_refused()) {
  }

  for (u64 victim = 0; victim < 4; ++victim) {
    event removed;
    std::jthread remover;
    std::function<void()> race = [&] {
      targets[victim].when_hashed = nullptr;
      remover = std::jthread([&] {
        const Key key{&targets[victim]};
        EXPECT_TRUE(against_view ? table.lock_all().contains(key) : table.erase(key));
        removed.set();
      });
      EXPECT_FALSE(removed.wait_for(std::chrono::milliseconds(10)));
    };
    targets[victim].when_hashed = &race;
    while (!remover.joinable()) is_next_refused();
  }
}

TEST(Searches, NeverFollowTheKeyOfAnErasedEntry) {
  expect_a_search_to_keep_its_keys<pointee*>(false);
  expect_a_search_to_keep_its_keys<std::array<pointee*, 1>>(true);
}

template <class T>
void expect_values_die_within_the_call() {
  rig parts;
  auto table = parts.make<T>();
  add_range(table, 0, 100);
  const background reader(1, [&](std::size_t) { table.visit(0, [](const T&) {}); });
  run_threads(1, [&](std::size_t) {
    table.insert_or_assign(0, T(1));
    table.compute(0, [](auto& entry) { entry.emplace(u64{2}); });
    EXPECT_EQ(T::alive(), 100);
    table.erase(0);
    EXPECT_EQ(T::alive(), 99);
    table.erase_if(1, [](const T&) { return true; });
    table.compute(2, [](auto& entry) { entry.erase(); });
    std::ignore = table.extract(3);
    EXPECT_EQ(T::alive(), 96);
    table.erase_if([](u64 key, const T&) { return key < 50; });
    EXPECT_EQ(T::alive(), 50);
    table.clear();
    EXPECT_EQ(T::alive(), 0);
  });
}

TEST(Freeing, ErasedAndReplacedValuesDieWithinTheCall) {
  expect_values_die_within_the_call<counted>();
  expect_values_die_within_the_call<fragile>();
}

TEST(Freeing, NeedsNoThread) {
  const std::size_t before = thread_count();
  number_map table;
  add_range(table, 0, 10'000);
  grow_and_shrink(table, 0, 10'000);
  EXPECT_LE(thread_count(), before);
}

TEST(Freeing, AMapMayBeUsedWhileItsThreadExits) {
  struct parting_insert {
    number_map* table;
    ~parting_insert() { add(*table, 1); }
  };
  number_map table;
  run_threads(1, [&](std::size_t) {
    thread_local const parting_insert last{&table};
    add(table, 0);
  });
  EXPECT_TRUE(holds_exactly(table, 0, 2));
}

// With a constant hash, these keys are in the first bucket, the second, the stash and the overflow area.
TEST(Stalls, NothingWaitsForABatchOfNumbersWhichShowsCopies) {
  for (const u64 key : {0U, 12U, 24U, 32U}) {
    rig parts;
    auto table = parts.make<u64>(growing(1000), 0);
    add_range(table, 0, 33);
    u64 seen = 0;
    {
      const paused_call lookup([&](const auto& pause) {
        table.find_batch({key}, [&](std::size_t, const u64& value) { pause(), seen = value; });
      });
      EXPECT_FALSE(table.insert_or_assign(key, u64{0}));
      EXPECT_TRUE(table.lock_all().erase(key));
    }
    EXPECT_EQ(seen, value_for(key));
  }
}

// With one seed, both tables place their keys alike. The search for room meets the held bucket.
TEST(Stalls, AFixedMapUsesItsStashRatherThanWait) {
  number_map twin(fixed_slots(600));
  u64 count = 0;
  while (twin.stats().stash_size == 0) add(twin, count++);
  number_map table(fixed_slots(600));
  add_range(table, 0, count - 1);
  {
    const paused_call holder([&](const auto& pause) { table.update(5, [&](u64& /*value*/) { pause(); }); });
    table.compute(count - 1, [](auto& /*stays_absent*/) {});
    EXPECT_TRUE(add(table, count - 1));
  }
  EXPECT_EQ(table.stats().stash_size, 1U);
  EXPECT_TRUE(holds_exactly(table, 0, count));
}

TEST(Stalls, APausedCallbackHoldsUpOnlyItsOwnBucket) {
  constexpr u64 count = 20'000;
  number_map table(growing());
  add_range(table, 0, count);
  for (u64 first = count; first < 2 * count; first += 1000) {
    paused_call slow([&](const auto& pause) { table.update(7, [&](u64&) { pause(); }); });
    ASSERT_TRUE(nearly_all_finish_beside(slow, 1000, [&](u64 index) { add(table, first + index); }));
  }
  EXPECT_TRUE(holds_exactly(table, 0, 2 * count));
}

// Two rounds of splits pass the held bucket. Only the inserts that need that very bucket wait for it.
TEST(Stalls, GrowthGoesOnPastABucketThatIsHeld) {
  constexpr u64 count = 2000;
  constexpr u64 total = 4 * count;
  constexpr std::size_t pool_size = 96;
  number_map table(growing());
  add_range(table, 0, count);
  std::atomic<u64> too_full = 0;
  const auto insert = [&](u64 index) {
    add(table, count + index);
    too_full += table.stats().overflow_size > 0 || table.load_factor() > 0.9;
  };
  {
    paused_call slow([&](const auto& pause) { table.update(7, [&](u64&) { pause(); }); });
    ASSERT_TRUE(nearly_all_finish_beside(slow, total - count, insert, pool_size));
  }
  EXPECT_EQ(too_full, 0U);
  EXPECT_TRUE(holds_exactly(table, 0, total));
}

// As with a key that is so hot that its readers overlap.
void expect_growth_past_a_reader(int reads_before) {
  constexpr u64 count = 2000;
  constexpr u64 total = 4 * count;
  constexpr std::size_t pool_size = 96;
  string_map table(growing());
  add_range(table, 0, count);
  for (int read = 0; read < reads_before; ++read) ASSERT_TRUE(has(table, 7));
  std::atomic<u64> too_full = 0;
  const auto insert = [&](u64 index) {
    add(table, count + index);
    too_full += table.stats().overflow_size > 0 || table.load_factor() > 0.9;
  };
  {
    paused_call slow([&](const auto& pause) {
      table.visit(from_number<std::string>(7), [&](const std::string&) { pause(); });
    });
    ASSERT_TRUE(nearly_all_finish_beside(slow, total - count, insert, pool_size));
  }
  EXPECT_EQ(too_full, 0U);
  EXPECT_TRUE(holds_exactly(table, 0, total));
}

TEST(Stalls, GrowthGoesOnPastABucketThatReadersNeverLeave) {
  expect_growth_past_a_reader(0);
  expect_growth_past_a_reader(1000);  // the bucket is biased
}

}  // namespace
}  // namespace guira::test
