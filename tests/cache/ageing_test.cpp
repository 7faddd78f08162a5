// idle_ttl, refresh_after, and durations of every kind.
#include <gtest/gtest.h>

#include <cstdint>
#include <functional>
#include <optional>
#include <thread>

#include "fixtures.hpp"
#include "support/fuse.hpp"
#include "support/threads.hpp"

namespace guira::test {
namespace {

using namespace std::chrono_literals;
using enum removal_cause;

class IdleCache : public testing::Test {
 protected:
  fake_clock clock;
  notice_log log;
  int_cache subject{
      {.max_weight = 100, .on_removal = log.listener(), .clock = clock.reader(), .idle_ttl = 16s}};
};

TEST_F(IdleCache, EveryUseKeepsAnEntryForTheWholeTimeAndAtMostASixteenthMore) {
  const std::function<void()> uses[] = {
      [&] { EXPECT_EQ(subject.find(1), 1); },
      [&] { EXPECT_TRUE(subject.visit(1, [](int) {})); },
      [&] { EXPECT_EQ(subject.find_or_load(1, [] { return 2; }), 1); },
      [&] { EXPECT_EQ(subject.find_or_try_load(1, [] { return std::optional(2); }), 1); },
      [&] { subject.compute(1, [](auto& entry) { EXPECT_TRUE(entry.has_value()); }); },
      [&] { subject.compute(1, [](auto& entry) { entry.expire_after(1000h); }); },
      [&] { subject.put(1, 1); }};
  for (const auto& use : uses) {
    for (const std::chrono::nanoseconds pause : {1ms, 999ms, 1000ms, 1001ms, 15'999ms}) {
      subject.put(1, 1);
      for (int round = 0; round < 3; ++round) clock.advance(pause), use();
      clock.advance(16s - 1ns);
      EXPECT_TRUE(subject.contains(1));
      EXPECT_EQ(subject.size(), 1U);
      clock.advance(1s + 1ns);
      EXPECT_TRUE(subject.empty());
      EXPECT_EQ(subject.find(1), std::nullopt);
    }
  }
}

TEST_F(IdleCache, ContainsAndScansAreNoUses) {
  subject.put(1, 1);
  clock.advance(10s);
  EXPECT_TRUE(subject.contains(1));
  subject.for_each([](int, int) {});
  subject.erase_if([](int, int) { return false; });
  clock.advance(7s);
  subject.purge();
  EXPECT_EQ(log.take(), (notices{{1, 1, expired}}));
}

TEST_F(IdleCache, UseDoesNotExtendATtl) {
  subject.put(1, 1, 40s);
  const time_point deadline = clock.now() + 40s;
  for (int second = 1; second < 40; ++second) {
    clock.advance(1s);
    ASSERT_TRUE(subject.find(1));
  }
  subject.compute(1, [&](auto& entry) {
    entry.emplace(2);
    EXPECT_EQ(entry.expires_at(), deadline);
  });
  clock.advance(1s);
  EXPECT_EQ(subject.find(1), std::nullopt);
}

TEST_F(IdleCache, IdleEntriesGiveUpTheirRoomFirst) {
  subject.set_max_weight(10'000);
  for (int key = 0; key < 10'000; ++key) subject.put(key, 0), clock.advance(1us);
  clock.advance(10s);
  for (int key = 0; key < 9000; ++key) ASSERT_TRUE(subject.find(key));
  clock.advance(10s);
  EXPECT_EQ(subject.size(), 9000U);
  for (int key = 10'000; key < 11'000; ++key) subject.put(key, 0);
  EXPECT_EQ(subject.stats().evictions, 0U);
  EXPECT_EQ(subject.stats().expirations, 1000U);
}

TEST(IdleTtl, AHitReadsTheClockOnce) {
  fake_clock clock;
  int readings = 0;
  int_cache subject({.max_weight = 1,
                     .ttl = 1h,
                     .clock = [&] { return ++readings, clock.now(); },
                     .idle_ttl = 16s,
                     .refresh_after = 1h});
  subject.put(1, 1);
  for (readings = 0; readings < 100; clock.advance(300ms)) {
    const int before = readings;
    ASSERT_EQ(subject.find_or_load(1, [] { return 2; }), 1);
    ASSERT_EQ(readings, before + 1);
  }
}

class RefreshedCache : public testing::Test {
 protected:
  // Key 1 is due, with the value 1.
  RefreshedCache() {
    subject.put(1, 1);
    clock.advance(10s);
  }

  int load(const std::function<int()>& loader) { return subject.find_or_load(1, loader); }
  int load(int value) {
    return load([=] { return value; });
  }

  paused_call slow_refresh() {
    return paused_call([&](const auto& pause) { EXPECT_EQ(load([&] { return pause(), 2; }), 2); });
  }

  fake_clock clock;
  notice_log log;
  int_cache subject{{.max_weight = 10,
                     .weigher = value_as_weight,
                     .ttl = 1min,
                     .on_removal = log.listener(),
                     .clock = clock.reader(),
                     .refresh_after = 10s}};
};

TEST_F(RefreshedCache, LoadsAgainOnceTheValueIsThatOld) {
  EXPECT_EQ(subject.find(1), 1);
  EXPECT_EQ(load(2), 2);
  EXPECT_EQ(log.take(), (notices{{1, 1, replaced}}));
  clock.advance(10s - 1ns);
  EXPECT_EQ(load(3), 2);
  clock.advance(1ns);
  EXPECT_EQ(load(4), 4);
  clock.advance(1min - 1ns);
  EXPECT_EQ(subject.find(1), 4);
  const cache_statistics stats = subject.stats();
  EXPECT_EQ(std::tuple(stats.hits, stats.misses, stats.loads), std::tuple(5U, 0U, 2U));
}

TEST_F(RefreshedCache, OtherCallersGetTheOldValueAtOnce) {
  {
    const paused_call slow = slow_refresh();
    run_threads(4, [&](std::size_t) { EXPECT_EQ(load(3), 1); });
  }
  EXPECT_EQ(load(3), 2);
  EXPECT_EQ(subject.stats().loads, 1U);
}

TEST_F(RefreshedCache, ItsOwnLoaderGetsTheOldValueToo) {
  EXPECT_EQ(load([&] { return load(9) + 1; }), 2);
}

TEST_F(RefreshedCache, AFailureGivesTheOldValueAndALaterCallTriesAgain) {
  for (int round = 0; round < 3; ++round) EXPECT_EQ(load([]() -> int { throw injected_failure(); }), 1);
  EXPECT_EQ(subject.stats().load_failures, 3U);
  EXPECT_EQ(load(2), 2);
}

TEST_F(RefreshedCache, AWriteMeanwhileWins) {
  const auto compute = [&](const std::function<void(int_cache::entry&)>& f) { subject.compute(1, f); };
  const std::pair<std::function<void()>, std::optional<int>> writes[] = {
      {[&] { subject.put(1, 5); }, 5},
      {[&] { compute([](auto& entry) { entry.emplace(5); }); }, 5},
      {[&] { compute([](auto& entry) { entry.expire_after(1h); }); }, 1},
      {[&] { compute([](auto& entry) { entry.expire_after(0s); }); }, std::nullopt},
      {[&] { compute([](auto& entry) { entry.erase(); }); }, std::nullopt},
      {[&] { subject.erase(1); }, std::nullopt},
      {[&] { subject.erase_if([](int, int) { return true; }); }, std::nullopt},
      {[&] { subject.clear(); }, std::nullopt},
      {[&] { compute([](auto&) {}); }, 2}};
  for (const auto& [write, expected] : writes) {
    subject.put(1, 1);
    clock.advance(10s);
    {
      const paused_call slow = slow_refresh();
      write();
    }
    EXPECT_EQ(subject.find(1), expected);
    if (expected == 1) {
      EXPECT_EQ(load(3), 3) << "the value is still due";
    }
  }
}

TEST_F(RefreshedCache, AMissDuringARefreshWaitsForIt) {
  paused_call slow = slow_refresh();
  clock.advance(1min);
  const std::jthread waiter([&] { EXPECT_EQ(load(3), 2); });
  while (subject.stats().misses == 0) std::this_thread::yield();
  slow.resume();
}

TEST_F(RefreshedCache, DoesNotWaitForACompute) {
  const paused_call slow([&](const auto& pause) { subject.compute(1, [&](auto&) { pause(); }); });
  EXPECT_EQ(load(2), 1);
}

TEST_F(RefreshedCache, FindingNothingOrTooMuchRemovesTheOldValue) {
  EXPECT_EQ(subject.find_or_try_load(1, [] { return std::nullopt; }), std::nullopt);
  subject.put(1, 2);
  clock.advance(10s);
  EXPECT_EQ(load(11), 11);
  EXPECT_EQ(log.take(), (notices{{1, 1, erased}, {1, 2, replaced}}));
  EXPECT_TRUE(subject.empty());
}

template <class Duration>
class LargestDuration : public testing::Test {};

using coarse_durations = testing::Types<std::chrono::nanoseconds, std::chrono::milliseconds,
                                        std::chrono::hours, std::chrono::years, std::chrono::duration<int>,
                                        std::chrono::duration<std::uint64_t>, std::chrono::duration<float>>;
TYPED_TEST_SUITE(LargestDuration, coarse_durations);

TYPED_TEST(LargestDuration, MeansNeverWhereverADurationIsTaken) {
  constexpr TypeParam largest = TypeParam::max();
  fake_clock clock;
  int_cache ageless({.max_weight = 1,
                     .ttl = largest,
                     .clock = clock.reader(),
                     .idle_ttl = largest,
                     .refresh_after = largest});
  ageless.put(1, 1);

  int_cache subject({.max_weight = 4, .ttl = 1s, .clock = clock.reader()});
  subject.put(1, 1, largest);
  subject.compute(2, [&](auto& entry) { entry.emplace(2), entry.expire_after(largest); });
  subject.compute(3, [&](auto& entry) {
    entry.emplace(3);
    entry.expire_at(std::chrono::time_point<std::chrono::steady_clock, TypeParam>::max());
  });
  subject.find_or_load(4, [&](load_context& context) { return context.expire_after(largest), 4; });

  clock.advance(std::chrono::years(250));
  EXPECT_EQ(ageless.find_or_load(1, [] { return 2; }), 1);
  EXPECT_EQ(subject.size(), 4U);
}

TEST(CacheOptions, TheirDurationsReadAsNanoseconds) {
  cache_options<int, int> options{10, {}, 2s};
  options.ttl += 1s;
  const std::chrono::nanoseconds& ttl = options.ttl;
  EXPECT_EQ(ttl.count(), 3'000'000'000);
  EXPECT_EQ(std::chrono::duration_cast<std::chrono::seconds>(options.ttl * 2 / 3).count(), 2);
  EXPECT_TRUE(options.ttl > 2s && options.ttl / 1s == 3);
  options.ttl = std::chrono::hours::min();
  EXPECT_EQ(ttl, std::chrono::nanoseconds::min());
  options.ttl = std::chrono::duration<std::int64_t, std::ratio<1, 3>>(12'000'000'000);
  EXPECT_EQ(std::chrono::round<std::chrono::seconds>(ttl).count(), 4'000'000'000);
}

}  // namespace
}  // namespace guira::test
