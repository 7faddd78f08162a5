// Which entries the cache keeps.
#include <gtest/gtest.h>

#include <algorithm>
#include <numeric>

#include "cache/patterns.hpp"
#include "cache/policies.hpp"
#include "fixtures.hpp"
#include "replay/playback.hpp"
#include "support/watch_every_test.hpp"

namespace guira::test {
namespace {

class guira_model {
 public:
  explicit guira_model(std::size_t capacity) : cache_(capacity) {}

  bool request(std::uint32_t number) {
    const int key = static_cast<int>(number);
    return cache_.find(key) || !cache_.put(key, 0);
  }

  void set_capacity(std::size_t capacity) { cache_.set_max_weight(capacity); }

  double hit_percent(std::span<const std::uint32_t> requests) {
    const auto hits = std::ranges::count_if(requests, [&](std::uint32_t key) { return request(key); });
    return 100 * static_cast<double>(hits) / static_cast<double>(requests.size());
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

// Its values are their own weights.
class sized_cache : public cache<std::uint64_t, std::uint64_t> {
 public:
  sized_cache(std::uint64_t bound, bool favour_small)
      : cache({.max_weight = bound,
               .weigher = [](std::uint64_t /*key*/, std::uint64_t size) { return size; },
               .favour_small = favour_small}) {}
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

TEST(CachePolicy, StaysCloseToLruOnShortTracesWhereOnlyRecencyCounts) {
  using namespace bench;
  for (const pattern& each : recency_patterns()) {
    const std::size_t capacity = footprint(each.requests) / 5;
    EXPECT_GT(hit_percent<guira_model>(each.requests, capacity),
              hit_percent<lru_model>(each.requests, capacity) - 1.5)
        << each.name;
  }
}

TEST(CachePolicy, FavourSmallStaysCloseToTheHitsOfGdsf) {
  using namespace bench;
  for (const pattern& each : sized_patterns()) {
    for (const std::uint64_t divisor : {100U, 10U}) {
      const std::uint64_t bound = footprint(each.requests, each.sizes) / divisor;
      EXPECT_GT(replay::play_sized_on(sized_cache(bound, true), each.requests, each.sizes, 1).hit_percent,
                replay::play_sized_on(gdsf_model(bound), each.requests, each.sizes, 1).hit_percent - 2)
          << each.name << " in 1/" << divisor;
    }
  }
}

TEST(CachePolicy, ByDefaultServesAsMuchWeightAsLruAndGdsf) {
  using namespace bench;
  for (const pattern& each : sized_patterns()) {
    const std::uint64_t bound = footprint(each.requests, each.sizes) / 10;
    const auto served = [&](auto&& subject) {
      return replay::play_sized_on(subject, each.requests, each.sizes, 1).byte_hit_percent;
    };
    const double by_default = served(sized_cache(bound, false));
    EXPECT_GT(by_default, std::max(served(sized_lru_model(bound)), served(gdsf_model(bound))) - 1)
        << each.name;
    EXPECT_GT(by_default, served(sized_cache(bound, true))) << each.name;
  }
}

TEST(CachePolicy, FavourSmallDoesAsWellAsTheDefaultWhereWeightsAreEqual) {
  using namespace bench;
  for (const pattern& each : synthetic_patterns()) {
    const std::vector<std::uint64_t> sizes(each.requests.size(), 100);
    const auto hits = [&](bool favour_small) {
      sized_cache subject(100 * pattern_cache_size, favour_small);
      return replay::play_sized_on(subject, each.requests, sizes, 1).hit_percent;
    };
    EXPECT_NEAR(hits(true), hits(false), 2) << each.name;
  }
}

TEST(CachePolicy, TakesAnyWeightUpToAnyBound) {
  for (const bool favour_small : {false, true}) {
    for (const std::uint64_t bound : {std::size_t{1}, std::size_t{1000}, unbounded / 3, unbounded}) {
      sized_cache subject(bound, favour_small);
      bench::pattern_source source;
      for (int step = 0; step < 20'000; ++step) {
        const std::uint64_t key = source.below(300);
        if (source.below(2) == 0 && subject.find(key)) continue;
        ASSERT_TRUE(subject.put(key, bound >> source.below(64)));
        ASSERT_TRUE(subject.contains(key));
      }
      std::uint64_t room = bound;
      subject.for_each([&](std::uint64_t /*key*/, std::uint64_t size) {
        EXPECT_LE(size, room);
        room -= size;
      });
      EXPECT_EQ(subject.weight(), bound - room);
    }
  }
}

TEST(CachePolicy, AfterANewBoundDoesAsWellAsACacheThatAlwaysHadIt) {
  using namespace bench;
  for (const pattern& each : synthetic_patterns()) {
    const std::span<const std::uint32_t> requests = each.requests;
    const auto before = requests.first(requests.size() / 4);
    const auto after = requests.subspan(before.size());
    guira_model steady(pattern_cache_size);
    steady.hit_percent(before);
    const double expected = steady.hit_percent(after);
    for (const std::size_t first_bound : {std::size_t{10}, std::size_t{20'000}, unbounded}) {
      guira_model subject(first_bound);
      subject.hit_percent(before);
      subject.set_capacity(pattern_cache_size);
      EXPECT_GT(subject.hit_percent(after), expected - 3) << each.name << " from " << first_bound;
    }
  }
}

TEST(CachePolicy, ABoundThatKeepsMovingALittleCostsNoHits) {
  using namespace bench;
  const std::vector<std::uint32_t> requests = synthetic_patterns().front().requests;
  guira_model subject(1000);
  std::vector<double> percents;
  for (std::size_t start = 0; start < requests.size(); start += 100) {
    subject.set_capacity(1000 + start / 100 % 50);
    percents.push_back(subject.hit_percent(std::span(requests).subspan(start, 100)));
  }
  EXPECT_GT(std::reduce(percents.begin(), percents.end()) / static_cast<double>(percents.size()),
            hit_percent<guira_model>(requests, 1000) - 0.2);
}

TEST(CachePolicy, ALowerBoundSparesTheWorkingSet) {
  guira_model subject(10'000);
  for (std::uint32_t junk = 10'000; junk < 40'000; junk += 500) {
    subject.request_all(junk, junk + 500);
    subject.request_all(0, 200);
  }
  subject.set_capacity(1000);
  EXPECT_GE(subject.count_held(0, 200), 180);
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

}  // namespace
}  // namespace guira::test
