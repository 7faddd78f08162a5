// An entry has the key that the caller passed, and keys are hashed and compared as the caller has said.
#include <guira/compat/libcuckoo.hpp>
#include <guira/set.hpp>

#include <atomic>
#include <cmath>
#include <cstdint>
#include <filesystem>
#include <limits>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string_view>
#include <variant>

#include "map/maps.hpp"

namespace guira::test {

struct term {
  int value;
};

// Its own equality disagrees with the std::equal_to below.
struct ticket {
  bool operator==(const ticket&) const = default;

  int number;
  int copy;
};

// Its std::equal_to looks just like the standard one.
struct badge : ticket {};
struct some_base {};

struct corner {
  bool operator==(const corner&) const = default;

  int x;
};
using side = std::pair<corner, corner>;

}  // namespace guira::test

// NOLINTBEGIN(bugprone-std-namespace-modification): each depends on a type of ours, which the standard
// allows.
template <>
struct std::hash<guira::test::term*> {
  std::size_t operator()(guira::test::term* key) const { return static_cast<std::size_t>(key->value); }
};
template <>
struct std::equal_to<guira::test::term*> {
  bool operator()(guira::test::term* a, guira::test::term* b) const { return a->value == b->value; }
};

template <std::derived_from<guira::test::ticket> Key>
struct std::hash<Key> {
  std::size_t operator()(const Key& key) const { return static_cast<std::size_t>(key.number); }
};
template <>
struct std::equal_to<guira::test::ticket> {
  using key = guira::test::ticket;
  bool operator()(const key& a, const key& b) const { return a.number == b.number; }
};
template <>
struct std::equal_to<guira::test::badge> : guira::test::some_base {
  using key = guira::test::badge;
  bool operator()(const key& a, const key& b) const { return a.number == b.number; }
};

template <>
struct std::hash<guira::test::side> {
  std::size_t operator()(const guira::test::side& key) const { return static_cast<std::size_t>(key.first.x); }
};
// NOLINTEND(bugprone-std-namespace-modification)

namespace guira::test {
namespace {

// NOLINTBEGIN(bugprone-use-after-move): these callbacks move from the key argument on purpose.
TEST(KeyArgument, MayBeMovedFromByTheCallback) {
  for (const std::size_t length : {3U, 100U, 1000U}) {
    const std::string original(length, 'k');
    string_map table;
    std::string name;
    const auto take = [&] { return std::exchange(name, std::string(length, '?')); };
    const auto put = [&](auto& entry) { entry.emplace(take()); };
    const auto put_second = [&](auto&, auto& entry) { put(entry); };
    const auto check = [&](const std::function<void()>& call) {
      name = original;
      call();
      EXPECT_TRUE(table.size() == 1 && table.extract(original) == original);
    };
    check([&] { table.find_or_insert(name, take); });
    check([&] { table.find_or_insert(std::move(name), take); });
    check([&] { table.find_or_insert(name.c_str(), take); });
    check([&] { table.compute(name, put); });
    check([&] { table.compute(std::string_view(name), put); });
    check([&] { table.compute(std::string("other"), name, put_second); });
    check([&] { table.lock_all().compute(name, put); });
  }
}

TEST(KeyArgument, MayBeChangedByTheCallback) {
  number_map table;
  u64 next = 0;
  while (next < 100) table.find_or_insert(next, [&] { return value_for(next++); });
  while (next < 200) table.compute(next, [&](auto& entry) { entry.emplace(value_for(next++)); });
  while (next < 300) table.lock_all().compute(next, [&](auto& entry) { entry.emplace(value_for(next++)); });
  EXPECT_TRUE(holds_exactly(table, 0, 300));
}

TEST(KeyArgument, OfAnyTypeThatCanBeCopiedIsKept) {
  using route = std::pair<std::string, int>;
  const route original(from_number<std::string>(1), 2);
  map<route, std::string> table;
  route key = original;
  const auto take = [&] { return std::exchange(key.first, {}); };
  table.find_or_insert(key, take);
  EXPECT_EQ(table.extract(original), original.first);

  key = original;
  table.find_or_insert(std::move(key), take);
  EXPECT_EQ(table.extract(original), original.first);
}

TEST(KeyArgument, OfAnyOtherIsNotInsertedOnceItHasChanged) {
  using owners = std::vector<std::unique_ptr<int>>;
  const auto by_size = [](const owners& key) { return key.size(); };
  map<owners, int, decltype(by_size)> table;
  owners key(1);
  EXPECT_THROW(table.find_or_insert(std::move(key), [&] { return key.clear(), 1; }), std::logic_error);
  EXPECT_EQ(table.find_or_insert(owners(2), [] { return 2; }), 2);
  EXPECT_EQ(table.size(), 1U);
}
// NOLINTEND(bugprone-use-after-move)

static_assert(std::same_as<number_map::key_equal, std::equal_to<>>);
static_assert(std::same_as<set<term*>::key_equal, std::equal_to<term*>>);
static_assert(!is_self_contained_key<term*>::value && is_self_contained_key<corner*>::value);

TEST(OwnEquality, OfPointersIsUsed) {
  std::vector<term> terms;
  terms.reserve(200);
  set<term*> interned;
  for (int index = 0; index < 200; ++index) interned.insert(&terms.emplace_back(term{index % 50}));
  EXPECT_EQ(interned.size(), 50U);
  term probe{7};
  EXPECT_TRUE(interned.visit(&probe, [&](const term* stored) { EXPECT_EQ(stored, &terms[7]); }));
}

TEST(OwnEquality, ComesBeforeTheKeysOperatorUnlessThatIsAskedFor) {
  EXPECT_EQ((set<ticket>{{1, 1}, {1, 2}}.size()), 1U);
  EXPECT_EQ((set<badge>{{{1, 1}}, {{1, 2}}}.size()), 1U);
  EXPECT_EQ((set<ticket, hash<ticket>, std::equal_to<>>{{1, 1}, {1, 2}}.size()), 2U);
}

TEST(OwnHash, OfAPairIsUsed) { EXPECT_EQ(hash<side>()({{7}, {8}}), 7U); }

template <class Key, class Hash = hash<Key>>
bool depends_on_the_seed(const Key& key) {
  return detail::hash_with_seed(Hash(), key, {1}) != detail::hash_with_seed(Hash(), key, {3});
}

TEST(Seed, ReachesStringsInsideOtherTypes) {
  using maybe = std::optional<std::string>;
  using either = std::variant<int, maybe>;
  using std::filesystem::path;
  EXPECT_TRUE(depends_on_the_seed(maybe("text")) && depends_on_the_seed(either(maybe("text"))));
  EXPECT_TRUE(depends_on_the_seed(path("a/b")) && depends_on_the_seed(std::optional<path>("a")));
  // As libcuckoo's interface names its hasher.
  EXPECT_TRUE((depends_on_the_seed<std::string, std::hash<std::string>>("text")));

  EXPECT_NE(hash<maybe>()(maybe()), hash<maybe>()(maybe("")));
  EXPECT_NE(hash<either>()(either(0)), hash<either>()(either(maybe())));
  EXPECT_NE(hash<path>()("a/b"), hash<path>()("ab"));
  EXPECT_NE(hash<path>()("/a"), hash<path>()("a"));
  for (const auto& [one, other] : {std::pair("a//b", "a/b"), {"///a", "/a"}, {"a//", "a/"}}) {
    if (path(one) == path(other)) {
      EXPECT_EQ(hash<path>()(one), hash<path>()(other)) << one;
    }
  }
}

TEST(Seed, ReachesEverySpellingOfAKeyInLibcuckoosInterface) {
  const std::string name = "alpha";
  compat::cuckoohash_map<std::string, int> table{{name, 1}};
  EXPECT_TRUE(table.contains("alpha") && table.contains(std::cref(name)));
}

constexpr u64 beyond_seven = (u64{1} << 32) + 7;

TEST(NarrowedKeys, ThatDoNotFitAreAbsent) {
  map<std::uint32_t, int> table{{7, 100}};
  const auto never = [](auto&&...) { return ADD_FAILURE(), true; };
  EXPECT_FALSE(table.find(beyond_seven) || table.contains(beyond_seven) || table.visit(beyond_seven, never));
  EXPECT_FALSE(table.update(beyond_seven, never) || table.erase(beyond_seven) || table.extract(beyond_seven));
  EXPECT_FALSE(table.erase_if(beyond_seven, never) || table.contains(std::atomic<u64>(beyond_seven)));
  EXPECT_FALSE(table.lock_all().contains(beyond_seven));
  EXPECT_EQ(
      table.find_batch(std::vector<u64>{beyond_seven, 7}, [](std::size_t at, int) { EXPECT_EQ(at, 1U); }),
      1U);
  EXPECT_TRUE(table.compute(beyond_seven, u64{7}, [](auto& a, auto& b) { return !a && b; }));
  EXPECT_TRUE(table.compute(u64{8}, u64{8}, [](auto& a, auto& b) { return &a == &b; }));
  EXPECT_EQ(table.find(u64{7}), 100);
}

TEST(NarrowedKeys, ThatDoNotFitCannotBeInserted) {
  map<std::uint32_t, int> table{{7, 100}};
  EXPECT_THROW(table.insert(beyond_seven, 1), std::out_of_range);
  EXPECT_THROW(table.insert_or_assign(beyond_seven, 1), std::out_of_range);
  EXPECT_THROW(table.find_or_insert(beyond_seven, [] { return 1; }), std::out_of_range);
  EXPECT_THROW(table.insert_batch(std::vector{std::pair(beyond_seven, 1)}), std::out_of_range);
  EXPECT_TRUE(table.size() == 1 && table.find(7) == 100);
  EXPECT_TRUE(table.insert(u64{8}, 1) && table.insert_or_assign(u64{9}, 1) && table.contains(9));
}

TEST(NarrowedKeys, AreCheckedByLibcuckoosInterfaceToo) {
  compat::cuckoohash_map<std::uint32_t, int> table{{7, 100}};
  EXPECT_FALSE(table.contains(beyond_seven) || table.update(beyond_seven, 1) || table.erase(beyond_seven));
  EXPECT_EQ(table.lock_table().count(beyond_seven), 0U);
  EXPECT_THROW(table.insert(beyond_seven, 1), std::out_of_range);
  EXPECT_EQ(table.find(u64{7}), 100);
}

template <class Key, class Number>
bool fits(Number number) {
  return detail::narrow<Key>(number).fits;
}

TEST(NarrowedKeys, FitOnlyIfNothingIsLost) {
  using limits = std::numeric_limits<std::int64_t>;
  EXPECT_TRUE(fits<std::uint8_t>(255) && fits<std::int8_t>(-128) && fits<char>(200) &&
              fits<char>(static_cast<char>(200) + 0));
  EXPECT_FALSE(fits<std::uint8_t>(256) || fits<std::uint8_t>(-1) || fits<std::int8_t>(128) ||
               fits<char>(256));
  EXPECT_TRUE(fits<int>(7.0) && fits<int>(-0.0) && fits<std::int64_t>(-0x1p63) && fits<u64>(0x1p63));
  EXPECT_FALSE(fits<int>(7.5) || fits<int>(0x1p31) || fits<unsigned>(-1.0) || fits<int>(std::nan("")));
  EXPECT_FALSE(fits<std::int64_t>(0x1p63) || fits<u64>(0x1p64));
  EXPECT_TRUE(fits<double>(u64{1} << 60) && fits<double>(limits::min()) && fits<float>(1 << 24));
  EXPECT_FALSE(fits<double>((u64{1} << 53) + 1) || fits<double>(limits::max()) || fits<float>((1 << 24) + 1));
}

}  // namespace
}  // namespace guira::test
