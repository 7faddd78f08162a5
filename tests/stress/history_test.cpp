// The linearizability checker, on histories whose verdict is known.
#include "history.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <numeric>
#include <random>

#include "harness.hpp"

namespace stress {
namespace {

using history = std::vector<event>;

event finds(std::uint64_t begin, std::uint64_t end, content saw) { return {begin, end, {saw}, call::find}; }

event inserts(std::uint64_t begin, std::uint64_t end, content value) {
  return {begin, end, {absent, value}, call::insert};
}

event assigns(std::uint64_t begin, std::uint64_t end, content value) {
  return {begin, end, {some_value, value}, call::insert_or_assign};
}

event updates(std::uint64_t begin, std::uint64_t end, content saw, content value) {
  return {begin, end, {saw, value}, call::update};
}

event erases(std::uint64_t begin, std::uint64_t end) {
  return {begin, end, {some_value, absent}, call::erase};
}

bool linearizable(const history& calls) { return find_violation(calls, absent).empty(); }

TEST(History, RejectsKnownBadHistories) {
  const std::pair<const char*, history> cases[] = {
      {"a false miss", {inserts(1, 2, 7), finds(3, 4, absent)}},
      {"a miss during an assignment", {inserts(1, 2, 7), assigns(3, 6, 8), finds(4, 5, absent)}},
      {"a stale read", {inserts(1, 2, 7), assigns(3, 4, 8), finds(5, 6, 7)}},
      {"a value that nobody wrote", {inserts(1, 4, 7), finds(2, 3, 9)}},
      {"a value from the future", {finds(1, 2, 7), inserts(3, 4, 7)}},
      {"a hit in an empty map", {finds(1, 2, some_value)}},
      {"two inserts win", {inserts(1, 3, 7), inserts(2, 4, 8)}},
      {"two erases win", {inserts(1, 2, 7), erases(3, 5), erases(4, 6)}},
      {"a lost update", {inserts(1, 2, 7), updates(3, 5, 7, 8), updates(4, 6, 7, 9)}},
      {"an erased key returns", {inserts(1, 2, 7), erases(3, 4), finds(5, 6, absent), finds(7, 8, 7)}},
      {"new then old, within one write",
       {inserts(1, 2, 7), assigns(3, 8, 8), finds(4, 5, 8), finds(6, 7, 7)}},
      {"readers disagree on the order of writes",
       {inserts(1, 2, 7), assigns(3, 20, 8), assigns(4, 21, 9), finds(5, 6, 8), finds(7, 8, 9),
        finds(9, 10, 8)}},
  };
  for (const auto& [name, calls] : cases) EXPECT_FALSE(linearizable(calls)) << name;
}

TEST(History, AcceptsKnownGoodHistories) {
  const std::pair<const char*, history> cases[] = {
      {"no calls", {}},
      {"either side of an insert", {inserts(1, 6, 7), finds(2, 3, absent), finds(4, 5, 7)}},
      {"a slow read of an old value", {inserts(1, 2, 7), finds(3, 8, 7), assigns(4, 5, 8), erases(6, 7)}},
      {"the first write to return is the last",
       {inserts(1, 2, 7), assigns(3, 5, 8), assigns(4, 6, 9), finds(7, 8, 8)}},
      {"an erase between two inserts", {inserts(1, 4, 7), inserts(2, 5, 8), erases(3, 6), finds(7, 8, 7)}},
  };
  for (const auto& [name, calls] : cases) EXPECT_TRUE(linearizable(calls)) << name;
}

TEST(History, StartsFromTheGivenValue) {
  const history calls = {finds(1, 2, 7)};
  EXPECT_TRUE(find_violation(calls, 7).empty());
  EXPECT_FALSE(find_violation(calls, 8).empty());
}

TEST(History, ReducesALongFailureToItsCause) {
  history calls = {inserts(1, 2, 1)};
  for (content value = 2; value < 1000; ++value) {
    const std::uint64_t time = 10 * value;
    calls.push_back(assigns(time, time + 1, value));
    calls.push_back(finds(time + 2, time + 3, value));
    calls.push_back(finds(time + 4, time + 5, value == 500 ? 499 : value));
  }
  EXPECT_EQ(describe(find_violation(calls, absent)),
            "  time 5002 to 5003, thread 0: find saw 500\n"
            "  time 5004 to 5005, thread 0: find saw 499\n");
}

TEST(History, RefusesMoreOverlapThanItCanTrack) {
  history calls;
  for (std::uint64_t begin = 1; begin <= 65; ++begin) calls.push_back(finds(begin, begin + 100, absent));
  EXPECT_THROW(linearizable(calls), std::invalid_argument);
}

// The definition itself: some call that no other precedes goes first, and so on.
bool some_order_works(const history& calls, content held) {
  for (std::size_t first = 0; first < calls.size(); ++first) {
    const auto precedes = [&](const event& other) { return other.end < calls[first].begin; };
    const auto [saw, left] = calls[first].result;
    if (std::any_of(calls.begin(), calls.end(), precedes)) continue;
    if (saw == some_value ? held == absent : saw != held) continue;
    history rest = calls;
    rest.erase(rest.begin() + static_cast<std::ptrdiff_t>(first));
    if (some_order_works(rest, left == unchanged ? held : left)) return true;
  }
  return calls.empty();
}

// The outcomes of a sequential run, at random times that may or may not allow its order.
history random_history(dice& rolls) {
  history calls(2 + rolls.below(6));
  std::vector<std::uint64_t> times(2 * calls.size());
  std::iota(times.begin(), times.end(), 1);
  std::shuffle(times.begin(), times.end(), std::mt19937_64(rolls.random()));
  content held = absent;
  for (std::size_t index = 0; index < calls.size(); ++index) {
    const auto [begin, end] = std::minmax(times[2 * index], times[2 * index + 1]);
    const content saw = held != absent && rolls.one_in(2) ? some_value : held;
    const content left = rolls.pick(std::array<content, 4>{unchanged, absent, index + 1, index + 1});
    calls[index] = {begin, end, {saw, left}};
    if (left != unchanged) held = left;
  }
  return calls;
}

TEST(History, AgreesWithTryingEveryOrder) {
  constexpr int histories = 20'000;
  dice rolls(1);
  int good = 0;
  for (int trial = 0; trial < histories; ++trial) {
    const history calls = random_history(rolls);
    const bool expected = some_order_works(calls, absent);
    ASSERT_EQ(linearizable(calls), expected) << describe(calls);
    good += expected;
  }
  EXPECT_GT(good, histories / 10);
  EXPECT_LT(good, histories * 9 / 10);
}

}  // namespace
}  // namespace stress
