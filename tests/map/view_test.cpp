// The view that lock_all() returns: its calls, its iterators, and the threads that use it.
#include <algorithm>
#include <array>
#include <chrono>
#include <functional>
#include <iterator>
#include <optional>
#include <thread>

#include "map/maps.hpp"
#include "map/reshaping.hpp"

namespace guira::test {
namespace {

template <class Table>
constexpr std::array has_owner_calls{
    (requires(Table& table) { table.lock_all(); }),      (requires(Table& table) { table.swap(table); }),
    (requires(Table& table) { table.hash_function(); }), (requires(Table& table) { table.key_eq(); }),
    (requires(Table& table) { table.get_allocator(); }),
};

using number_view = decltype(std::declval<number_map&>().lock_all());

static_assert(has_owner_calls<number_map> == std::array{true, true, true, true, true});
static_assert(has_owner_calls<number_view> == std::array{false, false, false, false, false});
static_assert(std::is_same_v<decltype(*std::declval<number_view&>().begin()), const number_map::value_type&>);

TEST(View, HasTheMapsOwnCalls) {
  string_map table;
  {
    auto view = table.lock_all();
    EXPECT_TRUE(view.empty() && view.begin() == view.end());
    const auto extend = [](std::string& value) { value += '+'; };
    EXPECT_TRUE(view.insert("a", "1") && view.try_emplace("b", "2") && view.insert_or_assign("c", "3"));
    EXPECT_TRUE(view.update("a", extend) && !view.upsert("a", extend) && view.contains("a"));
    EXPECT_EQ(view.find("a"), "1++");
    EXPECT_EQ(view.extract("b"), "2");
    EXPECT_TRUE(view.erase("c"));
    EXPECT_EQ(view.begin()->first + view.begin()->second, "a1++");
    view.clear();

    for (u64 key = 0; key < 1000; ++key) {
      view.insert(from_number<std::string>(key), from_number<std::string>(value_for(key)));
    }
    EXPECT_EQ(view.erase_if([](const std::string& key, const std::string&) { return to_number(key) < 10; }),
              10U);
    EXPECT_EQ(view.size(), 990U);
  }
  EXPECT_TRUE(holds_exactly(table, 10, 1000));
}

TEST(View, HasTheMapsBatchesScansAndSizesToo) {
  number_map table(growing(1000));
  const std::size_t bytes = table.memory_usage();
  auto view = table.lock_all();
  EXPECT_EQ(view.memory_usage(), bytes);
  EXPECT_EQ(view.insert_batch({{1, 10}, {2, 20}, {3, 30}}), 3U);
  view.update_each([](u64 key, u64& value) { value += key; });
  EXPECT_TRUE(view.erase_if(3, [](u64 value) { return value == 33; }));
  view.shrink_to_fit();
  EXPECT_EQ(view.slot_count(), 12U);
  u64 sum = 0;
  EXPECT_EQ(view.find_batch({1, 2, 3}, [&](std::size_t, u64 value) { sum += value; }), 2U);
  EXPECT_EQ(sum, 33U);
}

TEST(View, RefusesReentryFromItsOwnCallbacks) {
  number_map table{{1, 4}};
  auto view = table.lock_all();
  EXPECT_THROW(view.update(1, [&](u64&) { view.erase(1); }), reentry_error);
  EXPECT_THROW(view.for_each([&](u64, u64) { view.insert(2, 7); }), reentry_error);
  EXPECT_EQ(view.size(), 1U);
}

// While a view lives the map breaks the rule that key 0 is there with its value. No other thread may notice.
TEST(View, ExcludesReadersAndWriters) {
  number_map table;
  add_range(table, 0, 2);
  const background others(3, [&](std::size_t thread) {
    if (thread == 0) {
      ASSERT_TRUE(has(table, 0));
    }
    if (thread == 1) {
      ASSERT_FALSE(add(table, 0));
    }
    if (thread == 2) grow_and_shrink(table, 0, 100);
  });
  for (u64 round = 0; round < 50; ++round) {
    auto view = table.lock_all();
    const std::size_t size = view.size();
    ASSERT_TRUE(view.erase(0));
    for (u64 key = 2; key < 2 + 10 * round; ++key) view.insert(key, key);
    view.insert(0, 0);
    std::this_thread::sleep_for(std::chrono::microseconds(200));
    for (u64 key = 2; key < 2 + 10 * round; ++key) view.erase(key);
    view.insert_or_assign(0, value_for(0));
    ASSERT_EQ(view.size(), size);
    ASSERT_EQ(static_cast<std::size_t>(std::distance(view.begin(), view.end())), size);
  }
}

TEST(View, IsTakenByOneThreadAtATimeAlsoBesideScans) {
  number_map table;
  u64 unguarded = 0;
  const background scanner(1, [&](std::size_t) { table.for_each([](u64, u64) {}); });
  run_threads(4, [&](std::size_t) {
    for (int round = 0; round < 100; ++round) {
      auto view = table.lock_all();
      view.insert(unguarded, value_for(unguarded));
      ++unguarded;
    }
  });
  EXPECT_TRUE(holds_exactly(table, 0, 400));
}

template <class T>
class ViewIterators : public testing::Test {
 protected:
  using table_type = rigged_map<T>;
  using view_type = decltype(std::declval<table_type&>().lock_all());

  // Where each key stands, in the order of iteration.
  static std::vector<std::pair<u64, const void*>> layout_of(const view_type& view) {
    std::vector<std::pair<u64, const void*>> layout;
    for (auto each = view.begin(); each != view.end(); ++each) {
      // An iterator over optimistic entries has a copy, whose address says nothing.
      layout.emplace_back(each->first, std::is_same_v<T, u64> ? nullptr : &each->second);
    }
    return layout;
  }

  // Runs the call with many absent keys, on maps in which an insert would have to grow, displace or spill.
  void expect_nothing_moves(const std::function<void(view_type&, u64)>& call) {
    std::vector<table_type> tables;
    auto& at_capacity = tables.emplace_back(parts.make<T>(growing(500)));
    add_range(at_capacity, 0, at_capacity.capacity());
    add_range(tables.emplace_back(parts.make<T>(fixed_slots(500))), 0, 490);
    add_range(tables.emplace_back(parts.make<T>(growing(), 0x7)), 0, 300);
    for (table_type& table : tables) {
      view_type view = table.lock_all();
      const auto before = layout_of(view);
      for (u64 key = 1000; key < 1200; ++key) call(view, key);
      EXPECT_TRUE(layout_of(view) == before);
    }
  }

  rig parts;
};
TYPED_TEST_SUITE(ViewIterators, storage_kinds, );

TYPED_TEST(ViewIterators, SurviveCallsThatInsertNothing) {
  this->expect_nothing_moves([](auto& view, u64 absent) {
    view.compute(absent, [](auto& entry) { EXPECT_FALSE(entry.has_value()); });
    view.compute(absent % 300, [](auto& entry) { *entry = TypeParam(1); });
    view.compute(absent, absent + 1, [](auto& a, auto& b) { EXPECT_FALSE(a || b); });
    view.compute(absent, absent % 300, [](auto& /*a*/, auto& b) { *b = TypeParam(2); });
    EXPECT_FALSE(view.try_emplace(absent % 300, u64{1}) || view.erase(absent));
    view.reserve(view.size());
  });
}

TYPED_TEST(ViewIterators, SurviveChangesOfValues) {
  this->expect_nothing_moves([](auto& view, u64 absent) {
    const auto assign = [](TypeParam& value) { value = TypeParam(1); };
    EXPECT_FALSE(view.insert_or_assign(absent % 300, TypeParam(2)));
    EXPECT_FALSE(view.update(absent, assign) || view.upsert(absent % 300, assign, u64{3}));
  });
}

TYPED_TEST(ViewIterators, SurviveAnInsertWhoseValueCannotBeMade) {
  this->expect_nothing_moves([](auto& view, u64 absent) {
    EXPECT_THROW(view.find_or_insert(absent, []() -> TypeParam { throw injected_failure(); }),
                 injected_failure);
    if constexpr (!std::is_same_v<TypeParam, u64>) {
      TypeParam::construction.arm(0);
      EXPECT_THROW(view.try_emplace(absent, u64{1}), injected_failure);
      TypeParam::construction.arm(0);
      EXPECT_THROW(view.compute(absent % 300, absent, [](auto& a, auto& b) { b.emplace(*a); }),
                   injected_failure);
    }
  });
}

TYPED_TEST(ViewIterators, SurviveAnInsertThatIsRefused) {
  auto table = this->parts.template make<TypeParam>(fixed_slots(500));
  const u64 refused = add_until_full(table);
  auto view = table.lock_all();
  const auto before = this->layout_of(view);
  EXPECT_THROW(add(view, refused), table_full);
  EXPECT_THROW(view.compute(0, refused, [](auto& a, auto& b) { b.emplace(*a); }), table_full);
  EXPECT_TRUE(this->layout_of(view) == before);
}

TYPED_TEST(ViewIterators, SurviveTheEraseOfOtherEntries) {
  for (const u64 mask : {all_bits, u64{0x7}}) {
    auto table =
        this->parts.template make<TypeParam>({.capacity = 300, .max_load_factor = 1, .seed = 1}, mask);
    add_range(table, 0, 300);
    auto view = table.lock_all();
    auto expected = this->layout_of(view);
    drop_range(view, 0, 100);
    view.erase_if([](u64 key, const TypeParam&) { return key < 200; });
    std::erase_if(expected, [](const auto& place) { return place.first < 200; });
    EXPECT_TRUE(this->layout_of(view) == expected);
  }
}

TEST(View, ReservingItsCapacityMovesNothing) {
  number_map table(growing(20'000));
  const u64 promised = table.capacity();
  add_range(table, 0, promised);
  for (u64 key = promised; key < promised + 20; ++key) {
    add(table, key);
    auto view = table.lock_all();
    const statistics before = view.stats();
    view.reserve(view.capacity());
    EXPECT_EQ(view.stats().splits, before.splits);
  }
}

// Even keys fill two buckets and the stash, and odd keys two other buckets.
TEST(View, FreesAStashSlotAsTheMapWould) {
  constexpr u64 slots = 12;
  rig parts;
  auto table = parts.make<u64>(fixed_slots(6000), 1);
  for (u64 index = 0; index < 2 * slots; ++index) add(table, 2 * index + 1);
  for (u64 index = 0; index < 2 * slots + 8; ++index) add(table, 2 * index);
  auto view = table.lock_all();
  EXPECT_THROW(add(view, 1001), table_full);
  drop(view, 0);
  EXPECT_TRUE(add(view, 1001));
  const auto add_second = [&] { view.compute(1, 1003, [](auto& a, auto& b) { b.emplace(*a); }); };
  EXPECT_THROW(add_second(), table_full);
  drop(view, 2);
  add_second();
  EXPECT_EQ(view.find(1003), value_for(1));
}

TEST(View, KeepsNoRoomForASecondKeyThatIsNotInserted) {
  for (u64 seed = 1; seed <= 20; ++seed) {
    number_map table(fixed_slots(600, seed));
    add_until_full(table);
    auto view = table.lock_all();
    for (u64 round = 0; round < 60; ++round) {
      drop(view, 7 * round);
      try {
        view.compute(1000 + round, 2000 + round, [](auto& a, auto& /*b*/) { a.emplace(1U); });
      } catch (const table_full&) {
        EXPECT_THROW(add(view, 1000 + round), table_full);
      }
    }
  }
}

TEST(View, DrainsTheStashEvenIfANewThreadDestroysIt) {
  number_map table(fixed_slots(600));
  for (u64 key = 0; table.stats().stash_size < 8; ++key) add(table, key);
  std::optional view = table.lock_all();
  drop_range(*view, 0, 400);
  ASSERT_GT(view->stats().stash_size, 0U);
  std::jthread([&] { view.reset(); }).join();
  EXPECT_EQ(table.stats().stash_size, 0U);
}

// The insert has to move entries, and its argument is one of them.
TEST(View, InsertsACopyOfOneOfItsOwnValues) {
  string_map table(growing());
  add(table, 0);
  auto view = table.lock_all();
  for (u64 key = 1; key < 1000; ++key) {
    auto source = std::next(view.begin(), static_cast<std::ptrdiff_t>(key * 7 / 11));
    ASSERT_TRUE(view.insert(from_number<std::string>(key), source->second));
    ASSERT_EQ(view.find(from_number<std::string>(key)), from_number<std::string>(value_for(0)));
  }
}

TEST(View, DoesSoInAComputeOnTwoKeysToo) {
  string_map table(fixed_slots(1000));
  add(table, 0);
  auto view = table.lock_all();
  for (u64 key = 1; key < 990; ++key) {
    auto source = std::next(view.begin(), static_cast<std::ptrdiff_t>(key * 7 / 11));
    view.compute("absent", from_number<std::string>(key),
                 [&](auto& /*a*/, auto& b) { b.emplace(source->second); });
    ASSERT_EQ(view.find(from_number<std::string>(key)), from_number<std::string>(value_for(0)));
  }
}

TEST(ViewThreads, MakeConstCallsSideBySide) {
  string_map table;
  add_range(table, 0, 200);
  const auto view = table.lock_all();
  run_threads(4, [&](std::size_t) {
    for (int round = 0; round < 20; ++round) ASSERT_TRUE(holds_exactly(view, 0, 200));
  });
  EXPECT_THROW(add(table, 200), reentry_error) << "the view is still this thread's";
}

TEST(ViewThreads, OneThatOnlyReadThroughAViewWaitsForIt) {
  number_map table{{0, value_for(0)}};
  event has_read;
  std::jthread reader;
  auto view = table.lock_all();
  reader = std::jthread([&] {
    EXPECT_TRUE(has(view, 0));
    has_read.set();
    EXPECT_TRUE(has(table, 1));
  });
  has_read.wait();
  std::this_thread::sleep_for(std::chrono::milliseconds(20));
  add(view, 1);
}

TEST(ViewThreads, TheOneThatWasHandedAViewMayNotCallTheMap) {
  number_map table{{0, value_for(0)}};
  auto view = table.lock_all();
  run_threads(1, [&](std::size_t) {
    const auto taken = std::move(view);
    EXPECT_THROW(has(table, 0), reentry_error);
  });

  // Here the last move is made by the thread that gives it away, so the view changes hands with its next
  // call.
  std::jthread([&table, given = table.lock_all()] {
    EXPECT_TRUE(has(given, 0));
    EXPECT_THROW(has(table, 0), reentry_error);
  }).join();
  EXPECT_TRUE(has(table, 0));
}

TEST(ViewThreads, TheOneThatLastWroteThroughAViewOwnsIt) {
  number_map table;
  auto view = table.lock_all();
  run_threads(1, [&](std::size_t) {
    add(view, 0);
    EXPECT_THROW(has(table, 0), reentry_error);
  });
  add(view, 1);
  EXPECT_THROW(has(table, 0), reentry_error);
}

TEST(ViewThreads, TheOneThatGaveAViewAwayWaitsForIt) {
  number_map table;
  event taken;
  const std::jthread holder([&taken, view = table.lock_all()]() mutable {
    auto own = std::move(view);
    taken.set();
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
    add(own, 0);
  });
  taken.wait();
  EXPECT_TRUE(has(table, 0));
}

// The second thread most likely gets the first one's stack and thread-local storage.
TEST(ViewThreads, ANewOneIsNotMistakenForTheOneThatTookTheView) {
  number_map table;
  std::optional<decltype(table.lock_all())> view;
  run_threads(1, [&](std::size_t) { view.emplace(table.lock_all()); });
  const std::jthread reader([&] { EXPECT_TRUE(has(table, 0)); });
  std::this_thread::sleep_for(std::chrono::milliseconds(20));
  add(*view, 0);
  view.reset();
}

}  // namespace
}  // namespace guira::test
