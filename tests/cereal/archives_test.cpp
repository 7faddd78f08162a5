// Saving and loading, against what cereal does with the standard containers.
#include <array>
#include <atomic>
#include <cstdint>
#include <memory>
#include <unordered_set>
#include <vector>

#include <cereal/types/atomic.hpp>
#include <cereal/types/base_class.hpp>
#include <cereal/types/map.hpp>
#include <cereal/types/memory.hpp>

#include "archives.hpp"

namespace guira::test {
namespace {

template <class Format>
class Archives : public testing::Test {
 protected:
  // Each container reads what the other wrote, between two other objects.
  template <class Key, class T>
  static void expect_exchange(const std::unordered_map<Key, T>& original) {
    map<Key, T> ours;
    std::pair<int, int> around;
    Format::load(Format::bytes_of(1, original, 2), around.first, ours, around.second);
    EXPECT_EQ(standard_copy_of(ours), original);
    EXPECT_EQ(around, std::pair(1, 2));

    std::unordered_map<Key, T> theirs;
    Format::load(Format::bytes_of(3, ours, 4), around.first, theirs, around.second);
    EXPECT_EQ(theirs, original);
    EXPECT_EQ(around, std::pair(3, 4));
  }

  template <class Key>
  static void expect_exchange(const std::unordered_set<Key>& original) {
    set<Key> ours;
    Format::load(Format::bytes_of(original), ours);
    EXPECT_EQ(ours.size(), original.size());
    for (const Key& key : original) ASSERT_TRUE(ours.contains(key));

    std::unordered_set<Key> theirs;
    Format::load(Format::bytes_of(ours), theirs);
    EXPECT_EQ(theirs, original);
  }
};
TYPED_TEST_SUITE(Archives, archive_formats, );

struct numbered {
  void serialize(auto& archive) { archive(number); }

  u64 number = 0;
};

// An archive skips such a base if it has loaded one at the same address before.
struct with_virtual_base : virtual numbered {
  explicit with_virtual_base(u64 given = 0) { number = given; }

  void serialize(auto& archive) { archive(cereal::virtual_base_class<numbered>(this)); }
  bool operator==(const with_virtual_base& other) const { return number == other.number; }
};

struct by_its_number {
  std::size_t operator()(const numbered& key) const { return key.number; }
};

TEST(VirtualBases, OfKeysAndValuesAreAllLoadedThoughOneArchiveHasSeveralMaps) {
  using map_type = map<with_virtual_base, with_virtual_base, by_its_number>;
  std::array<map_type, 3> saved;
  std::array<map_type, 3> loaded;
  for (u64 key = 0; key < 900; ++key) saved[key % 3].try_emplace(with_virtual_base(key), value_for(key));
  binary::load(binary::bytes_of(saved[0], saved[1], saved[2]), loaded[0], loaded[1], loaded[2]);
  for (u64 key = 0; key < 900; ++key)
    ASSERT_EQ(loaded[key % 3].find(with_virtual_base(key)).value().number, value_for(key));
}

struct large_with_virtual_base : with_virtual_base {
  std::array<char, 300> padding{};
};

TEST(VirtualBases, OfLargeValuesAreLoadedThoughEarlierMapsHaveGone) {
  using map_type = map<u64, large_with_virtual_base>;
  std::array<map_type, 3> saved;
  for (u64 key = 0; key < 300; ++key)
    saved[key % 3].compute(key, [&](auto& entry) { entry.emplace().number = key; });
  std::istringstream bytes(binary::bytes_of(saved[0], saved[1], saved[2]));
  cereal::BinaryInputArchive archive(bytes);
  for (int round = 0; round < 3; ++round) {
    map_type loaded;
    archive(loaded);
    ASSERT_EQ(loaded.size(), 100U);
    loaded.for_each([](u64 key, const numbered& value) { EXPECT_EQ(value.number, key); });
  }
}

TYPED_TEST(Archives, PassBetweenOurContainersAndTheStandardOnes) {
  for (const u64 count : {0U, 1U, 2000U}) {
    std::unordered_map<u64, u64> numbers;
    std::unordered_map<std::string, std::string> strings;
    std::unordered_set<u64> number_keys;
    std::unordered_set<std::string> string_keys;
    for (u64 key = 0; key < count; ++key) {
      numbers[~key] = value_for(key);
      strings[std::string(key % 50, 'k') + std::to_string(key)] = std::string(key % 30, '"');
      number_keys.insert(key << 40);
      string_keys.insert(key == 0 ? "" : from_number<std::string>(key));
    }
    this->expect_exchange(numbers);
    this->expect_exchange(strings);
    this->expect_exchange(number_keys);
    this->expect_exchange(string_keys);
  }
}

TYPED_TEST(Archives, AreTheSameByteForByte) {
  using standard_map = std::unordered_map<std::string, std::string>;
  EXPECT_EQ(TypeParam::bytes_of(string_map()), TypeParam::bytes_of(standard_map()));
  EXPECT_EQ(TypeParam::bytes_of(string_map{{"a", "b"}}), TypeParam::bytes_of(standard_map{{"a", "b"}}));
  EXPECT_EQ(TypeParam::bytes_of(set<u64>{7}), TypeParam::bytes_of(std::unordered_set<u64>{7}));
}

// Some are longer than the pieces in which they are read.
TYPED_TEST(Archives, HoldLongStringsAndVectors) {
  std::unordered_map<std::string, std::vector<std::vector<std::uint16_t>>> original;
  for (const std::size_t length : {0U, 65'535U, 65'536U, 65'537U, 140'000U}) {
    auto& [key, value] = *original.emplace(std::string(length, 'a') + "z", 2).first;
    for (std::size_t index = 0; index < length; ++index)
      value[1].push_back(static_cast<std::uint16_t>(index % 65'521));
  }
  this->expect_exchange(original);
}

TYPED_TEST(Archives, HoldValuesThatCannotMoveAndOtherMaps) {
  map<u64, std::atomic<u64>> counters;
  counters.try_emplace(1, u64{10});
  map<u64, set<u64>> groups{{2, {20, 21}}};
  map<u64, std::shared_ptr<u64>> pointers{{3, std::make_shared<u64>(30)}};
  pointers.insert(4, pointers.find(3).value());
  const std::string bytes = TypeParam::bytes_of(counters, groups, pointers);

  counters.clear(), groups.clear(), pointers.clear();
  TypeParam::load(bytes, counters, groups, pointers);
  EXPECT_TRUE(counters.visit(1, [](const auto& count) { EXPECT_EQ(count, 10U); }));
  EXPECT_TRUE(
      groups.visit(2, [](const auto& group) { EXPECT_TRUE(group.size() == 2 && group.contains(21)); }));
  EXPECT_EQ(*pointers.find(3).value(), 30U);
  EXPECT_EQ(pointers.find(3), pointers.find(4));
}

struct pixel {
  int shade;

  bool operator==(const pixel&) const = default;
};

// A layout of the user's own, for a vector of exactly two.
void save(auto& archive, const std::vector<pixel>& row) { archive(row.at(1).shade, row.at(0).shade); }
void load(auto& archive, std::vector<pixel>& row) {
  row.resize(2);
  archive(row[1].shade, row[0].shade);
}

TYPED_TEST(Archives, LeaveVectorsOfTheUsersTypesToCereal) {
  this->expect_exchange(std::unordered_map<u64, std::vector<pixel>>{{1, {{10}, {11}}}, {2, {{20}, {21}}}});
}

TYPED_TEST(Archives, WithEqualKeysGiveTheFirst) {
  const std::multimap<std::string, std::string> twice{{"a", "first"}, {"a", "second"}, {"b", "third"}};
  string_map table;
  TypeParam::load(TypeParam::bytes_of(twice), table);
  EXPECT_TRUE(table.size() == 2 && table.find("a") == "first" && table.find("b") == "third");
}

TYPED_TEST(Archives, ThatAreCutShortChangeNothing) {
  string_map saved;
  add_range(saved, 100, 104);
  const std::string bytes = TypeParam::bytes_of(saved);
  string_map table;
  add_range(table, 0, 20);
  for (std::size_t length = 0; length < bytes.size(); ++length) {
    ASSERT_THROW(TypeParam::load(bytes.substr(0, length), table), cereal::Exception) << length;
    ASSERT_TRUE(holds_exactly(table, 0, 20)) << length;
  }
  TypeParam::load(bytes, table);
  EXPECT_TRUE(holds_exactly(table, 100, 104));
}

std::string archive_of_range(u64 first, u64 last) {
  number_map saved;
  add_range(saved, first, last);
  return binary::bytes_of(saved);
}

TEST(Loading, KeepsTheMapsSettingsAndCapacity) {
  rig parts;
  auto table = parts.make<u64>({.capacity = 1000, .max_load_factor = 0.3}, 0xffff);
  const std::size_t capacity = table.capacity();
  binary::load(archive_of_range(0, 10), table);
  EXPECT_EQ(table.capacity(), capacity);

  binary::load(archive_of_range(10, 5000), table);
  EXPECT_TRUE(holds_exactly(table, 10, 5000));
  EXPECT_LE(table.load_factor(), 0.3);
  EXPECT_EQ(table.hash_function().mask, 0xffffU);
  EXPECT_GE(parts.memory.bytes(), 5000 * sizeof(number_map::value_type));
}

// The bytes of a save are in the order of the layout, which follows from the seed.
TEST(Loading, KeepsTheMapsSeedAndComparison) {
  rig parts;
  const std::string bytes = archive_of_range(0, 200);
  const auto saved_again = [&](u64 seed) {
    auto table = parts.make<u64>(growing(0, seed));
    binary::load(bytes, table);
    EXPECT_EQ(table.key_eq().comparing, &parts.comparing);
    return binary::bytes_of(table);
  };
  EXPECT_TRUE(saved_again(1) == saved_again(1));
  EXPECT_FALSE(saved_again(1) == saved_again(2));
}

// Inserts would be refused once two buckets and the stash were full.
TEST(Loading, FillsAFixedMapToItsSlotsAndItsStashWhateverTheHash) {
  rig parts;
  auto table = parts.make<u64>(fixed_slots(120), 0);
  binary::load(archive_of_range(0, 128), table);
  EXPECT_TRUE(holds_exactly(table, 0, 128));
  EXPECT_THROW(add(table, 128), table_full);
}

struct ticket {
  u64 number = 0;
  std::unique_ptr<int> forbids_copies{};

  bool operator==(const ticket& other) const { return number == other.number; }
  void serialize(auto& archive) { archive(number); }
};

struct ticket_hash {
  std::size_t operator()(const ticket& key) const { return key.number; }
};

TEST(Loading, TakesKeysThatCanOnlyMove) {
  map<ticket, u64, ticket_hash> table;
  binary::load(archive_of_range(0, 10), table);
  EXPECT_EQ(table.size(), 10U);
  EXPECT_EQ(table.find(ticket{7}), value_for(7));
}

TEST(Loading, FillsAFixedMapAsFarAsAnyOtherOfItsSizeWas) {
  number_map table(fixed_slots(2400));
  for (u64 seed = 2; seed < 10; ++seed) {
    number_map saved(fixed_slots(2400, seed));
    const u64 count = add_until_full(saved);
    binary::load(binary::bytes_of(saved), table);
    ASSERT_TRUE(holds_exactly(table, 0, count));
  }
  EXPECT_THROW(add_range(table, 5000, 5100), table_full);
  EXPECT_EQ(table.slot_count(), 2400U);
}

TEST(Loading, RefusesMoreThanAFixedMapHolds) {
  number_map table(fixed_slots(120));
  add_range(table, 500, 510);
  EXPECT_THROW(binary::load(archive_of_range(0, 129), table), table_full);
  EXPECT_TRUE(holds_exactly(table, 500, 510));
}

TEST(Loading, ChangesNothingWhateverThrows) {
  rig parts;
  const std::string bytes = archive_of_range(100, 200);
  for (fuse* armed : {&parts.memory.allocation, &parts.hashing}) {
    auto table = parts.make<u64>();
    add_range(table, 0, 10);
    const std::size_t held = parts.memory.bytes();
    long passes = 0;
    for (armed->arm(0); throws<std::exception>([&] { binary::load(bytes, table); }); armed->arm(++passes)) {
      ASSERT_TRUE(holds_exactly(table, 0, 10));
      ASSERT_EQ(parts.memory.bytes(), held);
    }
    armed->disarm();
    EXPECT_GT(passes, 0);
    EXPECT_TRUE(holds_exactly(table, 100, 200));
  }
}

TEST(SavingAndLoading, AreRefusedInsideTheMapsCallbackOrView) {
  number_map table{{1, value_for(1)}};
  const std::string bytes = archive_of_range(0, 10);
  const auto expect_refusals = [&](const auto&... /*entry*/) {
    EXPECT_THROW(binary::bytes_of(table), reentry_error);
    EXPECT_THROW(binary::load(bytes, table), reentry_error);
  };
  table.visit(1, expect_refusals);
  expect_refusals(table.lock_all());
  EXPECT_TRUE(holds_exactly(table, 1, 2));
}

TEST(Saving, LeavesTheMapUnlockedIfTheStreamFails) {
  number_map table{{1, 2}};
  std::stringbuf read_only(std::ios::in);
  std::ostream broken(&read_only);
  EXPECT_THROW(cereal::BinaryOutputArchive{broken}(table), cereal::Exception);
  EXPECT_TRUE(table.insert(3, 4));
}

}  // namespace
}  // namespace guira::test
