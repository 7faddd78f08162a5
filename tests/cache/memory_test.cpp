// What the cache asks of the heap: how much, in how large pieces, and what becomes of a refusal.
#include <gtest/gtest.h>
#include <malloc.h>
#include <sys/resource.h>

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <functional>
#include <new>
#include <optional>
#include <string>

#include "fixtures.hpp"
#include "support/fuse.hpp"
#include "support/process.hpp"
#include "support/watch_every_test.hpp"

namespace {

guira::test::fuse allocation;

}  // namespace

void* operator new(std::size_t bytes) {
  allocation.burn<std::bad_alloc>();
  if (void* const memory = std::malloc(bytes)) return memory;
  throw std::bad_alloc();
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t /*bytes*/) noexcept { std::free(memory); }

namespace guira::test {
namespace {

using namespace std::chrono_literals;

std::size_t heap_in_use() {
  const auto heap = mallinfo2();
  return heap.uordblks + heap.hblkhd;
}

void ignoring_failure(const std::function<void()>& call) {
  try {
    call();
  } catch (const injected_failure&) {  // NOLINT(bugprone-empty-catch): what it leaves behind is the point
  }
}

TEST(CacheMemory, BookkeepingIsBoundedWhicheverWayACallEnds) {
  fake_clock clock;
  bool listener_fails = false;
  const auto fail = []() -> int { throw injected_failure(); };
  int_cache subject(
      {.max_weight = unbounded,
       .weigher = [&](int, int value) { return static_cast<std::size_t>(value < 0 ? fail() : 1); },
       .on_removal = [&](int, int, removal_cause) { listener_fails&& fail(); },
       .clock = clock.reader(),
       .refresh_after = 1ms});
  const std::function<void(int)> histories[] = {
      [&](int) { subject.find_or_load(-1, fail); },
      [&](int step) { subject.find_or_load(step, fail); },
      [&](int step) { subject.find_or_load(step, [] { return -1; }); },
      [&](int step) { subject.find_or_try_load(step, [] { return std::nullopt; }); },
      [&](int step) { subject.find_or_load(step, [&] { return subject.erase(step), 1; }); },
      [&](int step) { subject.put(step, 1, 1ms), clock.advance(1ms), subject.find_or_load(step, fail); },
      [&](int step) { subject.compute(step, [&](auto& entry) { entry.emplace(1), fail(); }); },
      [&](int step) { subject.put(step, -1); },
      [&](int) { subject.put(1, 1), clock.advance(1ms), subject.find_or_load(1, fail); },
      [&](int) { listener_fails = true, subject.put(1, 1); },
      [&](int step) { subject.put(step, 1, 0s); }};
  const std::size_t before = heap_in_use();
  for (const auto& history : histories) {
    for (int step = 2; step < 20'000; ++step) ignoring_failure([&] { history(step); });
    EXPECT_LT(heap_in_use(), before + 30'000) << &history - histories;
  }
}

TEST(CacheMemory, BookkeepingDoesNotGrowWithHistory) {
  fake_clock clock;
  const std::size_t before = heap_in_use();
  int_cache subject({.max_weight = 1000, .clock = clock.reader()});
  const std::function<void(int)> histories[] = {
      [&](int step) { subject.put(step % 10, step, 1000h); },
      [&](int step) { subject.put(step, step, 1000h), subject.erase(step); },
      [&](int step) { subject.put(step, step, 5ms), clock.advance(1ms); },
      [&](int step) { subject.compute(1, [&](auto& entry) { entry.expire_after(1000h + 1s * step); }); },
      [&](int step) { subject.find_or_load(step, [] { return 0; }); },
      [&](int step) { subject.put(step, step, 1000h); }};
  for (const auto& history : histories) {
    for (int step = 0; step < 200'000; ++step) history(step);
    EXPECT_LT(heap_in_use() - before, 200'000U);
  }
}

long page_faults() {
  rusage usage{};
  getrusage(RUSAGE_THREAD, &usage);
  return usage.ru_minflt;
}

// Whatever is regrown or cleared all at once shows as a burst of first touches.
TEST(CacheMemory, NoCallOnOneKeyTouchesFreshMemoryInProportionToTheCache) {
  constexpr int entries = 500'000;
  int_cache subject({.max_weight = entries, .ttl = 1h});
  long most = 0;
  for (int first = 0; first < 3 * entries; first += 16) {
    const long before = page_faults();
    for (int key = first; key < first + 16; ++key)
      key < 2 * entries ? subject.put(key, key) : subject.erase(key - entries);
    most = std::max(most, page_faults() - before);
  }
  EXPECT_LT(most, 150);
}

TEST(CacheMemory, AnEntryTakesAtMost56BytesBeyondItsKeyAndValue) {
  constexpr std::size_t entries = 1'000'000;
  malloc_trim(0);
  const std::size_t before = resident_bytes();
  cache<std::uint64_t, std::uint64_t> subject(entries);
  for (std::uint64_t key = 0; key < 2 * entries; ++key) subject.put(key, key);
  EXPECT_LE(resident_bytes() - before, (16 + 56) * entries);
}

TEST(CacheMemory, ALowerBoundGivesMemoryBack) {
  cache<int, std::string> subject({.max_weight = 10'000, .ttl = 1h});
  const std::size_t before = heap_in_use();
  for (int key = 0; key < 10'000; ++key) subject.put(key, std::string(1000, 'x'));
  subject.set_max_weight(10);
  EXPECT_LT(heap_in_use() - before, 500'000U);
}

TEST(CacheMemory, WithoutMemoryAKeyKeepsItsOldValueOrIsEvicted) {
  for (long passes = 0; passes == 0 || allocation.blown(); ++passes) {
    int stored = 0;
    int removed = 0;
    int_cache subject(
        {.max_weight = 30, .ttl = 1h, .on_removal = [&](int, int, removal_cause) { ++removed; }});
    allocation.arm(passes);
    for (int step = 0; step < 120; ++step) {
      const int key = step % 40;
      const std::optional<int> old = subject.find(key);
      try {
        if (step % 3 == 0) subject.put(key, step);
        if (step % 3 == 1) subject.compute(key, [&](auto& entry) { entry.emplace(step); });
        if (step % 3 == 2) subject.erase(key), subject.find_or_load(key, [&] { return step; });
        ASSERT_EQ(subject.find(key), step);
        ++stored;
      } catch (const std::bad_alloc&) {
        ASSERT_TRUE(!subject.contains(key) || subject.find(key) == old);
      }
    }
    allocation.disarm();
    std::size_t scanned = 0;
    subject.for_each([&](int, int) { ++scanned; });
    ASSERT_EQ(subject.size(), scanned);
    subject.clear();
    ASSERT_GE(removed, stored);
    ASSERT_LE(removed, stored + 1);
  }
}

}  // namespace
}  // namespace guira::test
