// What keeps many threads from waiting for each other: turns at a lock, the sharded count, and shared growth.
#include <algorithm>
#include <atomic>
#include <optional>
#include <thread>

#include "map/maps.hpp"
#include "support/overtaking.hpp"

namespace guira::test {
namespace {

template <class Map>
void expect_turns() {
  using T = typename Map::mapped_type;
  const T key = from_number<T>(7);
  Map table{{key, from_number<T>(1)}};
  const std::function<void(const action&)> holds[] = {
      [&](const action& meanwhile) { table.update(key, [&](T&) { meanwhile(); }); },
      [&](const action& meanwhile) { table.visit(key, [&](const T&) { meanwhile(); }); },
      [&](const action& meanwhile) {
        const auto view = table.lock_all();
        meanwhile();
      },
  };
  const action waits[] = {
      [&] { EXPECT_TRUE(table.contains(key)); },
      [&] { EXPECT_TRUE(table.visit(key, [](const T&) {})); },
      [&] { EXPECT_TRUE(table.update(key, [](T&) {})); },
      [&] { EXPECT_TRUE(add(table, 8) && drop(table, 8)); },
      [&] { table.for_each([](const T&, const T&) {}); },
      [&] { EXPECT_EQ(table.lock_all().size(), 1U); },
  };
  for (const auto& hold : holds) {
    for (const action& wait : waits)
      EXPECT_LE(holds_before_turn(hold, wait), few_holds)
          << "hold " << &hold - holds << ", wait " << &wait - waits;
  }
}

TEST(Turns, ComeWithinAFewHoldsOfAnyKind) {
  expect_turns<number_map>();
  expect_turns<string_map>();
}

// A scan that has waited for one view must not stay ahead of the next until it ends.
TEST(Turns, AtTheGateEndOnceAScanHasMadeProgress) {
  string_map table;
  add_range(table, 0, 20'000);
  const auto& queues =
      detail::native_sync::in_this_module<detail::queue_place<detail::native_sync>::queues>();
  const auto is_anyone_queued = [&] {
    return std::ranges::any_of(queues.cells,
                               [](const auto& cell) { return cell.load(detail::relaxed) != 0; });
  };
  std::optional<std::jthread> viewer;
  u64 seen = 0;
  table.for_each([&](const std::string&, const std::string&) {
    if (++seen == 19'999) {
      EXPECT_FALSE(is_anyone_queued());
    }
    if (seen != 1) return;
    viewer.emplace([&] {
      const auto view = table.lock_all();
      while (!is_anyone_queued()) std::this_thread::yield();
    });
    while (!is_anyone_queued()) std::this_thread::yield();  // the view, behind this callback
  });
}

TEST(Turns, ComeToMoreWaitersThanTheQueuesHold) {
  constexpr std::size_t waiters = detail::native_sync::most_queued + 8;
  number_map table{{1, 0}};
  std::atomic<std::size_t> started = 0;
  paused_call slow([&](const auto& pause) { table.update(1, [&](u64&) { pause(); }); });
  run_threads(waiters + 1, [&](std::size_t thread) {
    if (thread != waiters) return ++started, static_cast<void>(table.update(1, [](u64& count) { ++count; }));
    while (started != waiters) std::this_thread::yield();
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
    slow.resume();
  });
  EXPECT_EQ(table.find(1), waiters);
}

TEST(ManyThreads, GrowAMapWithinItsLoadFactorAndCountItExactly) {
  for (const double load : {0.05, 0.75, 0.95}) {
    for (const u64 each : {u64{3}, u64{50}, u64{1200}}) {
      constexpr u64 threads = 64;
      number_map table(options{.max_load_factor = load});
      run_threads(threads, [&](std::size_t thread) {
        EXPECT_EQ(add_range(table, thread * each, (thread + 1) * each), each);
        EXPECT_LE(table.size(), threads * each);
      });
      EXPECT_TRUE(holds_exactly(table, 0, threads * each));
      // Each thread may have been past the check when another raised the alarm.
      EXPECT_LE(static_cast<double>(table.size()), load * static_cast<double>(table.slot_count()) + threads);
    }
  }
}

// The thread that is told to grow the map may never insert again.
TEST(ManyThreads, ThatEachInsertALittleKeepTheLoadFactor) {
  number_map table;
  for (u64 first = 0; first < 100'000; first += 97) {
    run_threads(1, [&](std::size_t) { add_range(table, first, first + 97); });
    ASSERT_LE(table.load_factor(), 0.75) << "at " << first;
  }
}

TEST(ManyThreads, KeepTheLoadFactorWhenTwoKeysComeAtOnce) {
  for (const std::size_t reserved : {100U, 1000U, 20'000U}) {
    number_map table(reserved);
    u64 next = table.capacity();
    const u64 limit = table.slot_count() * 3 / 4;
    // It stays alive, so that the next thread gets another ordinal.
    const paused_call filler([&](const auto& pause) { add_range(table, 0, next), pause(); });
    for (; next + 1 < limit; ++next) add(table, next);
    table.compute(next, next + 1, [](auto& one, auto& other) { one.emplace(1U), other.emplace(2U); });
    EXPECT_LE(table.load_factor(), 0.75) << "reserved for " << reserved;
  }
}

// Erases that stay in their threads' shards make the total too high.
TEST(ManyThreads, DoNotGrowAMapThatStaysWithinItsCapacity) {
  number_map table(100'000);
  const u64 capacity = table.capacity();
  const std::size_t slots = table.slot_count();
  add_range(table, 0, capacity);
  for (u64 first = 0; first < 1800; first += 90) {
    run_threads(1, [&](std::size_t) { drop_range(table, first, first + 90); });
    add_range(table, capacity + first, capacity + first + 90);
  }
  EXPECT_EQ(table.size(), capacity);
  EXPECT_EQ(table.slot_count(), slots);
}

TEST(ManyThreads, SendAnAccumulatorBackToItsQueue) {
  detail::queue_plan plan;
  const auto writes_at_once_after_a_fill = [&](std::uint32_t pauses) {
    plan.choose({.queued = 512, .combined = 0, .had_index = true}, 512, false, false, pauses);
    return plan.current() == detail::queue_plan::method::at_once;
  };
  EXPECT_FALSE(plan.next_slice(1000)) << "the first values are no slice, and earlier pauses do not count";
  ASSERT_TRUE(writes_at_once_after_a_fill(1000));
  EXPECT_TRUE(plan.next_slice(1001));
  EXPECT_FALSE(plan.next_slice(1050));
  int fills = 0;
  while (fills < 1000 && !writes_at_once_after_a_fill(1050)) ++fills;
  EXPECT_EQ(fills, 63);
}

TEST(ManyThreads, ThatNeverMeetLeaveASmallMapAsSmall) {
  number_map table(20'000);
  const std::size_t before = table.memory_usage();
  EXPECT_LT(before, table.slot_count() / 12 * (16 + 12 * 16) + 4096 + 128);
  for (u64 first = 0; first < 1000; first += 50)
    run_threads(1, [&](std::size_t) { add_range(table, first, first + 50); });
  EXPECT_EQ(table.memory_usage(), before);
}

}  // namespace
}  // namespace guira::test
