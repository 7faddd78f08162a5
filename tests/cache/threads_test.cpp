// Reclamation and accounting, from several threads.
#include <gtest/gtest.h>

#include <deque>
#include <random>
#include <string>
#include <thread>

#include "fixtures.hpp"
#include "support/counted.hpp"
#include "support/threads.hpp"
#include "support/watch_every_test.hpp"

namespace guira::test {
namespace {

using namespace std::chrono_literals;
using counted_cache = cache<int, counted>;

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

// More readers than there are lines to announce in, on all but the largest machines.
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
  const unsigned bound = 64 * std::bit_ceil(std::max(16U, 2 * detail::native_sync::processor_count()));
  for (unsigned write = 0; write < bound; ++write) subject.erase(-1);
  EXPECT_EQ(counted::alive(), 0);
}

TEST(CacheReclamation, ACallThatRemovesManyLeavesNoLaterWriteToFreeThem) {
  counted_cache subject(unbounded);
  for (int key = 0; key < 5000; ++key) subject.put(key, counted(1));
  subject.erase_if([](int, const counted&) { return true; });
  EXPECT_EQ(counted::alive(), 0);
}

TEST(CacheReclamation, AThreadFreesWhatItRemovedWithin64Writes) {
  counted_cache subject(unbounded);
  for (int earlier_writes = 0; earlier_writes < 64; ++earlier_writes) {
    for (int write = 0; write < earlier_writes; ++write) subject.erase(-1);
    subject.put(1, counted(1));
    subject.erase(1);
    for (int write = 0; write < 64; ++write) subject.erase(-1);
    ASSERT_EQ(counted::alive(), 0);
  }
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
  subject.compute(1, [&](auto& entry) {
    entry.expire_after(1h);
    clock.advance(10s);
    std::thread([&] { subject.purge(); }).join();
  });
  EXPECT_EQ(subject.find(1), 7);
  EXPECT_EQ(subject.weight(), 1U);
  EXPECT_EQ(log.take(), notices{});
}

}  // namespace
}  // namespace guira::test
