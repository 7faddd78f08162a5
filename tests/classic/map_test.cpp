#include <gtest/gtest.h>

#include <cstdint>
#include <memory>
#include <string>
#include <unordered_map>

#include <guira/classic/map.hpp>

#include "support/counted.hpp"
#include "support/fuse.hpp"

namespace guira::classic {
namespace {

using word = std::uint64_t;

template <class Scheme>
using word_map = map<word, word, Scheme>;

template <class Map>
void expect_holds_first(const Map& table, word count) {
  ASSERT_EQ(table.size(), count);
  for (word key = 0; key < count; ++key) ASSERT_TRUE(table.contains(key)) << key;
  ASSERT_FALSE(table.contains(count));
}

// So many keys are in play that the map stays at its limit: stash, rehash and refusal all come up.
template <class Scheme>
void churn_against_oracle(const Scheme& scheme) {
  constexpr std::size_t stash_size = 2;
  word_map<Scheme> table(scheme, {.stash_size = stash_size, .max_rehashes = 2, .seed = 1});
  std::unordered_map<word, word> oracle;
  detail::random_words random(2);
  int refusals = 0;
  int full_stashes = 0;
  for (word step = 0; step < 3000; ++step) {
    const word key = random.below(table.slot_count() * 2);
    if (random.below(5) < 2) {
      ASSERT_EQ(table.erase(key), oracle.erase(key) == 1);
    } else {
      try {
        const bool inserted = table.insert(key, step);
        ASSERT_EQ(inserted, oracle.emplace(key, step).second);
      } catch (const rehash_error&) {
        ++refusals;
      }
    }
    ASSERT_EQ(table.contains(key), oracle.contains(key));
    ASSERT_EQ(table.size(), oracle.size());
    ASSERT_LE(table.stats().stash_size, stash_size);
    full_stashes += table.stats().stash_size == stash_size ? 1 : 0;
    for (const auto& [present, value] : oracle) {
      const word* const found = table.find(present);
      ASSERT_TRUE(found != nullptr && *found == value) << present;
    }
  }
  EXPECT_EQ(oracle, (std::unordered_map<word, word>(table.begin(), table.end())));
  EXPECT_GT(refusals, 0);
  EXPECT_GT(full_stashes, 0);
  EXPECT_GT(table.stats().rehashes, 0U);
}

TEST(ClassicMap, TwoTablesAgreeWithAnOracle) {
  for (const stash_rule rule : {stash_rule::standard, stash_rule::modified}) {
    for (const std::size_t max_evictions : {1U, 4U, 7U})
      churn_against_oracle(two_table{12, max_evictions, rule});
  }
}

TEST(ClassicMap, RandomWalksAgreeWithAnOracle) {
  for (const stash_rule rule : {stash_rule::standard, stash_rule::modified}) {
    for (const std::size_t choices : {2U, 3U, 5U}) churn_against_oracle(d_ary_walk{6, choices, 5, rule});
  }
}

TEST(ClassicMap, SearchesAgreeWithAnOracle) {
  churn_against_oracle(d_ary_search{8, 3});
  churn_against_oracle(d_ary_search{6, 4, 1});
  for (const std::size_t bucket_size : {1U, 2U, 3U}) churn_against_oracle(bucketed{12, bucket_size});
}

template <class Scheme>
void expect_reaches(const Scheme& scheme, double load) {
  word_map<Scheme> table(scheme, {.max_rehashes = 0, .seed = 3});
  detail::random_words random(4);
  while (static_cast<double>(table.size()) < load * static_cast<double>(table.slot_count())) {
    ASSERT_NO_THROW(table.insert(random(), 0)) << "at " << table.size() << " of " << table.slot_count();
  }
}

TEST(ClassicMap, EachSchemeComesCloseToItsThreshold) {
  expect_reaches(two_table{3000}, 0.48);
  expect_reaches(d_ary_walk{2000, 3, 1000}, 0.89);
  expect_reaches(d_ary_search{1500, 4}, 0.97);
  expect_reaches(bucketed{1500, 4}, 0.97);
  expect_reaches(bucketed{100, 37}, 0.999);
}

TEST(ClassicMap, ASearchMovesNoMoreKeysThanItsLimit) {
  word_map<bucketed> table(bucketed{.table_size = 200, .max_evictions = 2},
                           {.stash_size = unlimited, .seed = 1});
  word most = 0;
  for (word key = 0; key < 800; ++key) {
    const word before = table.stats().displacements;
    table.insert(key, key);
    most = std::max(most, table.stats().displacements - before);
  }
  EXPECT_EQ(most, 2U);
}

// Every key has the same homes, whatever the family draws.
struct constant_digest {
  std::size_t operator()(word /*key*/) const { return 7; }
};

TEST(ClassicMap, AFullStashIsRetriedBeforeAnyRehash) {
  // Two groups of keys: erasing from one frees the stash for the other.
  struct by_hundreds {
    std::size_t operator()(word key) const { return key / 100; }
  };
  for (word erased = 0; erased < 3; ++erased) {
    map<word, word, two_table, tabulation, by_hundreds> groups(two_table{100}, {.stash_size = 1, .seed = 1});
    for (const word key : {0U, 1U, 2U, 100U, 101U}) groups.insert(key, key);
    groups.erase(erased);
    EXPECT_TRUE(groups.insert(102, 102));
    EXPECT_EQ(groups.stats().stash_size, 1U);
    EXPECT_EQ(groups.stats().rehashes, 0U);
  }
}

TEST(ClassicMap, AHopelessHashIsRefusedAndNothingIsLost) {
  map<word, std::unique_ptr<int>, two_table, tabulation, constant_digest> table(
      two_table{100}, {.stash_size = 3, .max_rehashes = 5});
  for (word key = 0; key < 5; ++key) table.insert(key, std::make_unique<int>(1));
  auto value = std::make_unique<int>(2);
  try {
    table.insert(5, std::move(value));
    FAIL() << "six keys cannot fit two slots and a stash of three";
  } catch (const rehash_error& error) {
    EXPECT_NE(std::string(error.what()).find("6 keys do not fit 200 slots and a stash of 3 after 5 rehashes"),
              std::string::npos);
  }
  EXPECT_NE(value, nullptr);  // NOLINT(bugprone-use-after-move): a refusal must not have moved it
  EXPECT_EQ(table.stats().rehashes, 5U);
  EXPECT_EQ(table.stats().stash_size, 3U);
  expect_holds_first(table, 5);
}

TEST(ClassicMap, AHopelessLoadIsRefusedAtOnceAndRehashMakesRoom) {
  word_map<bucketed> table(bucketed{1, 4}, {.stash_size = 1});
  for (word key = 0; key < 5; ++key) table.insert(key, key);
  EXPECT_THROW(table.insert(5, 5), rehash_error);
  EXPECT_THROW(table.rehash(bucketed{1, 3}), rehash_error);
  EXPECT_EQ(table.stats().rehashes, 0U);
  expect_holds_first(table, 5);

  table.rehash(bucketed{16, 8});
  EXPECT_EQ(table.slot_count(), 128U);
  EXPECT_TRUE(table.insert(5, 5));
  expect_holds_first(table, 6);
}

struct fused_digest {
  static inline test::fuse fuse;

  std::size_t operator()(word key) const {
    fuse.burn();
    return key;
  }
};

TEST(ClassicMap, AThrowingDigestOrConstructorLosesNoEntry) {
  for (test::fuse* fuse : {&fused_digest::fuse, &test::fragile::construction}) {
    for (long passes = 0;; ++passes) {
      map<word, test::fragile, two_table, tabulation, fused_digest> table(
          two_table{16, 2, stash_rule::standard}, {.stash_size = 1, .max_rehashes = 1000, .seed = 1});
      fuse->arm(passes);
      for (word key = 0; key < 24; ++key) {
        try {
          table.try_emplace(key, key);
        } catch (const test::injected_failure&) {
          expect_holds_first(table, key);
          ASSERT_LE(table.stats().stash_size, 1U);
          ASSERT_TRUE(table.try_emplace(key, key));
        }
      }
      fuse->disarm();
      for (word key = 0; key < 24; ++key) ASSERT_EQ(table.find(key)->number(), key);
      ASSERT_EQ(test::fragile::alive(), 24);
      if (fuse->blown()) continue;
      EXPECT_GT(table.stats().rehashes, 0U);
      break;
    }
  }
}

TEST(ClassicMap, CopiesMovesAndClearsWithStringsAndClassZ) {
  map<std::string, std::string, two_table, class_z> table(two_table{50});
  EXPECT_TRUE(table.insert("guira", "cuckoo"));
  EXPECT_FALSE(table.insert("guira", "crow"));
  auto copy = table;
  *table.find("guira") += "!";
  EXPECT_EQ(*copy.find("guira"), "cuckoo");
  copy = table;
  EXPECT_EQ(*copy.find("guira"), "cuckoo!");

  const auto moved = std::move(table);
  EXPECT_TRUE(moved.contains("guira"));
  // NOLINTBEGIN(bugprone-use-after-move): a map that was moved from is empty and usable
  EXPECT_FALSE(table.contains("guira"));
  EXPECT_TRUE(table.insert("ani", "smooth-billed"));
  // NOLINTEND(bugprone-use-after-move)

  copy.clear();
  EXPECT_TRUE(copy.empty());
  EXPECT_TRUE(copy.insert("guira", "again"));
}

TEST(ClassicMap, ImpossibleShapesAreRefused) {
  EXPECT_THROW(word_map<two_table>(two_table{0}), std::invalid_argument);
  EXPECT_THROW(word_map<two_table>(two_table{10, 0}), std::invalid_argument);
  EXPECT_THROW(word_map<d_ary_walk>(d_ary_walk{10, 1}), std::invalid_argument);
  EXPECT_THROW(word_map<d_ary_search>(d_ary_search{10, 17}), std::invalid_argument);
  EXPECT_THROW(word_map<bucketed>(bucketed{10, 0}), std::invalid_argument);
  EXPECT_THROW(word_map<two_table>(two_table{unlimited}), std::length_error);
  EXPECT_THROW(word_map<bucketed>(bucketed{1U << 16, std::size_t{1} << 48}), std::length_error);
}

}  // namespace
}  // namespace guira::classic
