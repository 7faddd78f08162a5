// A save beside writers is of one instant.
#include <algorithm>
#include <array>
#include <atomic>
#include <thread>
#include <unordered_set>

#include "archives.hpp"

namespace guira::test {
namespace {

template <class Format>
class SavingBesideWriters : public testing::Test {};
TYPED_TEST_SUITE(SavingBesideWriters, archive_formats, );

// Each writer renames the oldest of its keys to the next, so it always has so many in a row.
TYPED_TEST(SavingBesideWriters, SeesNoStepOfThemInPart) {
  constexpr u64 writers = 3;
  constexpr u64 keys_each = 40;
  string_map table;
  add_range(table, 0, writers * keys_each);
  std::array<std::atomic<u64>, writers> steps{};
  const background renaming(writers, [&](std::size_t writer) {
    const u64 oldest = writer + writers * steps[writer].fetch_add(1, std::memory_order_relaxed);
    const auto next = from_number<std::string>(oldest + writers * keys_each);
    table.compute(from_number<std::string>(oldest), next, [](auto& from, auto& to) {
      to.emplace(std::move(*from));
      from.erase();
    });
    if (oldest % 64 == 0) oldest % 128 == 0 ? table.reserve(1000) : table.shrink_to_fit();
  });

  for (int round = 0; round < 20; ++round) {
    for (const u64 seen = steps[0]; steps[0] < seen + 2;) std::this_thread::yield();
    std::unordered_map<std::string, std::string> saved;
    TypeParam::load(TypeParam::bytes_of(table), saved);
    ASSERT_EQ(saved.size(), writers * keys_each);
    u64 ends_of_rows = 0;
    for (const auto& [key, value] : saved) {
      ASSERT_EQ(to_number(value), value_for(to_number(key) % (writers * keys_each)));
      ends_of_rows += saved.contains(from_number<std::string>(to_number(key) + writers)) ? 0U : 1U;
    }
    ASSERT_EQ(ends_of_rows, writers);
  }
}

// The writer adds the next key before it erases the oldest, so there is never a gap.
TYPED_TEST(SavingBesideWriters, SeesASetWithoutGaps) {
  constexpr u64 count = 200;
  set<u64> keys;
  for (u64 key = 0; key < count; ++key) keys.insert(key);
  std::atomic<u64> oldest = 0;
  const background sliding(1, [&](std::size_t /*writer*/) {
    keys.insert(oldest + count);
    keys.erase(oldest++);
  });

  for (int round = 0; round < 20; ++round) {
    for (const u64 seen = oldest; oldest == seen;) std::this_thread::yield();
    std::unordered_set<u64> saved;
    TypeParam::load(TypeParam::bytes_of(keys), saved);
    ASSERT_TRUE(saved.size() == count || saved.size() == count + 1) << saved.size();
    const auto [lowest, highest] = std::minmax_element(saved.begin(), saved.end());
    ASSERT_EQ(*highest - *lowest + 1, saved.size());
  }
}

}  // namespace
}  // namespace guira::test
