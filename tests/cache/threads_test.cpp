// Loading, reclamation and accounting, from several threads.
#include <gtest/gtest.h>

#include <deque>
#include <random>
#include <string>
#include <thread>

#include "fixtures.hpp"
#include "support/counted.hpp"
#include "support/threads.hpp"

namespace guira::test {
namespace {

using namespace std::chrono_literals;
using counted_cache = cache<int, counted>;

int load(int_cache& subject, int key, const std::function<int()>& loader) {
  return subject.find_or_load(key, loader);
}

// A load of key 0 that stays under way until resumed, and then gives 1.
paused_call slow_load(int_cache& subject) {
  return paused_call([&](const auto& pause) { EXPECT_EQ(load(subject, 0, [&] { return pause(), 1; }), 1); });
}

void await_misses(const int_cache& subject, std::uint64_t count) {
  while (subject.stats().misses < count) std::this_thread::sleep_for(1ms);
}

TEST(CacheLoading, ASlowLoaderHoldsUpOnlyItsOwnKey) {
  int_cache subject(100);
  paused_call slow = slow_load(subject);
  const std::jthread waiter([&] { EXPECT_EQ(load(subject, 0, [] { return 2; }), 1); });
  run_threads(4, [&](std::size_t) {
    for (int key = 1; key <= 10'000; ++key) {
      ASSERT_EQ(load(subject, key, [&] { return -key; }), -key);
      ASSERT_EQ(subject.find(key / 2 + 1).value_or(-(key / 2 + 1)), -(key / 2 + 1));
    }
  });
  EXPECT_GE(subject.stats().evictions, 9'900U);
  EXPECT_FALSE(subject.contains(0));
  subject.for_each([](int key, int) { EXPECT_NE(key, 0); });
  slow.resume();
}

TEST(CacheLoading, RacingCallersShareOneLoad) {
  int_cache subject(10);
  run_threads(
      16, [&](std::size_t) { EXPECT_EQ(load(subject, 1, [&] { return await_misses(subject, 16), 7; }), 7); });
  EXPECT_EQ(subject.stats().loads, 1U);
}

TEST(CacheLoading, AFailedLoadPassesToTheNextCaller) {
  int_cache subject(10);
  std::atomic<int> loads = 0;
  std::atomic<int> failures = 0;
  const auto fail_first = [&] {
    await_misses(subject, 16);
    return ++loads == 1 ? throw injected_failure() : 7;
  };
  run_threads(16, [&](std::size_t) {
    try {
      EXPECT_EQ(load(subject, 1, fail_first), 7);
    } catch (const injected_failure&) {
      ++failures;
    }
  });
  EXPECT_EQ(failures, 1);
  EXPECT_EQ(loads, 2);
  EXPECT_EQ(subject.find(1), 7);
}

TEST(CacheLoading, AWriteWinsOverALoadUnderWay) {
  const std::pair<std::function<void(int_cache&)>, int> writes[] = {
      {[](int_cache& subject) { subject.put(0, 5); }, 5},
      {[](int_cache& subject) { subject.compute(0, [](auto& entry) { entry.emplace(5); }); }, 5},
      {[](int_cache& subject) { subject.compute(0, [](auto& entry) { entry.erase(); }); }, 2},
      {[](int_cache& subject) { EXPECT_FALSE(subject.put(0, 11)); }, 2},
      {[](int_cache& subject) { EXPECT_FALSE(subject.erase(0)); }, 2},
      {[](int_cache& subject) { subject.clear(); }, 2}};
  for (const auto& [write, expected] : writes) {
    notice_log log;
    int_cache subject({.max_weight = 10, .weigher = value_as_weight, .on_removal = log.listener()});
    {
      const paused_call slow = slow_load(subject);
      write(subject);
      EXPECT_EQ(load(subject, 0, [] { return 2; }), expected);
    }
    EXPECT_EQ(subject.find(0), expected);
    EXPECT_EQ(log.take(), notices{});
  }
}

TEST(CacheLoading, LoadersThatNeedEachOtherDoNotDeadlock) {
  int_cache subject(10);
  std::atomic<int> refused = 0;
  event started[3];
  run_threads(3, [&](std::size_t own) {
    const std::size_t next = (own + 1) % 3;
    try {
      load(subject, static_cast<int>(own), [&] {
        started[own].set();
        for (event& each : started) each.wait();
        return load(subject, static_cast<int>(next), [] { return 1; });
      });
    } catch (const reentry_error&) {
      ++refused;
    }
  });
  EXPECT_EQ(refused, 1);
}

TEST(CacheThreads, ComputeIsAtomic) {
  int_cache subject(10);
  subject.put(0, 0);
  run_threads(4, [&](std::size_t) {
    for (int step = 0; step < 5000; ++step) subject.compute(0, [](auto& entry) { ++*entry; });
  });
  EXPECT_EQ(subject.find(0), 20'000);
}

TEST(CacheThreads, AHitDoesNotWaitForAWriter) {
  int_cache subject(10);
  subject.put(0, 1);
  const paused_call writer([&](const auto& pause) {
    subject.compute(0, [&](auto& entry) {
      entry.emplace(2);
      pause();
    });
  });
  EXPECT_EQ(subject.find(0), 1);
}

TEST(CacheThreads, WeightDoesNotDrift) {
  constexpr std::size_t limit = 1 << 20;
  constexpr int keys = 200;
  fake_clock clock;
  std::atomic<std::size_t> stored = 0;
  std::atomic<std::size_t> removed = 0;
  cache<int, std::string> subject({
      .max_weight = limit,
      .weigher = [](int, const std::string& value) { return value.size(); },
      .on_removal = [&](int, const std::string& value, removal_cause) { removed += value.size(); },
      .clock = clock.reader(),
  });
  run_threads(4, [&](std::size_t thread) {
    std::mt19937_64 random(thread);
    for (int step = 0; step < 5000; ++step) {
      const int key = static_cast<int>(random() % keys);
      const std::size_t size = 1 + random() % (random() % 2 == 0 ? 100 : 65'536);
      const auto choice = random() % 4;
      if (choice < 2) {
        subject.put(key, std::string(size, static_cast<char>(key)), choice == 0 ? 50ms : 1000h);
        stored += size;
      } else if (choice == 2) {
        subject.visit(key,
                      [&](const std::string& value) { EXPECT_EQ(value.back(), static_cast<char>(key)); });
      } else {
        subject.erase(key);
        clock.advance(1ms);
      }
    }
  });

  std::size_t scanned = 0;
  subject.for_each([&](int, const std::string& value) { scanned += value.size(); });
  EXPECT_EQ(subject.weight(), scanned);
  EXPECT_LE(scanned, limit);
  EXPECT_GT(subject.stats().evictions, 0U);
  EXPECT_GT(subject.stats().expirations, 0U);
  for (int key = 0; key < keys; ++key) subject.erase(key);
  EXPECT_EQ(subject.weight(), 0U);
  EXPECT_EQ(removed, stored);
}

// More readers than the cache has slots for at first, on all but the largest machines.
TEST(CacheReclamation, AStalledReaderHoldsBackOnlyItsOwnEntry) {
  constexpr int readers = 40;
  counted_cache subject(100);
  {
    std::deque<paused_call> stalled;
    for (int key = 0; key < readers; ++key) {
      subject.put(key, counted(7));
      stalled.emplace_back([&subject, key](const auto& pause) {
        subject.visit(key, [&](const counted& value) {
          pause();
          EXPECT_EQ(value.number(), 7U);
        });
      });
    }
    for (int key = 0; key < 5000; ++key) {
      subject.put(key % 300, counted(8));
      ASSERT_LE(counted::alive(), 100 + readers + 25);
    }
    subject.clear();
    EXPECT_EQ(counted::alive(), readers);
  }
  EXPECT_EQ(subject.stats().hits, std::uint64_t{readers});
  subject.purge();
  EXPECT_EQ(counted::alive(), 0);
}

TEST(CacheReclamation, LaterWritesFreeWhatAFinishedThreadRemoved) {
  counted_cache subject(1'000'000);
  run_threads(20, [&](std::size_t thread) {
    subject.put(static_cast<int>(thread), counted(1));
    subject.erase(static_cast<int>(thread));
  });
  const unsigned bound = 64 * std::bit_ceil(std::max(16U, 2 * std::thread::hardware_concurrency()));
  for (unsigned write = 0; write < bound; ++write) subject.erase(-1);
  EXPECT_EQ(counted::alive(), 0);
}

TEST(CacheReclamation, ThreadsMayComeAndGo) {
  {
    counted_cache subject(50);
    for (int wave = 0; wave < 10; ++wave) {
      run_threads(50, [&](std::size_t thread) {
        for (int step = 0; step < 10; ++step) {
          const int key = (static_cast<int>(thread) + 13 * step) % 80;
          if (!subject.find(key)) subject.put(key, counted(1));
        }
      });
    }
    EXPECT_EQ(subject.stats().hits + subject.stats().misses, 5000U);
    EXPECT_LE(counted::alive(), 50 + 50 / 4 + 50);
  }
  EXPECT_EQ(counted::alive(), 0);
}

TEST(CacheThreads, ARenewalOutlivesAPurgeThatSawTheOldDeadline) {
  fake_clock clock;
  notice_log log;
  int_cache subject({.max_weight = 10, .on_removal = log.listener(), .clock = clock.reader()});
  subject.put(1, 7, 10s);
  std::thread purger;
  subject.compute(1, [&](auto& entry) {
    entry.expire_after(1h);
    clock.advance(10s);
    purger = std::thread([&] { subject.purge(); });
    std::this_thread::sleep_for(100ms);  // time for it to claim the entry; the result must not depend on that
  });
  purger.join();
  EXPECT_EQ(subject.find(1), 7);
  EXPECT_EQ(subject.weight(), 1U);
  EXPECT_EQ(log.take(), notices{});
}

}  // namespace
}  // namespace guira::test
