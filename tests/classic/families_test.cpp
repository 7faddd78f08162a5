#include <gtest/gtest.h>

#include <array>
#include <cstdint>
#include <vector>

#include <guira/classic/families.hpp>
#include <guira/map.hpp>

#include "support/threads.hpp"

namespace guira::classic {
namespace {

using detail::uint128;
using word = std::uint64_t;

template <class Family>
std::array<word, 2> values(const Family& family, word key) {
  std::array<word, 2> words{};
  family(key, words);
  return words;
}

template <class Family>
Family draw(word seed) {
  return Family({.functions = 2, .keys = 16, .stash_size = 0, .seed = seed});
}

// Over many draws, the top bits of both functions on these keys should take each pattern equally often.
// Returns chi-squared for each degree of freedom: close to 1 if they do.
template <class Family>
double unevenness(const std::vector<word>& keys) {
  constexpr word draws = 4096;
  std::vector<double> seen(std::size_t{1} << 2 * keys.size());
  for (word seed = 0; seed < draws; ++seed) {
    const auto family = draw<Family>(seed);
    std::size_t pattern = 0;
    for (const word key : keys) {
      for (const word value : values(family, key)) pattern = pattern << 1 | value >> 63;
    }
    ++seen[pattern];
  }
  const double expected = draws / static_cast<double>(seen.size());
  double sum = 0;
  for (const double count : seen) sum += (count - expected) * (count - expected) / expected;
  return sum / static_cast<double>(seen.size() - 1);
}

TEST(HashFamilies, AreAsIndependentAsTheyClaimAndNoMore) {
  const std::vector<word> square = {0x000, 0x001, 0x100, 0x101};
  EXPECT_LT(unevenness<polynomial<2>>({0, ~word{0}}), 2.5);
  EXPECT_LT(unevenness<polynomial<2>>({1, word{1} << 61}), 2.5);  // equal modulo 2^61 - 1
  EXPECT_GT(unevenness<polynomial<2>>(square), 2.5);
  EXPECT_LT(unevenness<polynomial<4>>(square), 1.4);
  EXPECT_LT(unevenness<tabulation>({0, 1, word{1} << 56}), 1.8);
  EXPECT_GT(unevenness<tabulation>(square), 2.5);
  EXPECT_LT(unevenness<dietzfelbinger_woelfel>(square), 1.4);
  EXPECT_LT(unevenness<class_z>(square), 1.4);
  EXPECT_LT(unevenness<simulated_uniform>(square), 1.4);
}

TEST(HashFamilies, MultiplyShiftIsUniversal) {
  for (const word other : {word{2}, word{257}, word{1} << 40, ~word{0}}) {
    int collisions = 0;
    for (word seed = 0; seed < 4096; ++seed) {
      const auto family = draw<multiply_shift>(seed);
      ASSERT_EQ(values(family, 1)[0] % 2, 1U);
      collisions += values(family, 1)[0] >> 60 == values(family, other)[0] >> 60 ? 1 : 0;
    }
    EXPECT_LE(collisions, 2 * 4096 / 16) << other;
  }
}

TEST(HashFamilies, FieldArithmeticAgreesWithLongMultiplication) {
  constexpr uint128 prime = detail::mersenne_89;
  const auto check = [&](uint128 a, word x, uint128 b) {
    uint128 product = 0;
    for (int bit = 63; bit >= 0; --bit) product = (2 * product + (x >> bit & 1) * a) % prime;
    const uint128 result = detail::multiply_add_89(a, x, b);
    return result >> 91 == 0 && detail::reduce_89(result) == (product + b) % prime;
  };
  EXPECT_TRUE(check((uint128{1} << 91) - 1, ~word{0}, prime - 1));
  EXPECT_TRUE(check(prime - 1, 1, 1));
  detail::random_words random(1);
  for (int round = 0; round < 1000; ++round)
    ASSERT_TRUE(check(random.wide() >> 37, random(), random.wide() % prime));
}

TEST(HashFamilies, ParametersFollowFromKeysAndStash) {
  const class_z z({.keys = 1'000'000, .stash_size = 3});
  EXPECT_EQ(z.table_count(), 10U);
  EXPECT_EQ(z.table_length(), 1000U);
  const dietzfelbinger_woelfel dw({.keys = 65536});
  EXPECT_EQ(dw.table_count(), 1U);
  EXPECT_EQ(dw.table_length(), 4096U);
  EXPECT_EQ(class_z({.keys = 0}).table_length(), 1U);
}

template <class... Families>
void expect_each_checks_its_options_and_follows_its_seed() {
  const auto check = []<hash_family Family>(const Family& family) {
    EXPECT_EQ(values(family, 5), values(draw<Family>(1), 5));
    EXPECT_NE(values(family, 5), values(draw<Family>(2), 5));
    EXPECT_NE(values(family, 5)[0], values(family, 5)[1]);
    EXPECT_THROW(Family({.functions = 0}), std::invalid_argument);
    EXPECT_THROW(Family({.functions = unlimited}), std::invalid_argument);
    EXPECT_THROW(Family({.keys = unlimited}), std::invalid_argument);
  };
  (check(draw<Families>(1)), ...);
}

TEST(HashFamilies, CheckTheirOptionsAndFollowTheirSeed) {
  expect_each_checks_its_options_and_follows_its_seed<polynomial<2>, multiply_shift, tabulation,
                                                      dietzfelbinger_woelfel, class_z, simulated_uniform>();
  EXPECT_THROW(class_z({.stash_size = unlimited}), std::invalid_argument);
}

TEST(HashFamilies, AHasherSharesItsFunctionWithItsCopiesOnly) {
  using hasher = family_hash<word, tabulation>;
  const hasher hash;
  EXPECT_EQ(hash(1), hasher(hash)(1));
  EXPECT_NE(hash(1), hasher()(1));
}

template <class Family>
void expect_hashes_a_growing_concurrent_map() {
  constexpr word keys = 4000;
  guira::map<word, word, family_hash<word, Family>> table;
  test::run_threads(2, [&](word thread) {
    for (word key = thread; key < keys; key += 2) table.insert(key << 20, key);
  });
  for (word key = 0; key < keys; ++key) ASSERT_EQ(table.find(key << 20), key);
  EXPECT_EQ(table.stats().overflow_size, 0U);
}

TEST(HashFamilies, TabulationAndZServeTheConcurrentMap) {
  expect_hashes_a_growing_concurrent_map<tabulation>();
  expect_hashes_a_growing_concurrent_map<class_z>();
}

}  // namespace
}  // namespace guira::classic
