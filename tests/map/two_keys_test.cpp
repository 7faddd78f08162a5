// compute() on two keys. Its races are in tests/explore/ and stress/.
#include <array>
#include <atomic>
#include <limits>
#include <memory>
#include <new>
#include <stdexcept>
#include <string_view>

#include "map/maps.hpp"

namespace guira::test {
namespace {

// Inserts first, so that a refusal changes nothing.
constexpr auto move_value = [](auto& from, auto& to) {
  to.emplace(std::move(*from));
  from.erase();
};

template <class Table>
void add_both(Table& table, u64 first, u64 second) {
  table.compute(first, second, [&](auto& a, auto& b) {
    auto& made_first = a.emplace(value_for(first));
    b.emplace(value_for(second));
    EXPECT_EQ(to_number(made_first), value_for(first));
    EXPECT_EQ(&made_first, &*a);
  });
}

template <class T>
class TwoKeys : public testing::Test {
 protected:
  using table_type = rigged_map<T>;

  void TearDown() override { EXPECT_EQ(counted::alive() + fragile::alive(), 0); }

  // Calls test(table) with a new map, and then with the view of another.
  template <class Test>
  void with_and_without_a_view(const options& settings, u64 hash_mask, Test test) {
    table_type table = parts.make<T>(settings, hash_mask);
    test(table);
    table_type viewed = parts.make<T>(settings, hash_mask);
    auto view = viewed.lock_all();
    test(view);
  }

  rig parts;
};
TYPED_TEST_SUITE(TwoKeys, storage_kinds, );

TYPED_TEST(TwoKeys, GoFromAnyStateToAnyOther) {
  for (const u64 hash_mask : {all_bits, u64{0}}) {
    this->with_and_without_a_view(growing(), hash_mask, [](auto& table) {
      add_range(table, 100, 140);  // with a constant hash, the two keys are then spilled
      for (unsigned states = 0; states < 16; ++states) {
        const std::array<bool, 2> before{(states & 1) != 0, (states & 2) != 0};
        const std::array<bool, 2> after{(states & 4) != 0, (states & 8) != 0};
        for (const u64 key : {0U, 1U}) before[key] ? add(table, key) : drop(table, key);
        int calls = 0;
        const int result = table.compute(0, 1, [&](auto& a, auto& b) {
          EXPECT_EQ((std::array{a.has_value(), b.has_value()}), before);
          after[1] ? void(b.emplace(u64{21})) : b.erase();
          after[0] ? void(a.emplace(u64{20})) : a.erase();
          EXPECT_EQ((std::array{a.has_value(), b.has_value()}), after);
          return ++calls;
        });
        EXPECT_EQ(result, 1);
        for (const u64 key : {0U, 1U}) {
          const auto value = table.extract(key);
          EXPECT_EQ(value ? to_number(*value) : 0, after[key] ? 20 + key : 0) << states;
        }
        ASSERT_TRUE(holds_exactly(table, 100, 140)) << states;
      }
    });
  }
}

TYPED_TEST(TwoKeys, ThatAreEqualAreOneEntry) {
  this->with_and_without_a_view(growing(), all_bits, [](auto& table) {
    table.compute(7, 7, [](auto& a, auto& b) {
      EXPECT_EQ(&a, &b);
      b.emplace(value_for(7));
    });
    EXPECT_TRUE(holds_exactly(table, 7, 8));
    table.compute(7, 7, [](auto& a, auto& b) {
      a.erase();
      EXPECT_FALSE(b);
    });
    EXPECT_TRUE(table.empty());
  });
}

TYPED_TEST(TwoKeys, KeepWhatTheCallbackDidBeforeItThrew) {
  this->with_and_without_a_view(growing(), all_bits, [](auto& table) {
    add_range(table, 0, 200);
    for (u64 key = 0; key < 200; ++key) {
      const auto give_up = [&](auto& a, auto& b) {
        a.erase();
        b.emplace(value_for(key + 200));
        throw injected_failure();
      };
      EXPECT_THROW(table.compute(key, key + 200, give_up), injected_failure);
    }
    EXPECT_TRUE(holds_exactly(table, 200, 400));
  });
}

TYPED_TEST(TwoKeys, MakeTheMapGrowAsSingleInsertsWould) {
  for (const u64 start : {0U, 1U}) {
    this->with_and_without_a_view(growing(), all_bits, [&](auto& table) {
      add_range(table, 0, start);
      for (u64 key = start; key < 3000; key += 2) {
        add_both(table, key, key + 1);
        ASSERT_LE(table.load_factor(), options().max_load_factor) << key;
      }
      EXPECT_TRUE(holds_exactly(table, 0, 3000 + start));
      EXPECT_EQ(table.stats().overflow_size, 0U);
    });
  }
}

// Under a view the bucket of the present key cannot split inside the callback, and at first it is the only
// one.
TYPED_TEST(TwoKeys, MakeItGrowThoughOneIsAlwaysTheSame) {
  this->with_and_without_a_view(growing(), all_bits, [](auto& table) {
    add(table, 0);
    for (u64 key = 1; key < 3000; ++key)
      table.compute(0, key, [&](auto& /*a*/, auto& b) { b.emplace(value_for(key)); });
    EXPECT_TRUE(holds_exactly(table, 0, 3000));
    EXPECT_EQ(table.stats().stash_size + table.stats().overflow_size, 0U);
  });
}

TYPED_TEST(TwoKeys, FillAReservedMapWithoutGrowth) {
  this->with_and_without_a_view(growing(500), all_bits, [](auto& table) {
    const u64 capacity = table.capacity();
    add_range(table, 0, capacity % 2);
    for (u64 key = capacity % 2; key < capacity; key += 2) add_both(table, key, key + 1);
    EXPECT_EQ(table.stats().splits, 0U);
  });
}

TYPED_TEST(TwoKeys, FillAFixedMapToItsLastSlots) {
  for (u64 seed = 1; seed <= 5; ++seed) {
    this->with_and_without_a_view(fixed_slots(240, seed), all_bits, [](auto& table) {
      u64 key = 0;
      while (!throws<table_full>([&] { add_both(table, key, key + 1); })) key += 2;
      EXPECT_GE(key, 240U);
      EXPECT_TRUE(holds_exactly(table, 0, key + table.contains(key)));
    });
  }
}

TYPED_TEST(TwoKeys, AreRefusedOnlyWhereAnInsertWouldBe) {
  auto table = this->parts.template make<TypeParam>(fixed_slots(240));
  const u64 full = add_until_full(table);
  u64 refusals = 0;
  for (u64 oldest = 0, next = full; oldest < 200; ++next) {
    if (!throws<table_full>([&] { table.compute(oldest, next, move_value); })) {
      EXPECT_EQ(to_number(table.find(next).value()), value_for(oldest));
      ++oldest;
      continue;
    }
    ++refusals;
    ASSERT_TRUE(has(table, oldest)) << "a refused rename touched its value";
    ASSERT_TRUE(throws<table_full>([&] { add(table, next); }));
    if (refusals == 20) drop(table, oldest++);
  }
  EXPECT_GE(refusals, 20U);
  EXPECT_EQ(table.size(), full - 1);
}

TYPED_TEST(TwoKeys, LoseNoValueToARefusalUnderAView) {
  for (u64 seed = 1; seed <= 20; ++seed) {
    auto table = this->parts.template make<TypeParam>(fixed_slots(60, seed));
    const u64 full = add_until_full(table);
    auto view = table.lock_all();
    drop(view, 0);
    u64 renamed = 0;
    for (u64 key = 1; key < full; ++key) {
      const bool refused = throws<table_full>([&] { view.compute(key, 1000 + key, move_value); });
      ASSERT_EQ(to_number(view.find(refused ? key : 1000 + key).value()), value_for(key));
      renamed += refused ? 0 : 1;
    }
    EXPECT_GT(renamed, 0U);
    EXPECT_EQ(view.size(), full - 1);
  }
}

// Both keys have the same two buckets, which are full, and the stash has one place left.
TYPED_TEST(TwoKeys, LeaveTheLastPlaceToTheOneThatIsInserted) {
  this->with_and_without_a_view(fixed_slots(600), 0, [](auto& table) {
    const u64 last = add_until_full(table) - 1;
    drop(table, last);
    table.compute(1000, last, [&](auto& a, auto& b) {
      b.emplace(value_for(last));
      EXPECT_THROW(a.emplace(u64{1}), table_full);
      EXPECT_TRUE(!a && b);
    });
    EXPECT_TRUE(holds_exactly(table, 0, last + 1));
  });
}

TYPED_TEST(TwoKeys, GetNoSlotFromAnEraseUntilTheCallbackEnds) {
  this->with_and_without_a_view(fixed_slots(600), 0, [](auto& table) {
    const u64 refused = add_until_full(table);
    table.compute(0, refused, [&](auto& a, auto& b) {
      a.erase();
      EXPECT_THROW(b.emplace(value_for(refused)), table_full);
    });
    EXPECT_TRUE(add(table, refused));
    EXPECT_TRUE(holds_exactly(table, 1, refused + 1));
  });
}

TEST(TwoKeysInOneBucket, MayBeTriedAgainAfterAConstructorThrew) {
  rig parts;
  for (const u64 present : {0U, 19U, 20U, 27U, 30U}) {
    auto table = parts.make<counted>(growing(500), 0);
    add_range(table, 2, 2 + present);
    table.compute(0, 1, [](auto& a, auto& b) {
      counted::construction.arm(0);
      EXPECT_THROW(a.emplace(value_for(0)), injected_failure);
      b.emplace(value_for(1));
      a.emplace(value_for(0));
    });
    EXPECT_TRUE(holds_exactly(table, 0, 2 + present));
  }
}

TEST(TwoKeysInOneBucket, GetThePlaceThatTheOtherFailedToUse) {
  rig parts;
  for (const u64 slots : {10U, 600U}) {
    auto table = parts.make<counted>(fixed_slots(slots), 0);
    const u64 last = add_until_full(table) - 1;
    drop(table, last);
    table.compute(1000, last, [&](auto& a, auto& b) {
      counted::construction.arm(0);
      EXPECT_THROW(a.emplace(u64{1}), injected_failure);
      b.emplace(value_for(last));
    });
    EXPECT_TRUE(holds_exactly(table, 0, last + 1));
  }
}

TEST(TwoKeysUnderAView, SurviveAnyFailureOfTheHasherOrTheAllocator) {
  rig parts;
  for (fuse* armed : {&parts.hashing, &parts.memory.allocation}) {
    for (long passes = 0; passes == 0 || armed->blown(); ++passes) {
      auto table = parts.make<counted>({.max_load_factor = 1, .seed = 1});
      auto view = table.lock_all();
      armed->arm(passes);
      for (u64 key = 0; key < 60;) {
        try {
          add_both(view, key, key + 1);
          key += 2;
        } catch (const std::exception&) {
          ASSERT_TRUE(armed->blown());
          ASSERT_FALSE(view.contains(key + 1)) << "the step was complete, and threw all the same";
        }
      }
      armed->disarm();
      ASSERT_TRUE(holds_exactly(view, 0, 60)) << passes;
      ASSERT_EQ(counted::alive(), 60);
    }
  }
}

TEST(TwoKeysUnderAView, LeaveAFailureToGrowToTheNextInsert) {
  rig parts;
  auto table = parts.make<counted>(growing());
  auto view = table.lock_all();
  add(view, 0);
  const u64 capacity = view.capacity();
  add_range(view, 1, capacity);
  parts.memory.allocation.arm(0);
  view.compute(0, capacity, [&](auto& /*a*/, auto& b) { b.emplace(value_for(capacity)); });
  EXPECT_TRUE(parts.memory.allocation.blown());
  parts.memory.allocation.arm(0);
  EXPECT_THROW(add(view, capacity + 1), std::bad_alloc);
  EXPECT_TRUE(holds_exactly(view, 0, capacity + 1));
}

TEST(TwoKeyArguments, MayBeSpelledInDifferentWays) {
  string_map table;
  const std::string name = from_number<std::string>(1);
  const auto is_one_entry = [](auto& a, auto& b) { return &a == &b; };
  for (int round = 0; round < 2; ++round) {
    EXPECT_TRUE(table.compute(name, name.c_str(), is_one_entry));
    EXPECT_TRUE(table.compute(std::string_view(name), std::string(name), is_one_entry));
    EXPECT_TRUE(table.compute(std::string(name).c_str(), name.c_str(), is_one_entry));
    EXPECT_FALSE(table.compute(name, {"other"}, is_one_entry));
    table.insert(name, "value");
  }
  table.compute(std::string_view(name), std::string("new"), move_value);
  table.compute("newer", std::string("new"), [](auto& to, auto& from) { move_value(from, to); });
  EXPECT_TRUE(table.size() == 1 && table.find("newer") == "value");
}

TEST(TwoKeyArguments, AreMovedFromOnlyToBeInserted) {
  const std::string first = from_number<std::string>(1);
  const std::string second = from_number<std::string>(2);
  string_map table;
  std::array keys{first, second};
  const char* const bytes = keys[1].data();
  table.compute(std::move(keys[0]), std::move(keys[1]), [](auto& /*a*/, auto& b) { b.emplace(); });
  EXPECT_EQ(keys[0], first);
  EXPECT_EQ(table.lock_all().begin()->first.data(), bytes);
}

// Its hash is poor on purpose, and it takes C strings as they are.
struct by_length {
  using is_transparent = void;
  std::size_t operator()(std::string_view text) const { return text.size(); }
};

TEST(TwoKeyArguments, ThatAreNotKeysBecomeOneEntryIfTheyAreEqual) {
  const std::array<std::string, 3> names{"ab", "ab", "cd"};
  const auto count_in_both = [](auto& a, auto& b) {
    for (auto* entry : {&b, &a, &b}) entry->emplace(*entry ? **entry + 1 : 1);
  };
  // With 26 others in their buckets, there is no free slot.
  for (const unsigned others : {0U, 26U}) {
    map<std::string, int, by_length> table;
    const auto check = [&](auto&& calls) {
      calls.compute(names[0].c_str(), names[1].c_str(), count_in_both);
      EXPECT_TRUE(calls.size() == others + 1 && calls.extract("ab") == 3);
      calls.compute(names[0].c_str(), names[2].c_str(), count_in_both);
      EXPECT_TRUE(calls.size() == others + 2 && calls.extract("ab") == 1 && calls.extract("cd") == 2);
    };
    for (unsigned index = 0; index < others; ++index) table.insert(std::to_string(10 + index), 0);
    check(table);
    check(table.lock_all());
  }
}

struct by_address {
  using is_transparent = void;
  using owner = std::shared_ptr<int>;

  std::size_t operator()(const int* key) const { return std::hash<const int*>()(key); }
  std::size_t operator()(const owner& key) const { return (*this)(key.get()); }
  bool operator()(const owner& left, const int* right) const { return left.get() == right; }
  bool operator()(const owner& left, const owner& right) const { return left == right; }
};

// A key made of the pointer would delete what it points to.
TEST(TwoKeyArguments, AreNeverMadeIntoKeysToBeCompared) {
  map<by_address::owner, int, by_address, by_address> table;
  const auto object = std::make_shared<int>(5);
  for (const bool present : {false, true}) {
    if (present) table.insert(object, 1);
    table.compute(object.get(), object.get(),
                  [&](auto& a, auto& b) { EXPECT_TRUE(&a == &b && a.has_value() == present); });
  }
  EXPECT_EQ(*object, 5);
}

TEST(TwoKeyArguments, MayBeGoodForLookupsAlone) {
  map<by_address::owner, int, by_address, by_address> table;
  const auto first = std::make_shared<int>();
  const auto second = std::make_shared<int>();
  const int* const first_address = first.get();
  table.insert(first, 1);
  table.compute(first_address, second, [](auto& a, auto& b) {
    a.erase();
    a.emplace(2);
    move_value(a, b);
  });
  EXPECT_THROW(table.compute(second, first_address, move_value), std::invalid_argument);
  EXPECT_TRUE(table.size() == 1 && table.find(second) == 2);
}

TEST(TwoKeyArguments, ThatEqualNothingAreTwoKeys) {
  map<double, int> table;
  const double nan = std::numeric_limits<double>::quiet_NaN();
  EXPECT_TRUE(table.compute(0.0, -0.0, [](auto& a, auto& b) { return &a == &b; }));
  table.compute(nan, nan, [](auto& a, auto& b) { a.emplace(1), b.emplace(2); });
  EXPECT_EQ(table.size(), 2U);
}

TEST(TwoKeyCallbacks, MayBeMoveOnlyAndReturnWhatCannotMove) {
  number_map table{{1, 10}, {2, 20}};
  auto bonus = std::make_unique<u64>(3);
  const std::atomic<u64> sum = table.compute(1, 2, [bonus = std::move(bonus)](auto& a, auto& b) mutable {
    return std::atomic<u64>(*a + *b + *bonus);
  });
  EXPECT_EQ(sum, 33U);
}

}  // namespace
}  // namespace guira::test
