// The cache's calls, from one thread.
#include <gtest/gtest.h>

#include <cstdint>
#include <limits>
#include <map>
#include <random>
#include <string>
#include <string_view>

#include "fixtures.hpp"
#include "support/counted.hpp"
#include "support/watch_every_test.hpp"

namespace guira::test {
namespace {

using namespace std::chrono_literals;
using enum removal_cause;

// Weighs an entry by its value.
class WeighedCache : public testing::Test {
 protected:
  fake_clock clock;
  notice_log log;
  int_cache subject{
      {.max_weight = 100, .weigher = value_as_weight, .on_removal = log.listener(), .clock = clock.reader()}};
};

TEST_F(WeighedCache, GivesEachCauseOfRemoval) {
  subject.put(1, 10);
  subject.put(1, 11);
  EXPECT_EQ(log.take(), (notices{{1, 10, replaced}}));
  EXPECT_TRUE(subject.erase(1));
  EXPECT_FALSE(subject.erase(1));
  EXPECT_EQ(log.take(), (notices{{1, 11, erased}}));
  subject.put(2, 60);
  subject.put(3, 70);
  EXPECT_EQ(log.take(), (notices{{2, 60, evicted}}));
  subject.put(4, 5, 1s);
  clock.advance(1s);
  subject.purge();
  EXPECT_EQ(log.take(), (notices{{4, 5, expired}}));
  subject.clear();
  EXPECT_EQ(log.take(), (notices{{3, 70, erased}}));
  EXPECT_TRUE(subject.empty());
  EXPECT_EQ(subject.stats().evictions, 1U);
  EXPECT_EQ(subject.stats().expirations, 1U);
}

TEST_F(WeighedCache, CountsLookupsButNotContains) {
  subject.put(1, 1);
  EXPECT_EQ(subject.find(1), 1);
  EXPECT_TRUE(subject.visit(1, [](int value) { EXPECT_EQ(value, 1); }));
  EXPECT_EQ(subject.find(2), std::nullopt);
  EXPECT_TRUE(subject.contains(1));
  EXPECT_FALSE(subject.contains(2));
  EXPECT_EQ(subject.find_or_load(2, [] { return 2; }), 2);
  EXPECT_EQ(subject.find_or_load(2, [] { return 3; }), 2);
  const cache_statistics stats = subject.stats();
  EXPECT_EQ(std::tuple(stats.hits, stats.misses, stats.loads), std::tuple(3U, 2U, 1U));
}

TEST_F(WeighedCache, AnEntryThatOutweighsItRemovesOnlyTheOlderValue) {
  subject.put(1, 10);
  subject.put(2, 20);
  EXPECT_FALSE(subject.put(1, 101));
  EXPECT_EQ(subject.find_or_load(3, [] { return 101; }), 101);
  subject.compute(4, [](auto& entry) { entry.emplace(101); });
  EXPECT_EQ(log.take(), (notices{{1, 10, replaced}}));
  EXPECT_EQ(subject.size(), 1U);
  EXPECT_TRUE(subject.put(1, 100));
  EXPECT_EQ(subject.weight(), 100U);
}

TEST_F(WeighedCache, WeightlessEntriesAreBoundedToo) {
  for (int key = 0; key < 1000; ++key) subject.put(key, 0);
  EXPECT_EQ(subject.size(), 100U);
  EXPECT_EQ(subject.weight(), 0U);
}

TEST_F(WeighedCache, ExpiryEdges) {
  for (const std::chrono::nanoseconds ttl : {100ms, 1000ms}) {
    subject.put(1, 1, ttl);
    clock.advance(ttl - 1ns);
    EXPECT_EQ(subject.find(1), 1);
    clock.advance(1ns);
    EXPECT_EQ(subject.find(1), std::nullopt);
    EXPECT_FALSE(subject.contains(1));
    EXPECT_FALSE(subject.erase(1));
  }
  EXPECT_TRUE(subject.put(1, 1, 0s));
  EXPECT_TRUE(subject.put(2, 1, std::chrono::hours::min()));
  EXPECT_TRUE(subject.empty());

  subject.put(1, 1, std::chrono::nanoseconds::max());
  subject.put(2, 1, std::chrono::nanoseconds::max() - 1ns);
  subject.put(3, 1, std::chrono::hours::max());
  subject.put(4, 1, std::chrono::duration<double>(1e300));
  clock.advance(std::chrono::years(200));
  for (int key = 1; key <= 4; ++key) EXPECT_TRUE(subject.contains(key)) << key;
}

TEST_F(WeighedCache, ExpiredEntriesGiveUpTheirRoomFirst) {
  for (int key = 0; key < 100; ++key) subject.put(key, 1, key % 2 == 0 ? 1h : 1s);
  for (int key = 1; key < 100; key += 2) EXPECT_TRUE(subject.find(key));
  clock.advance(1s);
  subject.put(100, 50);
  subject.put(101, 50, 0s);
  EXPECT_EQ(subject.stats().evictions, 0U);
  EXPECT_EQ(subject.stats().expirations, 51U);
  EXPECT_EQ(subject.size(), 51U);
}

TEST_F(WeighedCache, ComputeChangesTheValue) {
  const auto add_one = [](int_cache::entry& entry) {
    return entry.has_value() ? ++*entry : entry.emplace(1);
  };
  EXPECT_EQ(subject.compute(1, add_one), 1);
  EXPECT_EQ(subject.compute(1, add_one), 2);
  EXPECT_EQ(subject.compute(1, [](auto& entry) { return *entry; }), 2);
  EXPECT_EQ(subject.weight(), 2U);
  subject.compute(1, [](auto& entry) { entry.erase(); });
  EXPECT_EQ(log.take(), (notices{{1, 1, replaced}, {1, 2, erased}}));
}

TEST_F(WeighedCache, ComputeChangesTheDeadlineAlone) {
  const auto deadline = [&] { return subject.compute(1, [](auto& entry) { return entry.expires_at(); }); };
  subject.put(1, 7);
  EXPECT_EQ(deadline(), time_point::max());
  for (const auto ttl : {5s, 9s, 2s}) {
    subject.compute(1, [&](auto& entry) { entry.expire_after(ttl); });
    EXPECT_EQ(deadline(), clock.now() + ttl);
  }
  EXPECT_EQ(log.take(), notices{});
  EXPECT_EQ(subject.weight(), 7U);

  subject.compute(1, [](auto& entry) { entry.emplace(8); });
  EXPECT_EQ(deadline(), clock.now() + 2s);
  subject.compute(1, [](auto& entry) { entry.expire_at(time_point::max()); });
  clock.advance(1h);
  EXPECT_EQ(subject.find(1), 8);
  subject.compute(1, [&](auto& entry) { entry.expire_at(clock.now()); });
  EXPECT_EQ(log.take(), (notices{{1, 7, replaced}, {1, 8, expired}}));
}

TEST_F(WeighedCache, AComputeThatThrowsChangesNothing) {
  subject.put(1, 7);
  const auto fail = [](int_cache::entry& entry) {
    entry.emplace(8);
    entry.expire_after(0s);
    throw injected_failure();
  };
  EXPECT_THROW(subject.compute(1, fail), injected_failure);
  EXPECT_THROW(subject.compute(2, fail), injected_failure);
  EXPECT_EQ(subject.find(1), 7);
  EXPECT_EQ(subject.size(), 1U);
}

TEST_F(WeighedCache, CallbacksCannotReenter) {
  subject.put(1, 1);
  const std::function<void()> calls[] = {[&] { std::ignore = subject.find(1); },
                                         [&] { subject.put(2, 2); },
                                         [&] { subject.erase(1); },
                                         [&] { subject.clear(); },
                                         [&] { subject.purge(); },
                                         [&] { subject.find_or_load(2, [] { return 2; }); }};
  for (const auto& call : calls) {
    EXPECT_THROW(subject.visit(1, [&](int) { call(); }), reentry_error);
    EXPECT_THROW(subject.compute(1, [&](auto&) { call(); }), reentry_error);
    EXPECT_THROW(subject.for_each([&](int, int) { call(); }), reentry_error);
  }
  EXPECT_EQ(subject.find(1), 1);
  EXPECT_EQ(subject.size(), 1U);
}

TEST_F(WeighedCache, ALoaderMayUseOtherKeysButNotLoadItsOwn) {
  const auto load = [&](int key, const std::function<int()>& loader) {
    return subject.find_or_load(key, loader);
  };
  const auto load_first = [&] { return load(1, [] { return 9; }); };
  EXPECT_THROW(load(1, load_first), reentry_error);
  EXPECT_THROW(load(1, [&] { return load(2, load_first); }), reentry_error);
  EXPECT_EQ(subject.stats().load_failures, 3U);
  EXPECT_EQ(load(2, [&] { return load_first() + 1; }), 10);
  EXPECT_EQ(subject.weight(), 19U);
}

TEST_F(WeighedCache, ForEachStopsWhenAsked) {
  for (int key = 0; key < 10; ++key) subject.put(key, 1);
  int seen = 0;
  subject.for_each([&](int, int) { return ++seen < 3; });
  EXPECT_EQ(seen, 3);
}

// The model learns of evictions from the notices, and predicts all else.
TEST_F(WeighedCache, AgreesWithAModel) {
  std::map<int, std::pair<int, time_point>> model;
  std::mt19937 random(7);
  const auto below = [&](unsigned bound) { return static_cast<int>(random() % bound); };
  for (int step = 0; step < 10'000; ++step) {
    const int key = below(60);
    const int value = below(8);
    const auto ttl = 1ms * below(200);
    switch (below(6)) {
      case 0:
        subject.put(key, value);
        model[key] = {value, time_point::max()};
        break;
      case 1:
        subject.put(key, value, ttl);
        model[key] = {value, clock.now() + ttl};
        break;
      case 2:
        ASSERT_EQ(subject.erase(key), model.erase(key) == 1);
        break;
      case 3:
        subject.compute(key, [&](auto& entry) { entry.expire_after(ttl); });
        if (model.contains(key)) model[key].second = clock.now() + ttl;
        break;
      case 4:
        model.try_emplace(key, value, time_point::max());
        ASSERT_EQ(subject.find_or_load(key, [&] { return value; }), model[key].first);
        break;
      default:
        clock.advance(1ms * below(10));
    }
    std::erase_if(model, [&](const auto& entry) { return entry.second.second <= clock.now(); });
    for (const auto& [gone, last, cause] : log.take()) {
      if (cause == evicted) model.erase(gone);
    }

    std::size_t weight = 0;
    for (const auto& [held, entry] : model) weight += value_as_weight(held, entry.first);
    ASSERT_EQ(subject.size(), model.size()) << "step " << step;
    ASSERT_EQ(subject.weight(), weight);
    ASSERT_LE(weight, 100U);
    ASSERT_EQ(subject.contains(key), model.contains(key));
  }
  EXPECT_GT(subject.stats().evictions, 100U);
  EXPECT_GT(subject.stats().expirations, 100U);
}

TEST(Cache, TinyCaches) {
  for (const std::size_t limit : {1U, 2U, 10U, 1000U}) {
    int_cache subject(limit);
    for (int key = 0; key < 100'000; ++key) {
      if (!subject.put(key, -key) || subject.find(key) != -key || subject.size() > limit) {
        FAIL() << "key " << key << " at limit " << limit;
      }
    }
    EXPECT_EQ(subject.size(), limit);
  }
}

TEST(Cache, AZeroBoundStoresNothing) {
  int_cache subject(0);
  EXPECT_FALSE(subject.put(1, 1));
  EXPECT_EQ(subject.find_or_load(1, [] { return 5; }), 5);
  EXPECT_FALSE(subject.contains(1));
}

TEST(Cache, HugeWeightsDoNotOverflow) {
  constexpr std::size_t most = std::numeric_limits<std::size_t>::max();
  int_cache subject(
      {.max_weight = most, .weigher = [](int, int part) { return most / value_as_weight(0, part); }});
  for (int key = 0; key < 100; ++key) ASSERT_TRUE(subject.put(key % 7, 3));
  EXPECT_EQ(subject.weight(), most);
  EXPECT_TRUE(subject.put(9, 1));
  EXPECT_EQ(subject.size(), 1U);
}

TEST(Cache, TheDefaultLifetimeAppliesToEveryWayIn) {
  fake_clock clock;
  int_cache subject({.max_weight = 10, .ttl = 1s, .clock = clock.reader()});
  subject.put(1, 1);
  subject.find_or_load(2, [] { return 2; });
  subject.compute(3, [](auto& entry) { entry.emplace(3); });
  subject.put(4, 4, 2s);
  EXPECT_EQ(subject.size(), 4U);
  clock.advance(1s);
  EXPECT_EQ(subject.size(), 1U);
  subject.for_each([](int key, int) { EXPECT_EQ(key, 4); });
  EXPECT_EQ(subject.find_or_load(2, [] { return 20; }), 20);
}

TEST(Cache, AListenerMayCallTheCache) {
  fake_clock clock;
  int_cache subject({.max_weight = 10,
                     .on_removal =
                         [&](int key, int value, removal_cause cause) {
                           if (cause != replaced) subject.find_or_load(key, [&] { return value + 1; });
                         },
                     .clock = clock.reader()});
  subject.put(1, 1);
  subject.erase(1);
  EXPECT_EQ(subject.find(1), 2);
  subject.put(2, 1, 1s);
  clock.advance(1s);
  EXPECT_EQ(subject.find_or_load(2, [] { return 7; }), 7);
}

TEST(Cache, AListenerThatThrowsMissesNoNotice) {
  int given = 0;
  int_cache subject({.max_weight = 5, .weigher = value_as_weight, .on_removal = [&](int, int, removal_cause) {
                       ++given;
                       throw injected_failure();
                     }});
  for (int key = 0; key < 5; ++key) subject.put(key, 1);
  EXPECT_THROW(subject.put(9, 5), injected_failure);
  EXPECT_EQ(given, 5);
  EXPECT_EQ(subject.find(9), 5);
  EXPECT_EQ(subject.weight(), 5U);
}

TEST(Cache, AConstructorWeigherOrClockThatThrowsLeavesTheOlderValue) {
  fuse& failure = counted::construction;
  const auto weigh = [&](int, const counted&) { return failure.burn(), std::size_t{1}; };
  const auto tell_time = [&] { return failure.burn(), time_point(); };
  for (long passes = 0; passes < 40; ++passes) {
    cache<int, counted> subject({.max_weight = 10, .weigher = weigh, .ttl = 1s, .clock = tell_time});
    subject.put(1, counted(1));
    std::uint64_t expected = 1;
    failure.arm(passes);
    try {
      subject.put(1, counted(2));
      expected = 2;
      subject.compute(1, [](auto& entry) { *entry = counted(3); });
      expected = 3;
      subject.find_or_load(2, [] { return counted(4); });
    } catch (const injected_failure&) {
      EXPECT_EQ(subject.size(), 1U);
    }
    failure.disarm();
    EXPECT_EQ(subject.find(1)->number(), expected);
    EXPECT_EQ(subject.find_or_load(2, [] { return counted(4); }).number(), 4U);
  }
  EXPECT_FALSE(failure.blown()) << "the loop must reach the last point of failure";
  EXPECT_EQ(counted::alive(), 0);
}

TEST(Cache, TakesStringViews) {
  cache<std::string, std::string> subject(10);
  const std::string_view key = "a key too long for a string's own buffer";
  subject.put(key, "one");
  subject.compute(key, [](auto& entry) { entry->append(" more"); });
  EXPECT_EQ(subject.find(key.data()), "one more");
  EXPECT_EQ(subject.find_or_load("other", [] { return "two"; }), "two");
  EXPECT_TRUE(subject.erase(std::string(key)));
}

TEST(Cache, HoldsOverAlignedValuesThatCannotMove) {
  struct alignas(128) pinned {
    explicit pinned(int start) : number(start) {}
    std::atomic<int> number;
  };
  cache<int, pinned> subject(10);
  subject.put(1, 5);
  subject.compute(1, [](auto& entry) {
    entry.emplace(entry->number + 1);
    entry.expire_after(1h);
  });
  EXPECT_TRUE(subject.visit(1, [](const pinned& value) {
    EXPECT_EQ(value.number, 6);
    EXPECT_EQ(reinterpret_cast<std::uintptr_t>(&value) % 128, 0U);
  }));
}

}  // namespace
}  // namespace guira::test
