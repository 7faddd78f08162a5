#include <guira/set.hpp>

#include <algorithm>
#include <memory_resource>
#include <stdexcept>
#include <string_view>

#include "map/maps.hpp"

namespace guira::test {
namespace {

using number_set = set<u64>;

static_assert(std::is_same_v<number_set, set<u64, hash<u64>, std::equal_to<>, std::allocator<u64>>>);

std::vector<u64> sorted_keys(const number_set& keys) {
  std::vector<u64> sorted;
  keys.for_each([&](u64 key) { sorted.push_back(key); });
  std::sort(sorted.begin(), sorted.end());
  return sorted;
}

TEST(Set, InsertsFindsAndErases) {
  number_set keys{1, 2, 2};
  EXPECT_EQ(keys.size(), 2U);
  EXPECT_TRUE(keys.insert(0));
  EXPECT_FALSE(keys.insert(0));
  EXPECT_TRUE(keys.erase(2));
  EXPECT_FALSE(keys.erase(2) || keys.contains(2));
  EXPECT_EQ(sorted_keys(keys), numbers_below(2));
}

TEST(Set, HasTheMapsConstructorsAndSizes) {
  EXPECT_EQ(number_set(std::allocator<u64>()).memory_usage(), 0U);
  EXPECT_EQ(number_set(1000).capacity(), number_map(1000).capacity());
  number_set keys({0, 1, 2}, fixed_slots(120));
  EXPECT_EQ(keys.capacity(), 120U);
  EXPECT_DOUBLE_EQ(keys.load_factor(), 0.025);
  EXPECT_THROW(keys.reserve(121), std::length_error);
  EXPECT_EQ(keys.stats().splits, 0U);
  const number_set copy(keys, keys.get_allocator());
  EXPECT_EQ(sorted_keys(copy), numbers_below(3));
  EXPECT_EQ(sorted_keys(number_set(std::move(keys), copy.get_allocator())), numbers_below(3));
}

TEST(Set, TakesBatches) {
  number_set keys;
  EXPECT_EQ(keys.insert_batch(numbers_below(500)), 500U);
  EXPECT_EQ(keys.insert_batch(numbers_below(600)), 100U);
  u64 right = 0;
  EXPECT_EQ(
      keys.find_batch(numbers_below(1000), [&](std::size_t position, u64 key) { right += position == key; }),
      600U);
  EXPECT_EQ(right, 600U);
}

TEST(Set, ScansShrinksCopiesAndSwaps) {
  const std::vector<u64> numbers = numbers_below(5000);
  number_set keys(numbers.begin(), numbers.end());
  number_set copy = keys;
  EXPECT_EQ(keys.erase_if([](u64 key) { return key >= 10; }), 4990U);
  keys.shrink_to_fit();
  swap(keys, copy);
  EXPECT_LT(copy.slot_count(), keys.slot_count() / 5);
  EXPECT_EQ(sorted_keys(copy), numbers_below(10));
  EXPECT_EQ(sorted_keys(keys), numbers);
  keys.clear();
  EXPECT_TRUE(keys.empty());
}

TEST(Set, HasAViewAndRefusesReentry) {
  number_set keys{1, 2, 3};
  EXPECT_THROW(keys.for_each([&](u64 key) { keys.erase(key); }), reentry_error);
  auto view = keys.lock_all();
  EXPECT_THROW(keys.insert(4), reentry_error);
  EXPECT_TRUE(view.insert(4) && view.erase(1));
  EXPECT_EQ(std::accumulate(view.begin(), view.end(), u64{0}), 9U);
}

TEST(Set, FillsUpIfFixed) {
  number_set keys(fixed_slots(1000));
  EXPECT_THROW(keys.insert_batch(numbers_below(2000)), table_full);
  EXPECT_GE(keys.size(), 990U);
  EXPECT_EQ(sorted_keys(keys), numbers_below(keys.size()));
}

TEST(Set, SpendsNoBytesOnAValue) {
  const number_set keys(fixed_slots(100'000));
  EXPECT_LT(keys.memory_usage(), keys.slot_count() * (sizeof(u64) + 3));
}

TEST(Set, InternsStringsInItsOwnResource) {
  std::pmr::monotonic_buffer_resource resource;
  pmr::set<std::pmr::string> words(options{}, {}, {}, &resource);
  EXPECT_TRUE(words.insert(std::string_view("word")));
  EXPECT_FALSE(words.insert("word"));
  EXPECT_TRUE(words.visit(
      "word", [&](const std::pmr::string& word) { EXPECT_EQ(word.get_allocator().resource(), &resource); }));
  EXPECT_TRUE(words.erase("word"));
}

}  // namespace
}  // namespace guira::test
