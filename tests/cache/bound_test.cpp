// A bound that changes or is absent, and one that must hold although the user has slipped.
#include <gtest/gtest.h>

#include <atomic>
#include <memory>
#include <string>

#include "fixtures.hpp"
#include "support/counted.hpp"
#include "support/threads.hpp"

namespace guira::test {
namespace {

using namespace std::chrono_literals;
using enum removal_cause;

TEST(CacheBound, MayBeLoweredAndRaised) {
  notice_log log;
  int_cache subject({.max_weight = 5000, .on_removal = log.listener()});
  int key = 0;
  for (const std::size_t bound : {5000U, 100U, 0U, 3000U, 1U}) {
    const std::size_t before = subject.size();
    subject.set_max_weight(bound);
    EXPECT_EQ(subject.max_weight(), bound);
    EXPECT_EQ(subject.size(), std::min(before, bound));
    const notices given = log.take();
    EXPECT_EQ(given.size(), before - subject.size());
    for (const auto& [gone, value, cause] : given) ASSERT_TRUE(cause == evicted && !subject.contains(gone));

    for (int count = 0; count < 6000; ++count) ASSERT_EQ(subject.put(++key, 0), bound > 0);
    EXPECT_EQ(subject.size(), bound);
    log.take();
  }
}

TEST(CacheBound, ALowerOneTakesExpiredEntriesFirstAndRefusesWhatNoLongerFits) {
  fake_clock clock;
  int_cache subject({.max_weight = 100, .weigher = value_as_weight, .clock = clock.reader()});
  subject.put(1, 30);
  subject.put(2, 60, 1s);
  clock.advance(1s);
  subject.set_max_weight(30);
  EXPECT_EQ(subject.stats().evictions, 0U);
  EXPECT_FALSE(subject.put(3, 31));
  EXPECT_EQ(subject.find(1), 30);
}

TEST(CacheBound, MayBeRaisedPast32Bits) {
  constexpr std::size_t heavy = std::size_t{1} << 40;
  int_cache subject({.max_weight = 10, .weigher = [](int, int) { return heavy; }});
  subject.set_max_weight(3 * heavy);
  for (int key = 0; key < 5; ++key) EXPECT_TRUE(subject.put(key, 0));
  EXPECT_EQ(subject.weight(), 3 * heavy);
}

TEST(CacheBound, AListenerThatThrowsStopsNoBatch) {
  fake_clock clock;
  int given = 0;
  const auto fail = [&](int, int, removal_cause) { ++given, throw injected_failure(); };
  int_cache subject({.max_weight = 2000, .ttl = 1s, .on_removal = fail, .clock = clock.reader()});
  for (int key = 0; key < 2000; ++key) subject.put(key, 0);
  EXPECT_THROW(subject.set_max_weight(1000), injected_failure);
  EXPECT_EQ(subject.size(), 1000U);
  clock.advance(1s);
  EXPECT_THROW(subject.purge(), injected_failure);
  EXPECT_EQ(given, 2000);
}

TEST(CacheBound, HoldsOnReturnBesideWriters) {
  int_cache subject(1000);
  std::atomic<int> next_key = 0;
  const background writers(3, [&](std::size_t) { subject.put(++next_key, 0); });
  for (std::size_t round = 0; round < 200; ++round) {
    const std::size_t bound = round % 2 == 0 ? round : 1000;
    subject.set_max_weight(bound);
    for (int step = 0; step < 50; ++step) {
      ASSERT_LE(subject.weight(), bound);
      subject.put(++next_key, 0);
    }
  }
}

TEST(CacheBound, WritersThatTakeTurnsEvictAtMostAThirtySecondAhead) {
  int_cache subject(640);
  run_threads(4, [&](std::size_t thread) {
    for (int step = 0; step < 5000; ++step) subject.put(step * 4 + static_cast<int>(thread), 0);
  });
  EXPECT_GE(subject.size(), 620U);
  for (int key = -1; key > -100; --key) subject.put(key, 0);
  EXPECT_EQ(subject.size(), 640U);
}

TEST(CacheBound, AnUnboundedCacheOnlyExpires) {
  fake_clock clock;
  int_cache subject({.max_weight = unbounded, .ttl = 1s, .clock = clock.reader()});
  for (int key = 0; key < 20'000; ++key) subject.put(key, 0), clock.advance(100us);
  EXPECT_EQ(subject.size(), 9999U);
  EXPECT_EQ(subject.stats().evictions, 0U);
  EXPECT_EQ(subject.stats().expirations, 10'000U);
}

using shared_text = std::shared_ptr<std::string>;
using by_text = cache<shared_text, counted,
                      decltype([](const shared_text& key) { return std::hash<std::string>()(*key); }),
                      decltype([](const shared_text& a, const shared_text& b) { return *a == *b; })>;

TEST(CacheBound, HoldsAlthoughStoredKeysChange) {
  const std::function<void(by_text&, fake_clock&)> removals[] = {
      [](by_text&, fake_clock&) {}, [](by_text& subject, fake_clock&) { subject.clear(); },
      [](by_text& subject, fake_clock&) { subject.set_max_weight(0); },
      [](by_text& subject, fake_clock&) {
        subject.erase_if([](auto&, auto&) { return true; }), subject.purge();
      },
      [](by_text& subject, fake_clock& clock) { clock.advance(1s), subject.purge(); }};
  for (const auto& remove_all : removals) {
    {
      fake_clock clock;
      by_text subject({.max_weight = 100, .ttl = 1s, .clock = clock.reader()});
      const auto buffer = std::make_shared<std::string>();  // every stored key is this one
      for (int number = 0; number < 2000; ++number) {
        *buffer = std::to_string(number);
        if (number % 3 == 0) subject.put(buffer, counted(1));
        if (number % 3 == 1) subject.find_or_load(buffer, [&] { return *buffer += "!", counted(1); });
        if (number % 3 == 2) subject.compute(buffer, [&](auto& entry) { entry.emplace(1U), *buffer += "?"; });
      }
      std::size_t scanned = 0;
      subject.for_each([&](const shared_text&, const counted&) { ++scanned; });
      EXPECT_EQ(scanned, 100U);
      remove_all(subject, clock);
      EXPECT_LE(counted::alive(), &remove_all == removals ? 125 : 0);
    }
    EXPECT_EQ(counted::alive(), 0);
  }
}

TEST(CacheBound, AStoredKeyIsNeverHashedAgain) {
  static int calls = 0;
  cache<int, int, decltype([](int key) { return ++calls, static_cast<std::size_t>(key); })> subject(1000);
  for (int key = 0; key < 5000; ++key) subject.put(key, 0);
  subject.clear();
  EXPECT_EQ(std::exchange(calls, 0), 5000);
}

}  // namespace
}  // namespace guira::test
