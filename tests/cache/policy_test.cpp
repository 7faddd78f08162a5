// What the cache keeps, and what it costs in memory.
#include <gtest/gtest.h>
#include <malloc.h>

#include <algorithm>

#include "cache/patterns.hpp"
#include "cache/policies.hpp"
#include "fixtures.hpp"
#include "support/watch_every_test.hpp"

namespace guira::test {
namespace {

using namespace std::chrono_literals;

class guira_model {
 public:
  explicit guira_model(std::size_t capacity) : cache_(capacity) {}

  bool request(std::uint32_t number) {
    const int key = static_cast<int>(number);
    return cache_.find(key) || !cache_.put(key, 0);
  }

  int count_held(int first, int last) const {
    int held = 0;
    for (int key = first; key < last; ++key) held += cache_.contains(key);
    return held;
  }

  void request_all(std::uint32_t first, std::uint32_t last, int times = 1) {
    while (times-- > 0) {
      for (std::uint32_t key = first; key < last; ++key) request(key);
    }
  }

 private:
  int_cache cache_;
};

TEST(CachePolicy, StaysCloseToTheBestOfThreePoliciesOnEveryPattern) {
  using namespace bench;
  for (const pattern& each : synthetic_patterns()) {
    const double best = std::max({hit_percent<lru_model>(each.requests, pattern_cache_size),
                                  hit_percent<sieve_model>(each.requests, pattern_cache_size),
                                  hit_percent<s3fifo_model>(each.requests, pattern_cache_size)});
    EXPECT_GT(hit_percent<guira_model>(each.requests, pattern_cache_size), best - 1) << each.name;
  }
}

TEST(CachePolicy, KeepsPartOfALoopThatDoesNotFit) {
  for (const std::uint32_t length : {1010U, 1500U, 4000U, 20'000U}) {
    std::vector<std::uint32_t> loop(std::size_t{length} * 30);
    for (std::uint32_t time = 0; time < loop.size(); ++time) loop[time] = time % length;
    const double optimum = 100.0 * 1000 / length;
    EXPECT_GT(bench::hit_percent<guira_model>(loop, 1000), 0.8 * optimum) << length;
  }
}

TEST(CachePolicy, AScanSparesTheWorkingSet) {
  for (const std::uint32_t junk_before : {0U, 5000U}) {
    for (const int hot : {10, 100, 500}) {
      guira_model subject(1000);
      subject.request_all(1'000'000, 1'000'000 + junk_before);
      subject.request_all(0, static_cast<std::uint32_t>(hot), 5);
      subject.request_all(10'000, 110'000);
      EXPECT_GE(subject.count_held(0, hot), hot * 9 / 10) << hot << " after " << junk_before;
    }
  }
}

TEST(CachePolicy, ContainsIsNotAUse) {
  int_cache subject(100);
  for (int key = 0; key < 1000; ++key) {
    subject.put(key, 0);
    std::ignore = subject.find(500);
    std::ignore = subject.contains(501);
  }
  EXPECT_TRUE(subject.contains(500));
  EXPECT_FALSE(subject.contains(501));
}

std::size_t allocated_bytes() {
  const auto heap = mallinfo2();
  return heap.uordblks + heap.hblkhd;
}

TEST(CacheMemory, BookkeepingDoesNotGrowWithHistory) {
  fake_clock clock;
  const std::size_t before = allocated_bytes();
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
    EXPECT_LT(allocated_bytes() - before, 200'000U);
  }
}

}  // namespace
}  // namespace guira::test
