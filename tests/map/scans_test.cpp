// Scans and copies, alone and beside writers.
#include <algorithm>
#include <atomic>
#include <chrono>
#include <functional>
#include <iterator>
#include <memory>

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

TEST(SparseScans, FindEachOfAFewEntriesInALargeTable) {
  for (const u64 count : {0U, 1U, 10U, 300U}) {
    number_map table;
    add_range(table, 0, 400'000);  // in the middle of a round of splits
    drop_range(table, count, 400'000);
    u64 seen = 0;
    table.update_each([&](u64 key, u64& /*value*/) { seen += key + 1; });
    EXPECT_EQ(seen, count * (count + 1) / 2);
    table.clear();
    EXPECT_TRUE(holds_exactly(table, 0, 0));
    EXPECT_EQ(count_range(table, 0, count), 0U);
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

// A scan reads pointers ahead of its callback, while a writer replaces them and frees what they pointed to.
TEST(LiveScans, LookAheadAtPointersThatAreReplaced) {
  constexpr u64 count = 1'000;
  map<u64, std::unique_ptr<u64>> table;
  const auto assign_all = [&](std::size_t /*thread*/) {
    for (u64 key = 0; key < count; ++key) {
      table.insert_or_assign(key, key % 4 == 0 ? nullptr : std::make_unique<u64>(key));
    }
  };
  const background writer(1, assign_all);
  for (int scan = 0; scan < 100; ++scan) {
    const u64 wrong = keys_not_shown_once(count, [&](const key_sink& show) {
      table.for_each([&](u64 key, const std::unique_ptr<u64>& value) { show(value ? *value : key); });
    });
    ASSERT_EQ(wrong, 0U) << "in scan " << scan;
  }
}

static_assert(detail::smart_data_pointer<std::shared_ptr<void>> && detail::data_pointer<const char*>);
static_assert(!detail::data_pointer<void (*)()> &&
              !detail::smart_data_pointer<std::shared_ptr<volatile int>>);

TEST(LiveScans, DoNotStopOtherThreads) {
  constexpr u64 count = 10'000;
  number_map table(growing());
  add_range(table, 0, count);
  const u64 wrong = keys_not_shown_once(count, [&](const key_sink& show) {
    u64 visits = 0;
    paused_call scan([&](const auto& pause) {
      table.update_each([&](u64 key, u64&) {
        show(key);
        if (++visits == count / 2) pause();
      });
    });
    EXPECT_TRUE(nearly_all_finish_beside(scan, 1000, [&](u64 index) { add(table, count + index); }));
  });
  EXPECT_EQ(wrong, 0U);
}

// Stops after a quarter of the entries. They are numbers, so it then holds no bucket.
std::function<void(const paused_call::pause_function&)> pause_a_scan_of(const auto& table) {
  return [&table](const paused_call::pause_function& pause) {
    u64 left = table.size() / 4;
    table.for_each([&](u64, u64) {
      if (left-- == 0) pause();
    });
  };
}

TEST(OpenScan, KeepsFewNotesAndCountsTheirMemory) {
  constexpr u64 count = 2000;
  for (const bool by_scan : {false, true}) {
    rig parts;
    auto table = parts.make<u64>(fixed_slots(count * 103 / 100));
    add_range(table, 0, count);
    const std::size_t without_notes = table.memory_usage();
    const paused_call scan(pause_a_scan_of(table));
    std::size_t most = 0;
    for (u64 first = 0; first < 20 * count; first += count / 4) {
      const u64 last = first + count / 4;
      if (by_scan) table.erase_if([&](u64 key, u64) { return key < last; });
      drop_range(table, first, last);
      ASSERT_EQ(add_range(table, first + count, last + count), count / 4);
      ASSERT_EQ(table.memory_usage(), parts.memory.bytes());
      most = std::max(most, table.memory_usage() - without_notes);
    }
    EXPECT_GT(most, 0U);
    EXPECT_LE(most, count * 64) << "more than a note for each entry";
  }
}

// The same calls on two maps with one seed, of which one has a scan standing in it.
TEST(OpenScan, ChangesNoAnswerOfAnInsert) {
  for (const u64 mask : {all_bits, u64{0x3f}, u64{0x7}}) {
    rig parts;
    auto quiet = parts.make<u64>(fixed_slots(240), mask);
    auto scanned = parts.make<u64>(fixed_slots(240), mask);
    add_range(quiet, 0, 24);
    add_range(scanned, 0, 24);
    const paused_call scan(pause_a_scan_of(scanned));
    u64 refusals = 0;
    for (u64 key = 24; key < 600; ++key) {
      const bool refused = throws<table_full>([&] { add(quiet, key); });
      ASSERT_EQ(throws<table_full>([&] { add(scanned, key); }), refused) << "at key " << key;
      refusals += refused;
      if (key % 3 == 0) {
        ASSERT_EQ(drop(scanned, key / 2), drop(quiet, key / 2));
      }
    }
    EXPECT_GT(refusals, 0U);
  }
}

TEST(OpenScan, TakesTheFailureWhenItsNoteCannotBeAllocated) {
  rig parts;
  auto table = parts.make<u64>(fixed_slots(600));
  add_range(table, 0, 400);
  std::vector<int> visits(600);
  {
    const paused_call scan([&](const auto& pause) {
      u64 left = 200;
      EXPECT_THROW(table.for_each([&](u64 key, u64) {
        ++visits[key];
        if (left-- == 0) pause();
      }),
                   std::bad_alloc);
    });
    parts.memory.allocation.arm(0);
    EXPECT_EQ(add_range(table, 400, 590), 190U);
    EXPECT_TRUE(parts.memory.allocation.blown());
  }
  EXPECT_EQ(std::ranges::max(visits), 1);
  EXPECT_TRUE(holds_exactly(table, 0, 590));
  EXPECT_EQ(table.memory_usage(), parts.memory.bytes());
}

// Even keys fill two buckets and the stash, and odd keys two other buckets. The scan makes room in one of the
// even keys' buckets and stops in the other, which for about half of the seeds is the stashed keys' home.
TEST(OpenScan, InTheHomeOfStashedKeysMakesAnInsertWait) {
  constexpr u64 odd_keys = 24;
  constexpr u64 even_keys = 32;
  for (u64 seed = 1; seed <= 8; ++seed) {
    rig parts;
    auto table = parts.make<u64>(fixed_slots(6000, seed), 1);
    for (u64 index = 0; index < odd_keys; ++index) add(table, 2 * index + 1);
    for (u64 index = 0; index < even_keys; ++index) add(table, 2 * index);
    ASSERT_THROW(add(table, 1001), table_full);

    paused_call scan([&](const auto& pause) {
      u64 met = 0;
      table.erase_if([&](u64 key, u64) {
        if (key % 2 == 0 && ++met == even_keys) pause();
        return key % 2 == 0 && met == 1;
      });
    });
    const std::jthread inserter([&] { EXPECT_NO_THROW(add(table, 1001)); });
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
    scan.resume();
  }
}

TEST(OpenScan, DoesNotHoldUpShrinking) {
  number_map table(growing());
  add_range(table, 0, 10'000);
  const u64 wrong = keys_not_shown_once(1000, [&](const key_sink& show) {
    u64 visits = 0;
    const paused_call scan([&](const auto& pause) {
      table.for_each([&](u64 key, u64) {
        show(key);
        if (++visits == 4000) pause();
      });
    });
    drop_range(table, 1000, 10'000);
    table.shrink_to_fit();
    EXPECT_GT(table.load_factor(), 0.7);
  });
  EXPECT_EQ(wrong, 0U);
}

TEST(OpenScan, OfNumbersHoldsUpNoWriterThoughAHundredKeysCollide) {
  rig parts;
  auto table = parts.make<u64>(growing(), 0);
  add_range(table, 0, 100);
  const paused_call scan(pause_a_scan_of(table));
  EXPECT_EQ(drop_range(table, 0, 100), 100U);
}

// The callback may follow the pointer, so neither an erase nor a view may get past it.
TEST(OpenScan, HoldsAnEntryThatPointsToSomething) {
  for (const bool through_view : {false, true}) {
    int target = 1;
    map<int, int*> table{{0, &target}};
    int seen = 0;
    paused_call scan(
        [&](const auto& pause) { table.for_each([&](int, const int* value) { pause(), seen = *value; }); });
    event erased;
    const std::jthread eraser([&] {
      EXPECT_TRUE(through_view ? table.lock_all().erase(0) : table.erase(0));
      target = 0;
      erased.set();
    });
    EXPECT_FALSE(erased.wait_for(std::chrono::milliseconds(50)));
    scan.resume();
    erased.wait();
    EXPECT_EQ(seen, 1);
  }
}

// Numbers may stand for things too, such as indexes into a pool.
TEST(OpenScan, RunsNoCallbackOnACopyFromBeforeAView) {
  number_map table;
  add_range(table, 0, 100);
  bool cleared = false;
  u64 stale = 0;
  event viewed;
  {
    paused_call scan(
        [&](const auto& pause) { table.for_each([&](u64, u64) { pause(), stale += cleared; }); });
    const std::jthread viewer([&] {
      auto view = table.lock_all();
      view.clear();
      cleared = true;
      viewed.set();
    });
    EXPECT_FALSE(viewed.wait_for(std::chrono::milliseconds(50)));
    scan.resume();
  }
  EXPECT_EQ(stale, 0U);
}

}  // namespace
}  // namespace guira::test
