#include <guira/hash.hpp>
#include <guira/map.hpp>

#include <gtest/gtest.h>

#include <array>
#include <bitset>
#include <cstdint>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <tuple>
#include <typeindex>
#include <utility>
#include <variant>

namespace guira::test {

struct employee {
  int number;
};

}  // namespace guira::test

template <>
struct std::hash<guira::test::employee> {
  std::size_t operator()(const guira::test::employee& key) const {
    return static_cast<std::size_t>(key.number);
  }
};

namespace guira::test {
namespace {

template <class Key>
std::size_t hash_of(const Key& key) {
  return hash<Key>()(key);
}

template <class Key>
bool tells_apart(const Key& left, const Key& right) {
  return hash_of(left) == hash_of(Key(left)) && hash_of(left) != hash_of(right);
}

TEST(Hash, ServesWhatTheStandardHashServes) {
  enum class colour { red, green };
  const int numbers[2] = {};
  EXPECT_TRUE(tells_apart(false, true));
  EXPECT_TRUE(tells_apart(std::int64_t{1} << 40, std::int64_t{1} << 41));
  EXPECT_TRUE(tells_apart(0.25, 0.5));
  EXPECT_TRUE(tells_apart(0.25L, 0.5L));
  EXPECT_TRUE(tells_apart(colour::red, colour::green));
  EXPECT_TRUE(tells_apart(&numbers[0], &numbers[1]));
  EXPECT_TRUE(tells_apart(std::make_shared<int>(), std::make_shared<int>()));
  EXPECT_TRUE(tells_apart(std::optional(1), std::optional<int>()));
  EXPECT_TRUE(tells_apart(std::variant<int, char>(1), std::variant<int, char>(2)));
  EXPECT_TRUE(tells_apart(std::bitset<100>(1), std::bitset<100>(2)));
  EXPECT_TRUE(tells_apart(std::type_index(typeid(int)), std::type_index(typeid(char))));
  EXPECT_TRUE(tells_apart(std::u32string(U"abcd"), std::u32string(U"abce")));
  EXPECT_TRUE(tells_apart(employee{1}, employee{2}));
}

template <class Wide>
void expect_both_halves_to_count() {
  std::set<std::size_t> values;
  for (Wide high = 0; high < 100; ++high) {
    for (Wide low = 0; low < 100; ++low) values.insert(hash_of(static_cast<Wide>(high << 64 | low)));
  }
  EXPECT_EQ(values.size(), 10'000U);
  EXPECT_TRUE(tells_apart(~Wide{0}, Wide{~std::uint64_t{0}}));
  EXPECT_TRUE(tells_apart(std::pair(Wide{1} << 100, 1), std::pair(Wide{1} << 101, 1)));
  EXPECT_TRUE(tells_apart(std::array{Wide{1} << 100}, std::array{Wide{1} << 101}));
  static_assert(is_self_contained_key<Wide>::value);
}

TEST(Hash, ServesIntegersOf128Bits) {
  __extension__ expect_both_halves_to_count<__int128>();
  __extension__ expect_both_halves_to_count<unsigned __int128>();
}

TEST(Hash, ServesPairsTuplesAndArraysOfThose) {
  using nested = std::tuple<std::pair<std::string, employee>, std::array<std::string, 2>>;
  EXPECT_TRUE(tells_apart(nested{{"a", {1}}, {"b", "c"}}, nested{{"a", {2}}, {"b", "c"}}));
  EXPECT_TRUE(tells_apart(nested{{"a", {1}}, {"b", "c"}}, nested{{"a", {1}}, {"bc", ""}}));
  EXPECT_TRUE(tells_apart(std::pair<const int, int>(1, 2), std::pair<const int, int>(2, 1)));
  EXPECT_EQ(hash_of(std::tuple()), hash_of(std::tuple()));
}

TEST(Hash, GivesEachPointOfAGridItsOwnValue) {
  std::set<std::size_t> pairs;
  std::set<std::size_t> arrays;
  for (int x = -50; x < 50; ++x) {
    for (int y = -50; y < 50; ++y) {
      pairs.insert(hash_of(std::pair(x, y)));
      arrays.insert(hash_of(std::array{x, 0, y}));
    }
  }
  EXPECT_EQ(pairs.size(), 10'000U);
  EXPECT_EQ(arrays.size(), 10'000U);
}

TEST(Hash, AgreesOnBothZeros) {
  EXPECT_EQ(hash_of(0.0), hash_of(-0.0));
  EXPECT_EQ(hash_of(0.0F), hash_of(-0.0F));
  EXPECT_EQ(hash_of(std::pair(1, 0.0)), hash_of(std::pair(1, -0.0)));
  EXPECT_EQ(hash_of(std::array{0.0, -0.0}), hash_of(std::array{-0.0, 0.0}));
}

TEST(Hash, AgreesOnEverySpellingOfAStringAndReadsAllOfIt) {
  const hash<std::string> hasher;
  std::set<std::size_t> values;
  std::string text;
  for (std::size_t length = 1; length <= 300; ++length) {
    text.assign(length, 'a');
    ASSERT_EQ(hasher(text), hasher(std::string_view(text)));
    ASSERT_EQ(hasher(text), hasher(text.c_str()));
    for (const std::size_t changed : {std::size_t{0}, length / 2, length - 1}) {
      ++text[changed];
      values.insert(hasher(text));
    }
  }
  EXPECT_EQ(values.size(), 900U);
}

// The values are those of xxHash's own XXH3_64bits_withSeed.
TEST(Hash, OfAStringIsXxh3WithTheSeed) {
  const hash<std::string> hasher;
  EXPECT_EQ(hasher("guira"), 0x4d5e86e8c387e187U);
  EXPECT_EQ(hasher("guira", detail::hash_seed{7}), 0x87e875e1171379b0U);
}

// What a map with this seed makes of the key.
template <class Hash, class Key>
std::uint64_t hash_in_a_map(const Key& key, detail::hash_seed seed) {
  using config = detail::config<Key, int, Hash, std::equal_to<>, std::allocator<int>, detail::default_tuning>;
  return detail::key_functions<config>(seed, {}, {}).hash_of(key).bits;
}

// Were it only mixed in afterwards, strings that collide in one map would collide in all.
TEST(Mixing, TheMapsSeedReachesXxh3) {
  constexpr detail::hash_seed seed{7};
  EXPECT_EQ(hash_in_a_map<hash<std::string>>(std::string("guira"), seed),
            detail::reseed(0x87e875e1171379b0U, seed));
}

template <class Mark>
struct marked_identity {
  using is_avalanching = Mark;
  std::size_t operator()(std::uint64_t key) const { return key; }
};

TEST(Mixing, IsCheaperForAHasherThatIsMarkedAsAvalanching) {
  constexpr detail::hash_seed seed = detail::spread_seed(1);
  constexpr std::uint64_t key = 12'345;
  static_assert(detail::reseed(key, seed) != detail::mix(key, seed));
  EXPECT_EQ(hash_in_a_map<marked_identity<void>>(key, seed), detail::reseed(key, seed));
  EXPECT_EQ(hash_in_a_map<marked_identity<std::true_type>>(key, seed), detail::reseed(key, seed));
  EXPECT_EQ(hash_in_a_map<marked_identity<std::false_type>>(key, seed), detail::mix(key, seed));
  EXPECT_EQ(hash_in_a_map<hash<std::uint64_t>>(key, seed), detail::mix(key, seed));
}

}  // namespace
}  // namespace guira::test
