// find_or_load and find_or_try_load, from one thread and from several.
#include <gtest/gtest.h>

#include <any>
#include <chrono>
#include <functional>
#include <optional>
#include <thread>

#include "fixtures.hpp"
#include "support/counted.hpp"
#include "support/threads.hpp"

namespace guira::test {
namespace {

using namespace std::chrono_literals;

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

TEST(CacheLoading, ALoaderMaySetTheLifetime) {
  fake_clock clock;
  int_cache subject({.max_weight = 10, .ttl = 10s, .clock = clock.reader()});
  subject.find_or_load(1,
                       [&](load_context& context) { return context.expire_after(1s), clock.advance(1h), 1; });
  subject.find_or_try_load(2, [](auto& context) { return context.expire_after(20s), 2; });
  subject.find_or_load(3, [](load_context&) { return 3; });
  EXPECT_EQ(subject.find_or_load(4, [](load_context& context) { return context.expire_after(0s), 4; }), 4);
  for (const auto& [step, left] : {std::pair(999ms, 3U), {1ms, 2U}, {9s, 1U}, {10s, 0U}}) {
    clock.advance(step);
    EXPECT_EQ(subject.size(), left);
  }
}

TEST(CacheLoading, ALoaderThatTakesAnyArgumentsGetsNone) {
  int_cache subject(10);
  EXPECT_EQ(subject.find_or_load(1, [](auto&&... given) { return static_cast<int>(sizeof...(given)); }), 0);
}

TEST(CacheLoading, AnEmptyResultIsNotStored) {
  int_cache subject(10);
  EXPECT_EQ(subject.find_or_try_load(1, [] { return std::nullopt; }), std::nullopt);
  EXPECT_TRUE(subject.empty());
  EXPECT_EQ(subject.find_or_try_load(1, [] { return std::optional(1); }), 1);
  EXPECT_EQ(subject.find_or_try_load(1, [] { return std::nullopt; }), 1);
  EXPECT_EQ(std::pair(subject.stats().loads, subject.stats().load_failures),
            std::pair(std::uint64_t{2}, std::uint64_t{0}));
}

TEST(CacheLoading, AValueThatIsItselfEmptyIsStored) {
  cache<int, std::optional<int>> optionals(10);
  EXPECT_EQ(optionals.find_or_load(1, [] { return std::nullopt; }), std::nullopt);
  EXPECT_EQ(optionals.find_or_load(1, [] { return 1; }), std::nullopt);
  cache<int, std::any> anything(10);
  anything.find_or_load(1, [] { return 1; });
  EXPECT_EQ(std::any_cast<int>(anything.find_or_load(1, [] { return 2; })), 1);
  EXPECT_EQ(std::any_cast<int>(*anything.find(1)), 1);
}

// In an empty cache, the first comparison is a second caller's, as it joins the load under way.
struct telling_equal {
  bool operator()(int a, int b) const { return compared->set(), a == b; }
  event* compared;
};

TEST(CacheLoading, RacingCallersShareAnEmptyResultUnlessTheyNeedAValue) {
  for (const bool needs_value : {false, true}) {
    event joined;
    cache<int, int, hash<int>, telling_equal> subject({.max_weight = 10}, {}, {&joined});
    paused_call slow(
        [&](const auto& pause) { subject.find_or_try_load(1, [&] { return pause(), std::nullopt; }); });
    const std::jthread second([&] {
      const auto two = [] { return 2; };
      EXPECT_EQ(needs_value ? subject.find_or_load(1, two) : subject.find_or_try_load(1, two),
                needs_value ? std::optional(2) : std::nullopt);
    });
    joined.wait();
    slow.resume();
  }
}

TEST(CacheLoading, ThoseAlreadyWaitingGetALoadThatHasLost) {
  event joined;
  cache<int, int, hash<int>, telling_equal> subject({.max_weight = 10}, {}, {&joined});
  paused_call slow([&](const auto& pause) { subject.find_or_load(1, [&] { return pause(), 1; }); });
  const std::jthread second([&] { EXPECT_EQ(subject.find_or_load(1, [] { return 2; }), 1); });
  joined.wait();
  subject.put(1, 3);
  slow.resume();
}

}  // namespace
}  // namespace guira::test
