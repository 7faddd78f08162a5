// What the schedule explorer needs of the checker: calls on two keys, and an order among calls that overlap.
#include "linearizability.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <random>
#include <vector>

#include "harness.hpp"

namespace linearizability {
namespace {

using two_values = std::array<content, 2>;

// The calls of one thread take effect in the order in which they began.
struct pair_call {
  std::uint64_t begin = 0;
  std::uint64_t end = 0;
  std::array<outcome, 2> outcomes{untouched, untouched};
  std::uint64_t thread = 0;

  outcome outcome_for(std::size_t key) const { return outcomes[key]; }
  bool precedes(const pair_call& other) const { return thread == other.thread && begin < other.begin; }
};

using pair_calls = std::vector<pair_call>;

bool accepts(pair_calls calls) {
  std::ranges::sort(calls, {}, &pair_call::begin);
  return !first_violation<2, pair_call>(calls, {absent, absent});
}

TEST(Linearizability, RejectsAWriteOfTwoKeysThatIsSeenHalfDone) {
  const pair_call writes_both{1, 10, {{{absent, 7}, {absent, 8}}}, 1};
  const pair_call finds_first{2, 3, {{{7}, untouched}}, 2};
  EXPECT_TRUE(accepts({writes_both, finds_first, {4, 5, {{untouched, {8}}}, 3}}));
  EXPECT_FALSE(accepts({writes_both, finds_first, {4, 5, {{untouched, {absent}}}, 3}}));
}

TEST(Linearizability, KeepsTheGivenOrderOfCallsThatOverlap) {
  const pair_call inserts{1, 10, {{{absent, 7}, untouched}}, 1};
  const pair_call hits{2, 11, {{{7}, untouched}}, 2};
  EXPECT_TRUE(accepts({inserts, hits, {3, 12, {{{absent}, untouched}}, 3}}));
  EXPECT_FALSE(accepts({inserts, hits, {3, 12, {{{absent}, untouched}}, 2}}));
}

// The definition itself: some call that no other precedes goes first, and so on.
bool has_an_order(const pair_calls& calls, two_values held) {
  for (std::size_t first = 0; first < calls.size(); ++first) {
    const pair_call& next = calls[first];
    bool fits = std::ranges::none_of(
        calls, [&](const pair_call& other) { return other.end < next.begin || other.precedes(next); });
    two_values after = held;
    for (std::size_t key = 0; key < held.size(); ++key) {
      const auto [saw, left] = next.outcomes[key];
      fits = fits && (saw == not_known || saw == held[key]);
      if (left != unchanged) after[key] = left;
    }
    if (!fits) continue;
    pair_calls rest = calls;
    rest.erase(rest.begin() + static_cast<std::ptrdiff_t>(first));
    if (has_an_order(rest, after)) return true;
  }
  return calls.empty();
}

// The outcomes of a sequential run, with random times and threads that may or may not allow its order.
pair_calls random_pair_calls(stress::dice& rolls) {
  pair_calls calls(2 + rolls.below(5));
  std::vector<std::uint64_t> times(2 * calls.size());
  std::iota(times.begin(), times.end(), 1);
  std::shuffle(times.begin(), times.end(), std::mt19937_64(rolls.random()));
  two_values held{absent, absent};
  for (std::size_t index = 0; index < calls.size(); ++index) {
    pair_call& made = calls[index];
    made.begin = std::min(times[2 * index], times[2 * index + 1]);
    made.end = std::max(times[2 * index], times[2 * index + 1]);
    made.thread = rolls.below(3);
    for (std::size_t key = 0; key < held.size(); ++key) {
      if (rolls.one_in(3)) continue;
      const content left = rolls.pick(std::array<content, 3>{unchanged, absent, index + 1});
      made.outcomes[key] = {held[key], left};
      if (left != unchanged) held[key] = left;
    }
  }
  return calls;
}

TEST(Linearizability, AgreesWithTryingEveryOrderOnTwoKeys) {
  constexpr int histories = 20'000;
  stress::dice rolls(1);
  int good = 0;
  for (int trial = 0; trial < histories; ++trial) {
    const pair_calls calls = random_pair_calls(rolls);
    const bool expected = has_an_order(calls, {absent, absent});
    ASSERT_EQ(accepts(calls), expected) << "history " << trial;
    good += expected;
  }
  EXPECT_GT(good, histories / 10);
  EXPECT_LT(good, histories * 9 / 10);
}

}  // namespace
}  // namespace linearizability
