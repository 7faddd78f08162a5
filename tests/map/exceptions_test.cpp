// Whatever throws, the exception reaches the caller, no other entry is lost, nothing leaks and no lock stays
// held. A lock that did would hang the checks that follow each failure.
#include <functional>
#include <new>
#include <tuple>

#include "map/maps.hpp"

namespace guira::test {
namespace {

template <class T>
class Exceptions : public testing::Test {
 protected:
  using table_type = rigged_map<T>;
  using scenario = std::function<void(fuse&, long passes)>;

  // Runs `attempt` with the Nth burn of each fuse failing, for every N that it reaches.
  void for_every_failure(std::initializer_list<fuse*> fuses, const scenario& attempt) {
    long failures = 0;
    for (fuse* armed : fuses) {
      for (long passes = 0;; ++passes, ++failures) {
        attempt(*armed, passes);
        armed->disarm();
        ASSERT_FALSE(HasFailure()) << "after " << passes << " passes of " << name_of(armed);
        ASSERT_EQ(parts.memory.bytes(), 0U) << "after " << passes << " passes of " << name_of(armed);
        ASSERT_EQ(counted::alive() + fragile::alive(), 0) << passes << " passes of " << name_of(armed);
        if (!armed->blown()) break;
      }
    }
    EXPECT_GT(failures, 0);
  }

  void for_every_failure(const scenario& attempt) {
    for_every_failure({&parts.memory.allocation, &parts.hashing, &parts.comparing, &construction()}, attempt);
  }

  // Whether `call` threw, which it must do exactly if the fuse blew meanwhile.
  static bool fails(const fuse& armed, const std::function<void()>& call) {
    const bool blown_before = armed.blown();
    bool threw = true;
    try {
      threw = throws<injected_failure>(call);
    } catch (const std::bad_alloc&) {
      EXPECT_TRUE(armed.blown());
    }
    EXPECT_EQ(threw, armed.blown() && !blown_before) << "an exception was swallowed";
    return threw;
  }

  // Each way to insert takes its turn.
  void insert(table_type& table, u64 key) {
    const u64 number = value_for(key);
    const auto make = [&] {
      callback.burn();
      return T(number);
    };
    switch (key % 5) {
      case 0:
        table.try_emplace(key, number);
        break;
      case 1:
        table.insert_or_assign(key, T(number));
        break;
      case 2:
        table.upsert(key, [](T&) {}, number);
        break;
      case 3:
        EXPECT_EQ(to_number(table.find_or_insert(key, make)), number);
        break;
      default:
        table.compute(key, [&](auto& entry) { entry.emplace(make()); });
    }
  }

  void survive_inserts(fuse& armed, long passes, const options& settings, u64 hash_mask, u64 count) {
    auto table = parts.make<T>(settings, hash_mask);
    armed.arm(passes);
    for (u64 key = 0; key < count; ++key) {
      if (!fails(armed, [&] { insert(table, key); })) continue;
      // The failure may come after the entry is in, as when find_or_insert copies its result.
      EXPECT_TRUE(holds_exactly(table, 0, key + table.contains(key)));
      insert(table, key);
    }
    armed.disarm();
    EXPECT_TRUE(holds_exactly(table, 0, count));
  }

  table_type filled(u64 first, u64 last, u64 hash_mask = all_bits) {
    auto table = parts.make<T>(growing(), hash_mask);
    add_range(table, first, last);
    return table;
  }

  static fuse& construction() {
    return std::is_same_v<T, fragile> ? fragile::construction : counted::construction;
  }

  const char* name_of(const fuse* armed) const {
    if (armed == &parts.memory.allocation) return "allocation";
    if (armed == &parts.hashing) return "the hasher";
    if (armed == &parts.comparing) return "the comparison";
    return armed == &callback ? "the callback" : "construction";
  }

  rig parts;
  fuse callback;
};
TYPED_TEST_SUITE(Exceptions, storage_kinds, );

TYPED_TEST(Exceptions, InsertsIntoAGrowingMap) {
  const auto attempt = [&](fuse& armed, long passes) {
    this->survive_inserts(armed, passes, growing(), all_bits, 300);
  };
  this->for_every_failure(attempt);
  this->for_every_failure({&this->callback}, attempt);
}

// A failure may leave the first key without the second, as the callback did.
TYPED_TEST(Exceptions, InsertsOfTwoKeysAtOnce) {
  for (const auto& [settings, hash_mask, count] :
       {std::tuple(growing(), all_bits, 60U), std::tuple(fixed_slots(48), all_bits, 48U),
        std::tuple(growing(), u64{1}, 36U)}) {
    const auto insert_both = [](auto& table, u64 key) {
      table.compute(key, key + 1, [&](auto& a, auto& b) {
        a.emplace(value_for(key));
        b.emplace(value_for(key + 1));
      });
    };
    const auto attempt = [&, settings = settings, hash_mask = hash_mask, count = count](fuse& armed,
                                                                                        long passes) {
      auto table = this->parts.template make<TypeParam>(settings, hash_mask);
      armed.arm(passes);
      for (u64 key = 0; key < count; key += 2) {
        if (!this->fails(armed, [&] { insert_both(table, key); })) continue;
        EXPECT_TRUE(holds_exactly(table, 0, key + table.contains(key)));
        insert_both(table, key);
      }
      armed.disarm();
      EXPECT_TRUE(holds_exactly(table, 0, count));
    };
    this->for_every_failure(attempt);
  }
}

TYPED_TEST(Exceptions, InsertsThatDisplace) {
  this->for_every_failure(
      [&](fuse& armed, long passes) { this->survive_inserts(armed, passes, fixed_slots(56), all_bits, 56); });
}

TYPED_TEST(Exceptions, InsertsIntoTheStashAndTheOverflowArea) {
  this->for_every_failure(
      {&this->parts.memory.allocation, &this->parts.hashing, &this->construction()},
      [&](fuse& armed, long passes) { this->survive_inserts(armed, passes, growing(), 0, 60); });
}

TYPED_TEST(Exceptions, ErasesThatDrainTheStash) {
  this->for_every_failure([&](fuse& armed, long passes) {
    auto table = this->parts.template make<TypeParam>(fixed_slots(28));
    const u64 count = add_until_full(table);
    armed.arm(passes);
    for (u64 key = 0; key < count; ++key) {
      if (!this->fails(armed, [&] { table.erase(key); })) continue;
      EXPECT_TRUE(holds_exactly(table, key + !table.contains(key), count));
      table.erase(key);
    }
    EXPECT_TRUE(table.empty());
  });
}

TYPED_TEST(Exceptions, ReserveAndShrink) {
  this->for_every_failure([&](fuse& armed, long passes) {
    auto table = this->filled(0, 60);
    armed.arm(passes);
    this->fails(armed, [&] { table.reserve(600); });
    this->fails(armed, [&] { table.shrink_to_fit(); });
    armed.disarm();
    add_range(table, 60, 100);
    EXPECT_TRUE(holds_exactly(table, 0, 100));
  });
}

TYPED_TEST(Exceptions, AFailedAssignmentChangesNeitherMap) {
  this->for_every_failure([&](fuse& armed, long passes) {
    const auto source = this->filled(0, 60);
    auto target = this->filled(100, 110);
    armed.arm(passes);
    const bool failed = this->fails(armed, [&] { target = source; });
    armed.disarm();
    EXPECT_TRUE(failed ? holds_exactly(target, 100, 110) : holds_exactly(target, 0, 60));
    EXPECT_TRUE(holds_exactly(source, 0, 60));
  });
}

TYPED_TEST(Exceptions, AFailedReplacementKeepsAWholeValue) {
  this->for_every_failure([&](fuse& armed, long passes) {
    auto table = this->filled(0, 10);
    const TypeParam same(value_for(5));
    armed.arm(passes);
    this->fails(armed, [&] { table.insert_or_assign(5, same); });
    this->fails(armed, [&] { table.compute(5, [&](auto& entry) { entry.emplace(same); }); });
    this->fails(armed, [&] { return table.find(5); });
    armed.disarm();
    EXPECT_TRUE(holds_exactly(table, 0, 10));
  });
}

TYPED_TEST(Exceptions, AFailedExtractKeepsTheEntry) {
  this->for_every_failure([&](fuse& armed, long passes) {
    auto table = this->filled(0, 10);
    armed.arm(passes);
    const bool failed = this->fails(armed, [&] { return table.extract(9); });
    armed.disarm();
    EXPECT_TRUE(holds_exactly(table, 0, failed ? 10 : 9));
  });
}

TYPED_TEST(Exceptions, FromEveryKindOfCallback) {
  for (const u64 mask : {all_bits, u64{0}}) {
    auto table = this->filled(0, 50, mask);
    const auto burn = [&](auto&&...) { this->callback.burn(); };
    const auto burn_and_keep = [&](auto&&...) { return burn(), false; };
    const std::vector<u64> keys{1, 20, 49};
    const auto every_call = [&] {
      table.visit(49, burn);
      table.update(49, burn);
      table.upsert(49, burn, u64{0});
      table.compute(49, burn);
      table.compute(50, burn);
      table.erase_if(49, burn_and_keep);
      table.find_batch(keys, burn);
      table.for_each(burn);
      table.update_each(burn);
      table.erase_if(burn_and_keep);
    };
    long passes = 0;
    for (this->callback.arm(0); this->fails(this->callback, every_call); this->callback.arm(++passes)) {
      ASSERT_TRUE(holds_exactly(table, 0, 50)) << passes;
    }
    this->callback.disarm();
    EXPECT_EQ(passes, 6 + 3 + 3 * 50);
    run_threads(1, [&](std::size_t) { EXPECT_EQ(drop_range(table, 0, 50), 50U); });
  }
}

// As with a std::unordered_map under a mutex, and the same for every value type.
TYPED_TEST(Exceptions, WhatACallbackDidBeforeItThrewStays) {
  auto table = this->filled(0, 2);
  table.insert_or_assign(1, TypeParam(0));
  const auto write_and_throw = [](TypeParam& value) {
    value = TypeParam(value_for(1));
    throw injected_failure();
  };
  const auto toggle_and_throw = [](auto& entry) {
    if (entry.has_value()) {
      entry.erase();
    } else {
      entry.emplace(value_for(2));
    }
    throw injected_failure();
  };
  EXPECT_THROW(table.update(1, write_and_throw), injected_failure);
  EXPECT_THROW(table.compute(0, toggle_and_throw), injected_failure);
  EXPECT_THROW(table.compute(2, toggle_and_throw), injected_failure);
  EXPECT_TRUE(holds_exactly(table, 1, 3));
}

}  // namespace
}  // namespace guira::test
