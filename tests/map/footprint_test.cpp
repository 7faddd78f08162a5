// What a map costs its process in memory, heap calls and CPU time. Sanitizers distort all three.
#include <malloc.h>
#include <sched.h>
#include <sys/mman.h>

#include <atomic>
#include <chrono>
#include <memory>
#include <memory_resource>
#include <new>
#include <string_view>
#include <thread>

#include "map/heap_calls.hpp"
#include "map/maps.hpp"
#include "map/reshaping.hpp"
#include "support/process.hpp"

namespace guira::test {
namespace {

using namespace std::chrono_literals;

constexpr u64 million = 1'000'000;

// Earlier tests in this process may have left free pages with malloc, which would hide growth.
std::size_t settled_resident_bytes() {
  malloc_trim(0);
  return resident_bytes();
}

template <class Map>
void expect_to_fill_past_99_percent() {
  Map table(fixed_slots(million));
  ASSERT_LT(table.slot_count(), million * 101 / 100);
  const u64 count = add_until_full(table);
  EXPECT_GE(table.load_factor(), 0.99);
  EXPECT_TRUE(holds_exactly(table, 0, count));
}

// Buckets of entries that are read under a lock have fewer slots.
TEST(Density, AFixedMapOfAMillionSlotsFillsPast99Percent) {
  expect_to_fill_past_99_percent<number_map>();
  expect_to_fill_past_99_percent<map<u64, counted>>();
}

TEST(Density, GrowthHoldsAtMost27ResidentBytesAnEntry) {
  const std::size_t before = settled_resident_bytes();
  number_map table;
  add_range(table, 0, million);
  for (u64 count = million; count < 3 * million; count += million / 4) {
    const std::size_t resident = resident_bytes() - before;
    EXPECT_LE(resident, 27 * count) << "at " << count << " entries";
    EXPECT_NEAR(static_cast<double>(table.memory_usage()) / static_cast<double>(resident), 1.0, 0.15);
    add_range(table, count, count + million / 4);
  }
}

TEST(Density, ALargeMapGrowsAtTwoThirdsUnlessItsLoadIsRaisedOrItIsReserved) {
  number_map table;
  for (u64 key = 0, capacity = 0; key < million / 2; ++key) {
    add(table, key);
    ASSERT_GE(table.capacity(), std::exchange(capacity, table.capacity()));
  }
  EXPECT_NEAR(table.load_factor(), 2.0 / 3, 0.01);

  const std::size_t slots = table.slot_count();
  const u64 promised = slots * 74 / 100;
  table.reserve(promised);
  add_range(table, 0, promised);
  EXPECT_EQ(table.slot_count(), slots);

  number_map dense(options{.max_load_factor = 0.8});
  add_range(dense, 0, million / 2);
  EXPECT_NEAR(dense.load_factor(), 0.8, 0.01);
}

TEST(Density, ASmallMapCostsAtMost2KiB) {
  const std::size_t before = settled_resident_bytes();
  const heap_calls heap;
  std::vector<string_map> tables(10'000);
  EXPECT_EQ(heap.count(), 1U) << "only the vector may allocate";
  for (string_map& table : tables) table.insert("key", "value");
  EXPECT_LE(sizeof(number_map), 1144U);
  EXPECT_LE(tables[0].memory_usage(), 2048U);
  EXPECT_LE(resident_bytes() - before, tables.size() * 2048);
}

TEST(Memory, ComesBackOnShrinkingBesideReadersAndWriters) {
  for (const std::size_t reserved : {u64{0}, million}) {
    const std::size_t before = settled_resident_bytes();
    number_map table(reserved);
    add_range(table, 0, million);
    const std::size_t full = resident_bytes() - before;
    drop_range(table, 10, million);
    const background reader(1, [&](std::size_t) { ASSERT_EQ(count_range(table, 0, 20), 10U); });
    const background writer(1,
                            [&](std::size_t) { ASSERT_TRUE(add(table, million) && drop(table, million)); });
    table.shrink_to_fit();
    EXPECT_LT(resident_bytes(), before + full / 10) << "of " << full << ", reserved for " << reserved;
  }
}

TEST(Memory, ComesBackOnDestructionButForSparePages) {
  const auto make_and_destroy = [](u64 entries) {
    number_map table;
    add_range(table, 0, entries);
    EXPECT_TRUE(holds_exactly(table, 0, entries));
  };
  number_map().shrink_to_fit();  // returns what earlier tests have left
  const std::size_t before = settled_resident_bytes();
  make_and_destroy(million / 2);
  EXPECT_LT(settled_resident_bytes(), before + million) << "after a map of a size that does not recur";
  for (int round = 0; round < 10; ++round) make_and_destroy(round % 5 == 0 ? million / 2 : 100'000);
  EXPECT_LT(settled_resident_bytes(), before + (8 << 20));
  number_map().shrink_to_fit();
  EXPECT_LT(settled_resident_bytes(), before + million);
}

TEST(Memory, StaysFlatThroughTenThousandThreads) {
  constexpr u64 wave_size = 300;
  constexpr u64 waves = 34;
  number_map table(wave_size * waves * 3);
  add_range(table, 0, wave_size * waves * 3);
  table.clear();
  std::size_t after_warm_up = 0;
  for (u64 wave = 0; wave < waves; ++wave) {
    run_threads(wave_size, [&](u64 thread) {
      const u64 first = (wave * wave_size + thread) * 3;
      add_range(table, first, first + 3);
    });
    if (wave == 3) after_warm_up = settled_resident_bytes();
  }
  EXPECT_LT(settled_resident_bytes(), after_warm_up + wave_size * waves * 32);
  EXPECT_TRUE(holds_exactly(table, 0, wave_size * waves * 3));
}

template <class T>
void expect_no_global_new(u64 hash_mask, u64 count) {
  rig parts;
  const heap_calls heap;
  {
    auto table = parts.make<T>({}, hash_mask);
    add_range(table, 0, count);
    auto copy = table;
    copy.erase_if([](u64 key, const T&) { return key > 10; });
    copy.shrink_to_fit();
    copy.lock_all().insert(count, T(0));
    table.clear();
  }
  EXPECT_EQ(heap.count(), 0U);
}

TEST(HeapCalls, NoneBypassTheAllocator) {
  expect_no_global_new<u64>(all_bits, 50'000);
  expect_no_global_new<fragile>(all_bits, 50'000);
  expect_no_global_new<fragile>(0, 500);
}

template <class Key>
void expect_no_string_is_built(const Key& key) {
  string_map table;
  table.insert(key, "");
  const auto ignore = [](auto&&...) {};
  const Key batch[] = {key};
  const heap_calls heap;
  EXPECT_TRUE(table.find(key) && table.contains(key) && table.visit(key, ignore) &&
              table.update(key, ignore));
  EXPECT_FALSE(table.insert(key, "") || table.try_emplace(key) || table.insert_or_assign(key, "") ||
               table.upsert(key, ignore));
  EXPECT_EQ(table.find_batch(batch, ignore), 1U);
  table.find_or_insert(key, [] { return ""; });
  table.compute(key, ignore);
  EXPECT_TRUE(table.extract(key) && !table.erase(key) &&
              !table.erase_if(key, [](const auto&) { return true; }));
  table.compute(key, ignore);
  EXPECT_EQ(heap.count(), 0U);
}

TEST(HeapCalls, NoneBuildAStringForALookup) {
  const char* const key = "a key too long to fit inside a string object";
  expect_no_string_is_built(key);
  expect_no_string_is_built(std::string_view(key));
}

// The map and all that it allocates are made read-only, so a lock or any other write would crash.
TEST(Lookups, WriteNoSharedMemory) {
  constexpr std::size_t bytes = 1 << 20;
  void* const pages = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  ASSERT_NE(pages, MAP_FAILED);
  std::pmr::monotonic_buffer_resource resource(pages, bytes, std::pmr::null_memory_resource());
  using table_type = pmr::map<u64, u64>;
  auto* const table = new (resource.allocate(sizeof(table_type), alignof(table_type)))
      table_type(fixed_slots(5000), {}, {}, &resource);
  const u64 count = add_until_full(*table);
  ASSERT_GT(table->stats().stash_size, 0U);

  ASSERT_EQ(mprotect(pages, bytes, PROT_READ), 0);
  EXPECT_EQ(count_range(*table, 0, 2 * count), count);
  EXPECT_TRUE(table->contains(1));
  EXPECT_EQ(table->find_batch(std::vector<u64>{1, count}, [](std::size_t, u64) {}), 1U);
  ASSERT_EQ(mprotect(pages, bytes, PROT_READ | PROT_WRITE), 0);
  std::destroy_at(table);
  munmap(pages, bytes);
}

// Threads started from here on inherit the one core.
void confine_to_one_core() {
  cpu_set_t cores;
  CPU_ZERO(&cores);
  CPU_SET(static_cast<std::size_t>(sched_getcpu()), &cores);
  ASSERT_EQ(sched_setaffinity(0, sizeof cores, &cores), 0);
}

template <class Map, class Hold>
void expect_waiters_to_sleep(const Hold& hold) {
  using T = typename Map::mapped_type;
  const T key = from_number<T>(7);
  Map table{{key, from_number<T>(0)}};
  std::atomic<std::chrono::nanoseconds::rep> spent = 0;
  paused_call slow([&](const auto& pause) { hold(table, key, pause); });
  const std::jthread alarm([&] {
    std::this_thread::sleep_for(500ms);
    slow.resume();
  });
  run_threads(8, [&](std::size_t thread) {
    const auto start = thread_cpu_time();
    if (thread % 2 == 0) {
      EXPECT_TRUE(table.contains(key));
    }
    table.update(key, [](T& value) { value = from_number<T>(to_number(value) + 1); });
    spent += (thread_cpu_time() - start).count();
  });
  EXPECT_EQ(table.find(key), from_number<T>(8));
  EXPECT_LT(spent, std::chrono::nanoseconds(100ms).count());
}

TEST(Waiters, SleepBehindASlowCallbackOrAView) {
  const auto in_update = [](auto& table, const auto& key, const auto& pause) {
    table.update(key, [&](auto&) { pause(); });
  };
  const auto in_visit = [](auto& table, const auto& key, const auto& pause) {
    table.visit(key, [&](const auto&) { pause(); });
  };
  const auto in_view = [](auto& table, const auto&, const auto& pause) {
    const auto view = table.lock_all();
    pause();
  };
  run_threads(2, [&](std::size_t confined) {
    if (confined != 0) confine_to_one_core();
    expect_waiters_to_sleep<number_map>(in_update);
    expect_waiters_to_sleep<string_map>(in_update);
    expect_waiters_to_sleep<string_map>(in_visit);
    expect_waiters_to_sleep<number_map>(in_visit);
    expect_waiters_to_sleep<number_map>(in_view);
  });
}

TEST(Waiters, SleepWhileEveryReaderLineIsTaken) {
  const number_map table{{1, 10}};
  run_threads(detail::visible_readers<detail::native_sync>::most_in_use() + 4, [&](std::size_t) {
    const auto start = thread_cpu_time();
    table.visit(1, [](u64) { std::this_thread::sleep_for(500ms); });
    EXPECT_LT(thread_cpu_time() - start, 100ms);
  });
}

TEST(Stalls, AMillionEntriesStayInUseBesideASlowCallback) {
  number_map table(growing());
  add_range(table, 0, million);
  paused_call slow([&](const auto& pause) { table.update(7, [&](u64&) { pause(); }); });
  EXPECT_TRUE(nearly_all_finish_beside(slow, 1000, [&](u64 index) {
    EXPECT_TRUE(has(table, 1000 + index) && table.update(2000 + index, [](u64&) {}) &&
                add(table, million + index));
  }));
}

}  // namespace
}  // namespace guira::test
