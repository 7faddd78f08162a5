// What each call on one key or one batch returns and does, from one thread.
#include <array>
#include <deque>
#include <list>
#include <optional>
#include <span>
#include <string_view>

#include "map/maps.hpp"

namespace guira::test {
namespace {

// Starts with the one entry {present, first}.
template <class Map>
class Calls : public testing::Test {
 protected:
  using T = typename Map::mapped_type;

  Calls() { table.insert(present, first); }

  const T present = from_number<T>(1);
  const T absent = from_number<T>(2);
  const T first = from_number<T>(10);
  const T second = from_number<T>(20);
  Map table;
};

using plain_maps = testing::Types<number_map, string_map>;
TYPED_TEST_SUITE(Calls, plain_maps, );

TYPED_TEST(Calls, LookupsWorkOnAConstMap) {
  const TypeParam& table = this->table;
  EXPECT_EQ(table.find(this->present), this->first);
  EXPECT_EQ(table.find(this->absent), std::nullopt);
  EXPECT_TRUE(table.contains(this->present));
  EXPECT_FALSE(table.contains(this->absent));

  std::vector<typename TestFixture::T> seen;
  const auto record = [&](const auto& value) { seen.push_back(value); };
  EXPECT_TRUE(table.visit(this->present, record));
  EXPECT_FALSE(table.visit(this->absent, record));
  EXPECT_EQ(seen, std::vector{this->first});
}

TYPED_TEST(Calls, InsertKeepsAnExistingValue) {
  EXPECT_FALSE(this->table.insert(this->present, this->second));
  EXPECT_FALSE(this->table.try_emplace(this->present, this->second));
  EXPECT_EQ(this->table.find(this->present), this->first);
  EXPECT_TRUE(this->table.try_emplace(this->absent));
  EXPECT_EQ(this->table.find(this->absent), typename TestFixture::T());
  EXPECT_EQ(this->table.size(), 2U);
}

TYPED_TEST(Calls, InsertOrAssignReplaces) {
  EXPECT_FALSE(this->table.insert_or_assign(this->present, this->second));
  EXPECT_TRUE(this->table.insert_or_assign(this->absent, this->first));
  EXPECT_EQ(this->table.find(this->present), this->second);
  EXPECT_EQ(this->table.find(this->absent), this->first);
  EXPECT_EQ(this->table.size(), 2U);
}

TYPED_TEST(Calls, UpdateNeverInserts) {
  const auto assign = [&](auto& value) { value = this->second; };
  EXPECT_TRUE(this->table.update(this->present, assign));
  EXPECT_FALSE(this->table.update(this->absent, assign));
  EXPECT_EQ(this->table.find(this->present), this->second);
  EXPECT_EQ(this->table.size(), 1U);
}

TYPED_TEST(Calls, UpsertEitherUpdatesOrInserts) {
  const auto assign = [&](auto& value) { value = this->second; };
  EXPECT_FALSE(this->table.upsert(this->present, assign, this->first));
  EXPECT_TRUE(this->table.upsert(this->absent, assign, this->first));
  EXPECT_EQ(this->table.find(this->present), this->second);
  EXPECT_EQ(this->table.find(this->absent), this->first);
}

TYPED_TEST(Calls, FindOrInsertMakesOnlyWhatIsAbsent) {
  int made = 0;
  const auto make = [&] {
    ++made;
    return this->second;
  };
  EXPECT_EQ(this->table.find_or_insert(this->present, make), this->first);
  EXPECT_EQ(made, 0);
  EXPECT_EQ(this->table.find_or_insert(this->absent, make), this->second);
  EXPECT_EQ(this->table.find_or_insert(this->absent, make), this->second);
  EXPECT_EQ(made, 1);
}

TYPED_TEST(Calls, ComputeReadsWritesInsertsAndErases) {
  auto& table = this->table;
  const auto peek = [](auto& entry) { return entry.has_value() ? std::optional(*entry) : std::nullopt; };
  EXPECT_EQ(table.compute(this->present, peek), this->first);
  EXPECT_EQ(table.compute(this->absent, peek), std::nullopt);
  EXPECT_EQ(table.size(), 1U);

  table.compute(this->present, [&](auto& entry) { *entry = this->second; });
  EXPECT_EQ(table.find(this->present), this->second);

  const auto emplace = [&](auto& entry) { entry.emplace(this->first); };
  table.compute(this->present, emplace);
  table.compute(this->absent, emplace);
  EXPECT_EQ(table.find(this->present), this->first);
  EXPECT_EQ(table.find(this->absent), this->first);

  const auto erase = [](auto& entry) { entry.erase(); };
  table.compute(this->present, erase);
  table.compute(this->present, erase);
  EXPECT_FALSE(table.contains(this->present));
  EXPECT_EQ(table.size(), 1U);
}

TYPED_TEST(Calls, ComputeMayChangeItsMind) {
  const auto waver = [&](auto& entry) {
    entry.emplace(this->first);
    entry.erase();
    EXPECT_FALSE(entry.has_value());
    entry.emplace(this->first);
    EXPECT_TRUE(entry.has_value());
    *entry = this->second;
  };
  this->table.compute(this->present, waver);
  this->table.compute(this->absent, waver);
  EXPECT_EQ(this->table.find(this->present), this->second);
  EXPECT_EQ(this->table.find(this->absent), this->second);
  EXPECT_EQ(this->table.size(), 2U);
}

TYPED_TEST(Calls, ComputeRunsOnceThoughTheMapMustMakeRoom) {
  u64 calls = 0;
  for (u64 key = 100; key < 3100; ++key) {
    this->table.compute(from_number<typename TestFixture::T>(key), [&](auto& entry) {
      ++calls;
      entry.emplace(from_number<typename TestFixture::T>(value_for(key)));
    });
  }
  EXPECT_EQ(calls, 3000U);
  EXPECT_EQ(count_range(this->table, 100, 3100), 3000U);
}

TYPED_TEST(Calls, EraseReportsWhetherItErased) {
  EXPECT_FALSE(this->table.erase(this->absent));
  EXPECT_TRUE(this->table.erase(this->present));
  EXPECT_FALSE(this->table.erase(this->present));
  EXPECT_TRUE(this->table.empty());
}

TYPED_TEST(Calls, EraseIfAsksThePredicate) {
  const auto is_first = [&](const auto& value) { return value == this->first; };
  EXPECT_FALSE(this->table.erase_if(this->present, [&](const auto& value) { return !is_first(value); }));
  EXPECT_FALSE(this->table.erase_if(this->absent, is_first));
  EXPECT_TRUE(this->table.erase_if(this->present, is_first));
  EXPECT_TRUE(this->table.empty());
}

TYPED_TEST(Calls, ExtractHandsTheValueOver) {
  EXPECT_EQ(this->table.extract(this->absent), std::nullopt);
  EXPECT_EQ(this->table.extract(this->present), this->first);
  EXPECT_TRUE(this->table.empty());
}

TYPED_TEST(Calls, InsertBatchKeepsTheFirstValueOfEachKey) {
  using T = typename TestFixture::T;
  std::vector<std::pair<T, T>> pairs;
  EXPECT_EQ(this->table.insert_batch(pairs), 0U);
  for (u64 key = 0; key < 1000; ++key)
    pairs.emplace_back(from_number<T>(key), from_number<T>(value_for(key)));
  pairs.insert(pairs.begin() + 4, {from_number<T>(3), this->second});
  const auto before = pairs;

  EXPECT_EQ(this->table.insert_batch(pairs), 999U);
  EXPECT_EQ(this->table.find(this->present), this->first);
  EXPECT_EQ(count_range(this->table, 0, 1000), 999U);
  EXPECT_TRUE(pairs == before) << "an lvalue range was moved from";
}

TEST(Arguments, AreUntouchedIfTheKeyIsPresent) {
  const auto text = from_number<std::string>(1);
  string_map table{{text, "old"}};
  std::string key = text;
  std::string value = text;
  // NOLINTBEGIN(bugprone-use-after-move): that nothing is moved is the point.
  EXPECT_FALSE(table.insert(std::move(key), std::move(value)));
  EXPECT_FALSE(table.try_emplace(std::move(key), std::move(value)));
  EXPECT_FALSE(table.upsert(std::move(key), [](std::string&) {}, std::move(value)));
  EXPECT_EQ(key, text);
  EXPECT_EQ(value, text);
  // NOLINTEND(bugprone-use-after-move)
}

TEST(Arguments, AreMovedRatherThanCopied) {
  string_map table;
  auto key = from_number<std::string>(1);
  auto value = from_number<std::string>(2);
  const void* const key_buffer = key.data();
  const void* const value_buffer = value.data();
  table.insert(std::move(key), std::move(value));
  add_range(table, 2, 500);
  drop_range(table, 2, 500);

  table.for_each(
      [&](const std::string& stored, const std::string&) { EXPECT_EQ(stored.data(), key_buffer); });
  EXPECT_EQ(table.extract(from_number<std::string>(1))->data(), value_buffer);
}

TEST(Arguments, ReachTheValuesConstructor) {
  string_map table;
  table.try_emplace("a", std::size_t{3}, 'x');
  table.upsert("b", [](std::string&) {}, std::size_t{2}, 'y');
  table.compute("c", [](auto& entry) {
    entry.emplace(std::size_t{1}, 'z');
    entry->append("!");
  });
  EXPECT_EQ(table.find("a"), "xxx");
  EXPECT_EQ(table.find("b"), "yy");
  EXPECT_EQ(table.find("c"), "z!");
}

TEST(Arguments, MayReferToTheValueThatTheyReplace) {
  const auto text = from_number<std::string>(1);
  string_map table{{"key", text}};
  table.compute("key", [](auto& entry) { entry.emplace(*entry, std::size_t{2}); });
  EXPECT_EQ(table.find("key"), text.substr(2));
}

TEST(Results, NeverPointIntoTheTable) {
  string_map table{{"key", "value"}};
  const auto make = [] { return std::string(); };
  const auto leak = [](auto& entry) -> std::string& { return *entry; };
  static_assert(std::is_same_v<decltype(table.find("key")), std::optional<std::string>>);
  static_assert(std::is_same_v<decltype(table.extract("key")), std::optional<std::string>>);
  static_assert(std::is_same_v<decltype(table.find_or_insert("key", make)), std::string>);
  static_assert(std::is_same_v<decltype(table.compute("key", leak)), std::string>);
  const auto leak_first = [](auto& a, auto& /*b*/) -> std::string& { return *a; };
  static_assert(std::is_same_v<decltype(table.compute("key", "other", leak_first)), std::string>);
  EXPECT_EQ(table.compute("key", leak), "value");
}

template <class Key>
void expect_every_call_takes(const Key& key) {
  string_map table;
  const auto extend = [](std::string& value) { value += '+'; };
  EXPECT_TRUE(table.insert(key, "a"));
  EXPECT_TRUE(table.contains(std::string("key")));
  EXPECT_TRUE(table.contains(key));
  EXPECT_TRUE(table.visit(key, [](const std::string&) {}));
  EXPECT_FALSE(table.try_emplace(key, "b"));
  EXPECT_FALSE(table.insert_or_assign(key, "c"));
  EXPECT_TRUE(table.update(key, extend));
  EXPECT_FALSE(table.upsert(key, extend, "d"));
  EXPECT_TRUE(table.compute(key, [](auto& entry) { return entry.has_value(); }));
  EXPECT_FALSE(table.erase_if(key, [](const std::string& value) { return value.empty(); }));
  EXPECT_EQ(table.find(key), "c++");
  EXPECT_EQ(table.extract(key), "c++");
  EXPECT_EQ(table.find_or_insert(key, [] { return "e"; }), "e");
  EXPECT_TRUE(table.erase(key));
}

TEST(StringKeys, EveryCallTakesAStringView) { expect_every_call_takes(std::string_view("keyboard", 3)); }

TEST(StringKeys, EveryCallTakesACharPointer) { expect_every_call_takes<const char*>("key"); }

TEST(StringKeys, ZeroBytesAndTheEmptyStringAreOrdinary) {
  const std::string with_zero("a\0b", 3);
  const string_map table{{"", "empty"}, {"a", "short"}, {with_zero, "long"}};
  const char buffer[16] = "a";
  EXPECT_EQ(table.find(std::string_view()), "empty");
  EXPECT_EQ(table.find(buffer), "short");
  EXPECT_EQ(table.find(std::string_view(with_zero)), "long");
}

// The value that find_batch gives each position.
template <class Map, class Keys>
auto batch_answers(const Map& table, const Keys& keys) {
  std::vector<std::optional<typename Map::mapped_type>> answers(std::size(keys));
  std::size_t calls = 0;
  const std::size_t hits = table.find_batch(keys, [&](std::size_t position, const auto& value) {
    EXPECT_FALSE(answers.at(position).has_value()) << "position " << position << " was answered twice";
    answers.at(position) = value;
    ++calls;
  });
  EXPECT_EQ(hits, calls);
  return answers;
}

TEST(Batches, EachPositionAnswersAsASingleLookupDoes) {
  string_map table;
  add_range(table, 0, 475);
  std::vector<std::string> texts(1000);
  for (u64 index = 0; index < 1000; ++index) texts[index] = from_number<std::string>(index * 77 % 950);
  const std::vector<std::string_view> keys(texts.begin(), texts.end());

  for (const std::size_t length : {0U, 1U, 2U, 7U, 8U, 9U, 15U, 16U, 17U, 31U, 32U, 33U, 64U, 65U, 1000U}) {
    const auto answers = batch_answers(table, std::span(keys).first(length));
    for (std::size_t position = 0; position < length; ++position) {
      ASSERT_EQ(answers[position], table.find(keys[position])) << position << " of " << length;
    }
  }
}

// The map is full, so that hits come from first buckets, second buckets and the stash.
TYPED_TEST(Calls, FindBatchReportsItsHitsInOrder) {
  TypeParam table(fixed_slots(120));
  const u64 count = add_until_full(table);
  std::vector<typename TestFixture::T> keys;
  std::vector<std::size_t> expected;
  for (u64 position = 0; position < 600; ++position) {
    const u64 key = position * 77 % 200;
    keys.push_back(from_number<typename TestFixture::T>(key));
    if (key < count) expected.push_back(position);
  }
  std::vector<std::size_t> positions;
  table.find_batch(keys, [&](std::size_t position, const auto&) { positions.push_back(position); });
  EXPECT_EQ(positions, expected);
}

TEST(Batches, TakeAnySuitableRange) {
  number_map table;
  EXPECT_EQ(table.insert_batch(std::list<std::pair<const u64, u64>>{{1, 10}, {2, 20}}), 2U);
  EXPECT_EQ(table.insert_batch(std::array{std::pair(2, 0), std::pair(3, 30)}), 1U);

  const std::vector<std::optional<u64>> expected{30, std::nullopt, 20};
  const int plain_array[] = {3, 4, 2};
  EXPECT_EQ(batch_answers(table, plain_array), expected);
  EXPECT_EQ(batch_answers(table, std::deque<u64>{3, 4, 2}), expected);
}

using string_pairs = std::vector<std::pair<std::string, std::string>>;

// These two do not say that they are views.
struct shared_pairs {
  auto begin() const { return all->begin(); }
  auto end() const { return all->end(); }

  std::shared_ptr<string_pairs> all;
};

struct borrowed_pairs {
  auto begin() { return all->begin(); }
  auto end() { return all->end(); }
  auto begin() const { return all->cbegin(); }
  auto end() const { return all->cend(); }

  string_pairs* all;
};

TEST(Batches, MoveOnlyFromARangeThatOwnsItsElements) {
  const auto text = from_number<std::string>(1);
  const auto shared = std::make_shared<string_pairs>(1, std::pair(text, text));
  string_pairs& pairs = *shared;
  EXPECT_EQ(string_map().insert_batch(shared_pairs{shared}), 1U);
  EXPECT_EQ(string_map().insert_batch(borrowed_pairs{&pairs}), 1U);
  EXPECT_EQ(pairs[0].first + pairs[0].second, text + text);

  const void* const buffer = pairs[0].second.data();
  string_map table;
  table.insert_batch(std::move(pairs));
  EXPECT_EQ(table.extract(text)->data(), buffer);
}

TEST(Compute, RefusesTheValueOfAnAbsentKey) {
  number_map numbers;
  string_map strings;
  EXPECT_THROW(numbers.compute(1, [](auto& entry) { ++*entry; }), std::logic_error);
  EXPECT_THROW(strings.compute("key", [](auto& entry) { entry->clear(); }), std::logic_error);
  EXPECT_TRUE(numbers.empty() && strings.empty());
}

TEST(Batches, LeaveTheOwnerOfASpanItsStrings) {
  std::vector<std::pair<std::string, std::string>> pairs{{"key", "value"}};
  string_map table;
  EXPECT_EQ(table.insert_batch(std::span(pairs)), 1U);
  EXPECT_EQ(pairs[0].first + pairs[0].second, "keyvalue");
}

}  // namespace
}  // namespace guira::test
