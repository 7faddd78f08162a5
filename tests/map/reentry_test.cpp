// A call into a map from its own callback, or past its live view, throws reentry_error and never hangs.
#include <functional>
#include <optional>
#include <tuple>

#include "map/maps.hpp"

namespace guira::test {
namespace {

using action = std::function<void()>;

struct named_call {
  const char* name;
  action call;
};

// Whether the key is there, and whether it shares a lock with the outer call's, must make no difference.
template <class Map>
std::vector<named_call> calls_on_key(Map& table, u64 number) {
  using T = typename Map::mapped_type;
  const T key = from_number<T>(number);
  static constexpr auto ignore = [](auto&&...) {};
  return {
      {"find", [&table, key] { std::ignore = table.find(key); }},
      {"contains", [&table, key] { std::ignore = table.contains(key); }},
      {"visit", [&table, key] { table.visit(key, ignore); }},
      {"insert", [&table, key] { table.insert(key, key); }},
      {"try_emplace", [&table, key] { table.try_emplace(key); }},
      {"insert_or_assign", [&table, key] { table.insert_or_assign(key, key); }},
      {"update", [&table, key] { table.update(key, ignore); }},
      {"upsert", [&table, key] { table.upsert(key, ignore); }},
      {"find_or_insert", [&table, key] { table.find_or_insert(key, [] { return T(); }); }},
      {"compute", [&table, key] { table.compute(key, ignore); }},
      {"compute on two keys", [&table, key] { table.compute(key, from_number<T>(3), ignore); }},
      {"erase", [&table, key] { table.erase(key); }},
      {"erase_if", [&table, key] { table.erase_if(key, [](const T&) { return true; }); }},
      {"extract", [&table, key] { std::ignore = table.extract(key); }},
      {"find_batch", [&table, key] { table.find_batch(std::vector{key}, ignore); }},
      {"compute_batch", [&table, key] { table.compute_batch(std::vector{key}, ignore); }},
      {"accumulator", [&table] { std::ignore = table.accumulator(ignore); }},
      {"insert_batch", [&table, key] { table.insert_batch(std::vector{std::pair(key, key)}); }},
  };
}

template <class Map>
std::vector<named_call> calls_on_whole(Map& table) {
  return {
      {"for_each", [&] { table.for_each([](auto&&...) {}); }},
      {"update_each", [&] { table.update_each([](auto&&...) {}); }},
      {"erase_if", [&] { table.erase_if([](auto&&...) { return true; }); }},
      {"lock_all", [&] { std::ignore = table.lock_all(); }},
      {"clear", [&] { table.clear(); }},
      {"reserve", [&] { table.reserve(5000); }},
      {"shrink_to_fit", [&] { table.shrink_to_fit(); }},
      {"size", [&] { std::ignore = table.size(); }},
      {"empty", [&] { std::ignore = table.empty(); }},
      {"capacity", [&] { std::ignore = table.capacity(); }},
      {"slot_count", [&] { std::ignore = table.slot_count(); }},
      {"load_factor", [&] { std::ignore = table.load_factor(); }},
      {"memory_usage", [&] { std::ignore = table.memory_usage(); }},
      {"stats", [&] { std::ignore = table.stats(); }},
      {"copy", [&] { std::ignore = Map(table); }},
  };
}

// Every call that runs users' code, here `inside`. None changes a map that holds 1 and lacks 1000.
template <class Map>
std::vector<named_call> calls_that_run(Map& table, const action& inside) {
  using T = typename Map::mapped_type;
  static const T present = from_number<T>(1);
  static const T absent = from_number<T>(1000);
  const auto run = [&inside](auto&&...) { inside(); };
  const auto run_and_decline = [&inside](auto&&...) { return inside(), false; };
  const auto run_and_throw = [&inside]() -> T {
    inside();
    throw injected_failure();
  };
  return {
      {"visit", [=, &table] { table.visit(present, run); }},
      {"update", [=, &table] { table.update(present, run); }},
      {"upsert", [=, &table] { table.upsert(present, run); }},
      {"find_or_insert",
       [=, &table] { throws<injected_failure>([&] { table.find_or_insert(absent, run_and_throw); }); }},
      {"compute", [=, &table] { table.compute(present, run); }},
      {"compute of an absent key", [=, &table] { table.compute(absent, run); }},
      {"compute on two keys", [=, &table] { table.compute(present, from_number<T>(4), run); }},
      {"compute on one key twice", [=, &table] { table.compute(present, present, run); }},
      {"erase_if of a key", [=, &table] { table.erase_if(present, run_and_decline); }},
      {"find_batch", [=, &table] { table.find_batch(std::vector{present}, run); }},
      {"compute_batch", [=, &table] { table.compute_batch(std::vector{present}, run); }},
      {"for_each", [=, &table] { table.for_each(run_and_decline); }},
      {"update_each", [=, &table] { table.update_each(run_and_decline); }},
      {"erase_if", [=, &table] { table.erase_if(run_and_decline); }},
      {"lock_all",
       [&] {
         const auto view = table.lock_all();
         inside();
       }},
  };
}

template <class Map>
class Reentry : public testing::Test {};
using reentry_maps = testing::Types<number_map, string_map>;
TYPED_TEST_SUITE(Reentry, reentry_maps, );

TYPED_TEST(Reentry, EveryCallIsRefusedInsideEveryCallback) {
  TypeParam table;
  add_range(table, 0, 50);
  action inside;
  for (const named_call& outer : calls_that_run(table, inside)) {
    for (const auto& calls :
         {calls_on_key(table, 1), calls_on_key(table, 2), calls_on_key(table, 99), calls_on_whole(table)}) {
      for (const named_call& inner : calls) {
        inside = inner.call;
        ASSERT_TRUE(throws<reentry_error>(outer.call)) << inner.name << " inside " << outer.name;
      }
    }
    ASSERT_TRUE(holds_exactly(table, 0, 50)) << "after " << outer.name;
  }
}

TYPED_TEST(Reentry, IsStillRefusedAfterTheCallbackCaughtOne) {
  TypeParam table;
  add_range(table, 0, 2);
  u64 refusals = 0;
  const action inside = [&] {
    for (u64 key = 2; key < 1002; ++key) refusals += throws<reentry_error>([&] { add(table, key); });
  };
  table.update(from_number<typename TypeParam::key_type>(1), [&](auto&) { inside(); });
  EXPECT_EQ(refusals, 1000U);
  EXPECT_TRUE(holds_exactly(table, 0, 2));
}

TYPED_TEST(Reentry, OtherMapsMayBeUsedButNotAsAWayBack) {
  TypeParam table;
  TypeParam other;
  add_range(table, 0, 2);
  add_range(other, 0, 2);
  bool ran = false;
  const action back = [&] { EXPECT_THROW(has(table, 0), reentry_error); };
  const action inside = [&] {
    for (const named_call& call : calls_that_run(other, back)) call.call();
    back();
    ran = true;
  };
  for (const named_call& outer : calls_that_run(table, inside)) {
    outer.call();
    EXPECT_TRUE(std::exchange(ran, false)) << outer.name;
  }
}

// Each would free or take away the memory that a view, a callback or another thread's lookup is using.
TEST(Replacement, IsRefusedDuringAViewOrACallback) {
  number_map table{{1, 10}};
  number_map other;
  table.visit(1, [&](u64) { EXPECT_THROW(table = other, reentry_error); });
  {
    const auto view = table.lock_all();
    EXPECT_THROW(table = other, reentry_error);
#if !defined(_WIN32) && defined(__x86_64__)  // an emulator cannot start the test program again
    GTEST_FLAG_SET(death_test_style, "threadsafe");
    EXPECT_DEATH(other.swap(table), "guira: .*during its view");
    EXPECT_DEATH(other = std::move(table), "guira: .*during its view");
#endif
  }
  EXPECT_EQ(table.find(1), 10U);  // NOLINT(bugprone-use-after-move): only the child process moved it
}

TEST(ReentryAcross, AMapThatHasNoTableYet) {
  number_map table;
  EXPECT_THROW(table.compute(1, [&](auto&) { add(table, 2); }), reentry_error);
  number_map viewed;
  const auto view = viewed.lock_all();
  EXPECT_THROW(has(viewed, 1), reentry_error);
  EXPECT_THROW(drop(viewed, 1), reentry_error);
  EXPECT_THROW(add(viewed, 1), reentry_error);
}

TEST(ReentryAcross, AHundredNestedMaps) {
  std::vector<number_map> tables(100, number_map{{1, 1}});
  std::size_t refusals = 0;
  const std::function<void(std::size_t)> descend = [&](std::size_t depth) {
    if (depth < tables.size()) {
      tables[depth].update(1, [&](u64&) { descend(depth + 1); });
      return;
    }
    for (const number_map& table : tables) refusals += throws<reentry_error>([&] { has(table, 1); });
  };
  descend(0);
  EXPECT_EQ(refusals, tables.size());
}

TEST(ReentryAcross, ViewsThatEndOutOfOrder) {
  number_map first;
  number_map second;
  std::optional first_view(first.lock_all());
  std::optional second_view(second.lock_all());
  first_view.reset();
  EXPECT_TRUE(add(first, 1));
  EXPECT_THROW(add(second, 1), reentry_error);
  second_view.reset();
  EXPECT_TRUE(add(second, 1));
}

TEST(ReentryAcross, TwoThreadsThatEachWantTheOthersKey) {
  number_map table(growing(10'000));
  add_range(table, 0, 2);
  event inside[2];
  run_threads(2, [&](std::size_t self) {
    const auto write_the_other = [&](u64&) {
      inside[self].set();
      inside[1 - self].wait();
      table.insert_or_assign(1 - self, 0);
    };
    EXPECT_THROW(table.update(self, write_the_other), reentry_error);
  });
  EXPECT_TRUE(holds_exactly(table, 0, 2));
}

// Constructors and destructors are callbacks too, whenever the map runs them.
struct meddler {
  meddler(const action& when_built, action when_destroyed) : farewell(std::move(when_destroyed)) {
    when_built();
  }
  meddler(meddler&&) = delete;
  ~meddler() { farewell(); }

  action farewell;
};

TEST(ReentryAcross, ConstructorsAndDestructorsNeverHang) {
  map<u64, meddler> table;
  const action nothing = [] {};
  const action reenter = [&] { table.erase(1); };
  EXPECT_THROW(table.try_emplace(1, reenter, nothing), reentry_error);
  EXPECT_TRUE(table.empty());

  int farewells = 0;
  const action try_to_reenter = [&] {
    throws<reentry_error>(reenter);
    ++farewells;
  };
  table.try_emplace(1, nothing, try_to_reenter);
  table.erase(1);
  table.try_emplace(1, nothing, try_to_reenter);
  table.clear();
  EXPECT_EQ(farewells, 2);
}

}  // namespace
}  // namespace guira::test
