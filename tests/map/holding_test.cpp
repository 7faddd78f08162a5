// A callback's entry stays still, even where the lookup that finds it needs no lock.
#include <guira/set.hpp>

#include <atomic>
#include <chrono>
#include <functional>
#include <list>
#include <thread>

#include "map/maps.hpp"

namespace guira::test {
namespace {

using namespace std::chrono_literals;

// Whether write() ends only after a callback that read(pause) has paused. The time limit can only let a fault
// pass, and never fails a map that is right.
bool waits_for(const std::function<void(const paused_call::pause_function&)>& read,
               const std::function<void()>& write) {
  paused_call reader(read);
  event written;
  const std::jthread writer([&] {
    write();
    written.set();
  });
  const bool waited = !written.wait_for(30ms);
  reader.resume();
  return waited;
}

// With one hash for all, these keys are at home, in the second bucket, in the stash and in the overflow area.
TEST(Holding, VisitKeepsWritersAndViewsFromNumbersWhereverTheyAre) {
  for (const u64 key : {0U, 12U, 24U, 32U}) {
    for (const int earlier_visits : {0, 1000}) {
      rig parts;
      auto table = parts.make<u64>(growing(1000), 0);
      add_range(table, 0, 33);
      const auto visit = [&](const auto& pause) {
        for (int count = 0; count < earlier_visits; ++count) table.visit(key, [](u64) {});
        table.visit(key, [&](u64) { pause(); });
      };
      EXPECT_TRUE(waits_for(visit, [&] { table.insert_or_assign(key, u64{0}); })) << key;
      EXPECT_TRUE(waits_for(visit, [&] { static_cast<void>(table.lock_all()); })) << key;
      EXPECT_TRUE(waits_for(visit, [&] { table.erase(key); })) << key;
    }
  }
}

TEST(Holding, EveryCallbackThatGetsAPointerHoldsItsEntry) {
  int object = 0;
  map<int, int*> values;
  const auto erase_value = [&] { values.erase(1); };
  const auto visit = [&](const auto& pause) { values.visit(1, [&](int*) { pause(); }); };
  const auto batch = [&](const auto& pause) { values.find_batch({1}, [&](std::size_t, int*) { pause(); }); };
  EXPECT_TRUE(values.insert(1, &object) && waits_for(visit, erase_value));
  EXPECT_TRUE(values.insert(1, &object) && waits_for(batch, erase_value));

  set<int*> keys;
  const auto erase_key = [&] { keys.erase(&object); };
  const auto visit_key = [&](const auto& pause) { keys.visit(&object, [&](int*) { pause(); }); };
  const auto batch_of_keys = [&](const auto& pause) {
    keys.find_batch({&object}, [&](std::size_t, int*) { pause(); });
  };
  EXPECT_TRUE(keys.insert(&object) && waits_for(visit_key, erase_key));
  EXPECT_TRUE(keys.insert(&object) && waits_for(batch_of_keys, erase_key));
}

// The sanitizers are the judges too.
TEST(Holding, NoVisitMeetsAnObjectThatAnEraseHasDeleted) {
  constexpr u64 keys = 8;
  map<u64, u64*> owners;
  {
    const background readers(3, [&](std::size_t) {
      for (u64 key = 0; key < keys; ++key)
        owners.visit(key, [&](const u64* number) { ASSERT_EQ(*number, key); });
    });
    for (u64 step = 0; step < 20'000; ++step) {
      const bool erased = owners.erase_if(step % keys, [](u64* number) {
        *number = keys;
        delete number;
        return true;
      });
      if (!erased) owners.insert(step % keys, new u64(step % keys));
    }
  }
  owners.for_each([](u64, const u64* number) { delete number; });
}

// A call that did wait would hang.
TEST(Holding, VisitsOfNumbersWaitNeitherForEachOtherNorHoldUpALookup) {
  const number_map table{{1, value_for(1)}};
  std::list<paused_call> visitors;
  for (int count = 0; count < 3; ++count)
    visitors.emplace_back([&](const auto& pause) { table.visit(1, [&](u64) { pause(); }); });
  EXPECT_TRUE(has(table, 1));
}

TEST(Holding, VisitsBeyondTheReaderLinesGetTheirTurn) {
  const number_map table{{1, 10}};
  const std::size_t visitors = detail::visible_readers<detail::native_sync>::most_in_use() + 4;
  std::atomic<u64> sum = 0;
  run_threads(visitors, [&](std::size_t) {
    table.visit(1, [&](u64 value) {
      std::this_thread::sleep_for(30ms);
      sum += value;
    });
  });
  EXPECT_EQ(sum, 10 * visitors);
}

}  // namespace
}  // namespace guira::test
