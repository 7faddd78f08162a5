// Scans, copies and the locked view, alone and beside writers.
#include <algorithm>
#include <atomic>
#include <chrono>
#include <functional>
#include <iterator>
#include <thread>

#include "map/maps.hpp"
#include "map/reshaping.hpp"

namespace guira::test {
namespace {

using key_sink = std::function<void(u64)>;

// How many of the keys below `count` one call of `scan` fails to show exactly once.
u64 keys_not_shown_once(u64 count, const std::function<void(const key_sink&)>& scan) {
  std::vector<int> visits(count);
  scan([&](u64 key) {
    if (key < count) ++visits[key];
  });
  return count - static_cast<u64>(std::count(visits.begin(), visits.end(), 1));
}

template <class Map>
void expect_exact_scans(Map& table, u64 lasting, int scans) {
  for (int scan = 0; scan < scans; ++scan) {
    const u64 wrong = keys_not_shown_once(lasting, [&](const key_sink& show) {
      const auto show_key = [&](const auto& key, const auto&) { show(to_number(key)); };
      if (scan % 3 == 0) table.for_each(show_key);
      if (scan % 3 == 1) table.update_each(show_key);
      if (scan % 3 == 2)
        table.erase_if([&](const auto& key, const auto& value) { return show_key(key, value), false; });
    });
    ASSERT_EQ(wrong, 0U) << "in scan " << scan;
  }
}

// Each test runs with the entries in buckets alone, and with most in the stash and the overflow area.
template <class T>
class Scans : public testing::Test {
 protected:
  static constexpr u64 count = 200;

  Scans() {
    for (const u64 mask : {all_bits, u64{1}})
      add_range(tables.emplace_back(parts.make<T>({}, mask)), 0, count);
  }

  rig parts;
  std::vector<rigged_map<T>> tables;
};
TYPED_TEST_SUITE(Scans, storage_kinds, );

TYPED_TEST(Scans, UpdateEachChangesEveryValueOnce) {
  for (auto& table : this->tables) {
    for (u64 key = 0; key < this->count; ++key) table.insert_or_assign(key, TypeParam(1));
    table.update_each([](u64 key, TypeParam& value) { value = TypeParam(to_number(value) + 3 * key); });
    EXPECT_TRUE(holds_exactly(table, 0, this->count));
  }
}

TYPED_TEST(Scans, FalseEndsTheScanAndKeepsTheLastWrite) {
  for (auto& table : this->tables) {
    u64 visits = 0;
    table.for_each([&](u64, const TypeParam&) { return ++visits < 150; });
    EXPECT_EQ(visits, 150U);
    table.update_each([&](u64, TypeParam& value) { return value = TypeParam(0), false; });
    EXPECT_EQ(count_range(table, 0, this->count), this->count - 1);
  }
}

TYPED_TEST(Scans, EraseIfAsksOnceAboutEachEntry) {
  for (auto& table : this->tables) {
    const u64 wrong = keys_not_shown_once(this->count, [&](const key_sink& show) {
      EXPECT_EQ(table.erase_if([&](u64 key, const TypeParam&) { return show(key), key < 120; }), 120U);
    });
    EXPECT_EQ(wrong, 0U);
    EXPECT_TRUE(holds_exactly(table, 120, this->count));
  }
}

TYPED_TEST(Scans, TheViewIteratesOverEveryEntryOnce) {
  for (auto& table : this->tables) {
    const auto view = table.lock_all();
    static_assert(std::forward_iterator<decltype(view.begin())>);
    const u64 wrong = keys_not_shown_once(this->count, [&](const key_sink& show) {
      for (const auto& [key, value] : view) {
        if (to_number(value) == value_for(key)) show(key);
      }
    });
    EXPECT_EQ(wrong, 0U);
    EXPECT_EQ(std::distance(view.begin(), view.end()), 200);
  }
}

TEST(LiveScans, ShowEachUntouchedKeyOnceThroughGrowthAndShrinking) {
  number_map table;
  add_range(table, 0, 10'000);
  const statistics before = table.stats();
  const background writers(4, [&](u64 writer) { grow_and_shrink(table, writer, 4000); });
  expect_exact_scans(table, 10'000, 100);
  EXPECT_GT(table.stats().splits, before.splits);
  EXPECT_GT(table.stats().displacements, before.displacements);
}

TEST(LiveScans, MayRunSeveralAtOnceInANearlyFullMap) {
  string_map table(fixed_slots(420));
  add_range(table, 0, 380);
  std::atomic<u64> fresh = u64{1} << 32;
  const background writers(2, [&](std::size_t) {
    const u64 first = fresh.fetch_add(15);
    add_range(table, first, first + 15);
    drop_range(table, first, first + 15);
  });
  run_threads(3, [&](std::size_t) { expect_exact_scans(table, 380, 60); });
}

TEST(LiveScans, CoverTheStashAndTheOverflowArea) {
  rig parts;
  auto table = parts.make<counted>(growing(), 0x7);
  add_range(table, 0, 200);
  const background writers(2, [&](u64 writer) { grow_and_shrink(table, writer, 100); });
  expect_exact_scans(table, 200, 150);
}

TEST(LiveScans, ACopyHoldsEveryLastingEntry) {
  string_map table;
  add_range(table, 0, 500);
  const background writers(2, [&](u64 writer) { grow_and_shrink(table, writer, 500); });
  for (int round = 0; round < 10; ++round) {
    string_map copy = table;
    copy.erase_if([](const std::string& key, const std::string&) { return to_number(key) >= 500; });
    ASSERT_TRUE(holds_exactly(copy, 0, 500));
  }
}

TEST(LiveScans, DoNotStopOtherThreads) {
  constexpr u64 count = 10'000;
  number_map table(growing());
  add_range(table, 0, count);
  const u64 wrong = keys_not_shown_once(count, [&](const key_sink& show) {
    u64 visits = 0;
    paused_call scan([&](const auto& pause) {
      table.update_each([&](u64 key, u64) {
        show(key);
        if (++visits == count / 2) pause();
      });
    });
    EXPECT_TRUE(nearly_all_finish_beside(scan, 1000, [&](u64 index) { add(table, count + index); }));
  });
  EXPECT_EQ(wrong, 0U);
}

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

}  // namespace
}  // namespace guira::test
