// compute_batch, insert_batch and find_batch, where they look ahead. They must behave as loops of single
// calls.
#include <forward_list>
#include <functional>
#include <iterator>
#include <map>
#include <numeric>
#include <random>
#include <sstream>
#include <string_view>

#include "maps.hpp"

namespace guira::test {
namespace {

using eager_numbers = eager_map<u64, u64>;
using eager_strings = eager_map<std::string, u64>;

// Any table must be allocated before its batches look ahead.
const options allocated = growing(1);

// Keys repeat at once, within a group, and much later. There are also long runs of one key.
template <class Key>
std::vector<Key> keys_that_repeat(std::size_t count) {
  std::mt19937_64 random(count);
  std::vector<Key> keys;
  while (keys.size() < count) {
    const u64 number = random() % (random() % 2 == 0 ? 20 : count);
    keys.resize(std::min(count, keys.size() + (random() % 500 == 0 ? 100 : 1)), from_number<Key>(number));
  }
  return keys;
}

// Counts a key up to three, and then erases it.
template <class Key, class Map>
void expect_as_single_computes(Map&& table, std::size_t count) {
  const std::vector<Key> keys = keys_that_repeat<Key>(count);
  std::map<Key, u64> model;
  std::size_t next = 0;
  table.compute_batch(keys, [&](std::size_t position, auto& entry) {
    ASSERT_EQ(position, next++);
    const u64 seen = entry ? to_number(*entry) : 0;
    ASSERT_EQ(seen, model[keys[position]]++);
    if (seen == 3) return entry.erase(), static_cast<void>(model.erase(keys[position]));
    entry.emplace(seen + 1);
  });
  EXPECT_EQ(next, count);
  EXPECT_EQ(table.size(), model.size());
  next = 0;
  const std::size_t hits = table.find_batch(keys, [&](std::size_t position, const auto& value) {
    while (!model.contains(keys[next])) ++next;
    ASSERT_EQ(position, next++);
    ASSERT_EQ(to_number(value), model[keys[position]]);
  });
  EXPECT_EQ(hits, std::ranges::count_if(keys, [&](const Key& key) { return model.contains(key); }));
}

TEST(Batch, OfComputesIsALoopOfThemAtEveryLength) {
  for (std::size_t count = 0; count < 150; ++count)
    expect_as_single_computes<u64>(eager_numbers(allocated), count);
  expect_as_single_computes<u64>(eager_numbers(), 30'000);
  expect_as_single_computes<u64>(number_map(), 1000);
  expect_as_single_computes<std::string>(eager_strings(), 30'000);
}

TEST(Batch, OfComputesWorksThroughAViewAndInAFullFixedMap) {
  eager_strings strings(allocated);
  expect_as_single_computes<std::string>(strings.lock_all(), 5000);
  eager_numbers full(fixed_slots(1200));
  std::size_t calls = 0;
  const auto add_each = [&](std::size_t position, auto& entry) {
    ++calls, entry.emplace(value_for(position));
  };
  EXPECT_THROW(full.compute_batch(numbers_below(2000), add_each), table_full);
  EXPECT_GT(calls, 1190U);
  EXPECT_TRUE(holds_exactly(full, 0, calls - 1));
}

template <class T>
struct BatchOfEachKind : testing::Test {};
TYPED_TEST_SUITE(BatchOfEachKind, storage_kinds);

TYPED_TEST(BatchOfEachKind, IsALoopOfComputes) {
  rig parts;
  expect_as_single_computes<u64>(parts.make_eager<TypeParam>(), 5000);
}

// The hasher runs long before its key's turn, and yet the keys before that one must all have theirs.
TYPED_TEST(BatchOfEachKind, StopsAtTheKeyThatFails) {
  const std::vector<u64> keys = numbers_below(300);
  rig parts;
  fuse callback;
  for (fuse* const cause : {&parts.hashing, &parts.memory.allocation, &callback}) {
    for (long passes = 0; passes == 0 || cause->blown(); passes += 1 + passes / 8) {
      auto table = parts.make_eager<TypeParam>(allocated);
      std::size_t done = 0;
      cause->arm(passes);
      const bool failed = throws<std::exception>([&] {
        table.compute_batch(keys, [&](std::size_t position, auto& entry) {
          callback.burn();
          entry.emplace(value_for(position));
          ++done;
        });
      });
      cause->disarm();
      ASSERT_EQ(failed, cause->blown());
      ASSERT_EQ(failed, done < keys.size());
      ASSERT_TRUE(holds_exactly(table, 0, done));
    }
  }
}

TEST(Batch, ReachesEveryKeyBeforeOneThatCannotBeHashed) {
  struct picky_hash {
    std::size_t operator()(u64 key) const { return key != 100 ? key : throw injected_failure(); }
  };
  eager_map<u64, u64, picky_hash> table(allocated);
  const auto add_each = [](std::size_t position, auto& entry) { entry.emplace(value_for(position)); };
  EXPECT_THROW(table.compute_batch(numbers_below(200), add_each), injected_failure);
  EXPECT_TRUE(holds_exactly(table, 0, 100));
}

template <class Key>
void expect_to_follow_changed_keys() {
  constexpr u64 count = 500;
  std::vector<Key> keys;
  const auto change_next = [&](std::size_t position) {
    if (position + 1 < count) keys[position + 1] = from_number<Key>(position + 1);
  };
  const auto reset = [&] {
    keys.clear();
    for (u64 index = 0; index < count; ++index) keys.push_back(from_number<Key>(index * count));
  };
  reset();
  eager_map<Key, u64> table(allocated);
  table.compute_batch(keys, [&](std::size_t position, auto& entry) {
    keys[position] = {};
    entry.emplace(value_for(position));
    change_next(position);
  });
  EXPECT_TRUE(holds_exactly(table, 0, count));

  reset();
  const auto find_next = [&](std::size_t position, u64 /*value*/) { change_next(position); };
  EXPECT_EQ(table.find_batch(keys, find_next), count);

  reset();
  eager_set<Key> seen(allocated);
  EXPECT_EQ(seen.insert_batch(keys, change_next), count);
  for (u64 index = 0; index < count; ++index) ASSERT_TRUE(seen.contains(from_number<Key>(index)));
}

TEST(Batch, UsesEachKeyAsItIsWhenItsTurnComes) {
  expect_to_follow_changed_keys<u64>();
  expect_to_follow_changed_keys<std::string>();
}

template <class Key, class Set>
void expect_reports_of_new_keys(Set&& keys) {
  const std::vector<Key> given = keys_that_repeat<Key>(10'000);
  std::map<Key, std::size_t> first_positions;
  std::vector<std::size_t> expected;
  for (std::size_t position = 0; position < given.size(); ++position) {
    if (first_positions.emplace(given[position], position).second) expected.push_back(position);
  }
  std::vector<std::size_t> reported;
  const std::size_t inserted = keys.insert_batch(given, [&](std::size_t position) {
    reported.push_back(position);
    ASSERT_TRUE(keys.contains(given[position])) << "no lock is held, so the callback may use the set";
    ASSERT_EQ(keys.size(), reported.size());
  });
  EXPECT_EQ(reported, expected);
  EXPECT_EQ(inserted, expected.size());
}

// In so full a map many lookups take the slow path, for which a batch leaves its frame.
TEST(Batch, OfLookupsRefusesReentryFromEveryCallbackAndEndsItsFrame) {
  eager_numbers table(fixed_slots(600));
  std::vector<u64> keys(add_until_full(table) + 100);
  std::iota(keys.begin(), keys.end(), 0);
  const auto expect_refusals = [&](const auto& face) {
    std::size_t refused = 0;
    face.find_batch(keys, [&](std::size_t /*position*/, u64 /*value*/) {
      refused += throws<reentry_error>([&] { static_cast<void>(face.contains(0U)); }) ? 1U : 0U;
    });
    EXPECT_EQ(refused, keys.size() - 100);
    EXPECT_THROW(face.find_batch(keys, [](std::size_t, u64) { throw injected_failure(); }), injected_failure);
    EXPECT_TRUE(face.contains(0U));
  };
  expect_refusals(table);
  expect_refusals(table.lock_all());
}

TEST(Batch, OfLookupsLetsItsRangeCallTheMap) {
  const number_map table{{1, 1}, {2, 2}, {4, 4}};
  struct until_absent {
    bool operator==(const u64* key) const { return !searched->contains(*key); }
    const number_map* searched;
  };
  struct present_keys {
    const u64* begin() const { return keys.data(); }
    until_absent end() const { return {searched}; }
    std::array<u64, 4> keys;
    const number_map* searched;
  };
  EXPECT_EQ(table.find_batch(present_keys{{1, 2, 3, 4}, &table}, [](std::size_t, u64) {}), 2U);
}

// How many keys a long batch goes through before it seems to use only repeats, up to a limit.
std::size_t keys_until_only_repeats(const std::function<u64(u64 index)>& key_at) {
  struct group {
    static std::size_t size() { return 16; }
    detail::mixed_hash hash(std::size_t index) const { return {hashes.at(index)}; }
    std::array<u64, 16> hashes;
  };
  detail::repeat_watch watch(SIZE_MAX);
  u64 count = 0;
  for (group next{}; count < 10'000;) {
    for (u64& each : next.hashes) each = detail::mix(key_at(count++), detail::spread_seed(1));
    if (watch.sees_only_repeats(next)) break;
  }
  return count;
}

TEST(Batch, StopsLookingAheadOnlyWhereFewKeysAreNew) {
  std::mt19937_64 random(1);
  EXPECT_EQ(keys_until_only_repeats([](u64) { return 7U; }), 16U);
  EXPECT_LT(keys_until_only_repeats([&](u64) { return random() % 100; }), 500U);
  EXPECT_EQ(keys_until_only_repeats([](u64 index) { return index; }), 10'000U);
  EXPECT_EQ(keys_until_only_repeats([](u64 index) { return index / 2; }), 10'000U);
  EXPECT_EQ(keys_until_only_repeats([](u64 index) { return index % 2 == 0 ? 0 : index; }), 10'000U);
}

TEST(Batch, OfInsertsReportsEachNewKeyInOrder) {
  expect_reports_of_new_keys<u64>(eager_set<u64>());
  expect_reports_of_new_keys<u64>(set<u64>());
  expect_reports_of_new_keys<std::string>(eager_set<std::string>());
  eager_set<u64> viewed;
  expect_reports_of_new_keys<u64>(viewed.lock_all());
}

TEST(Batch, OfInsertsSurvivesACallbackThatEmptiesAndShrinksTheMap) {
  std::vector<std::pair<u64, u64>> pairs;
  for (const u64 key : numbers_below(3000)) pairs.emplace_back(key, value_for(key));
  eager_numbers table;
  const auto now_and_then_empty = [&](std::size_t position) {
    if (position % 700 != 699) return;
    table.clear();
    table.shrink_to_fit();
  };
  EXPECT_EQ(table.insert_batch(pairs, now_and_then_empty), pairs.size());
  EXPECT_TRUE(holds_exactly(table, 2800, 3000));
}

TEST(Batch, OfInsertsRefusesACallbackThatReplacesTheMap) {
  eager_set<u64> keys(allocated);
  const eager_set<u64> other;
  EXPECT_THROW(keys.insert_batch({1, 2}, [&](std::size_t /*position*/) { keys = other; }), reentry_error);
  keys = other;
}

TEST(Batch, OfInsertsThroughAViewRefusesACallOnTheMapItself) {
  eager_set<u64> keys(allocated);
  EXPECT_THROW(keys.lock_all().insert_batch({1, 2}, [&](std::size_t /*position*/) { keys.erase(1U); }),
               reentry_error);
  EXPECT_EQ(keys.size(), 1U);
}

// A range of the first `count` results of make(index), which it calls each time that an element is read.
template <std::invocable<u64> Make>
struct made_on_the_fly {
  struct iterator {
    using value_type = std::invoke_result_t<Make, u64>;
    using difference_type = std::ptrdiff_t;

    value_type operator*() const { return (*make)(index); }
    iterator& operator++() { return ++index, *this; }
    iterator operator++(int) { return {make, index++}; }
    bool operator==(const iterator&) const = default;

    const Make* make;
    u64 index;
  };

  iterator begin() const { return {&make, 0}; }
  iterator end() const { return {&make, count}; }

  Make make;
  u64 count;
};
template <class Make>
made_on_the_fly(Make, u64) -> made_on_the_fly<Make>;

TEST(Batch, OfInsertsMakesEachElementOnceWhenItsTurnComes) {
  u64 made = 0;
  eager_strings owning(allocated);
  const auto make_pair = [&](u64 /*index*/) {
    return ++made, std::pair(std::to_string(made - 1), value_for(owning.size()));
  };
  EXPECT_EQ(owning.insert_batch(made_on_the_fly{make_pair, 500}), 500U);
  EXPECT_EQ(made, 500U);
  for (u64 key = 0; key < 500; ++key) ASSERT_EQ(owning.find(std::to_string(key)), value_for(key));

  std::string buffer;
  eager_set<std::string> viewing(allocated);
  const auto make_view = [&](u64 index) { return ++made, std::string_view(buffer = std::to_string(index)); };
  EXPECT_EQ(viewing.insert_batch(made_on_the_fly{make_view, 500}), 500U);
  EXPECT_EQ(made, 1000U);
  for (u64 key = 0; key < 500; ++key) ASSERT_TRUE(viewing.contains(std::to_string(key)));
}

TEST(Batch, TakesListsAndReadsNoFurtherInAStreamThanItHasInserted) {
  eager_set<u64> keys(allocated);
  EXPECT_EQ(keys.insert_batch(std::forward_list<u64>{1, 2, 1}), 2U);
  struct stream_range {
    std::istream_iterator<u64> begin() const { return {in}; }
    static std::istream_iterator<u64> end() { return {}; }
    std::istream& in;
  };
  std::istringstream text("3 4 5 6");
  EXPECT_THROW(keys.insert_batch(stream_range{text},
                                 [](std::size_t position) {
                                   if (position == 1) throw injected_failure();
                                 }),
               injected_failure);
  EXPECT_EQ(keys.size(), 4U);
  EXPECT_EQ(*std::istream_iterator<u64>(text), 5U);
}

TEST(Batch, OfComputesTakesWhateverComputeDoes) {
  const auto count = [](std::size_t /*position*/, auto& entry) { entry ? ++*entry : entry.emplace(1U); };
  eager_strings words(allocated);
  words.compute_batch({"a", "b"}, count);
  words.compute_batch(std::vector<std::string_view>{"a", "c"}, count);
  const char* const c_strings[] = {"a", "d"};
  words.compute_batch(c_strings, count);
  EXPECT_EQ(words.find("a"), 3U);
  EXPECT_EQ(words.size(), 4U);

  eager_map<int, u64> narrow(allocated);
  EXPECT_THROW(narrow.compute_batch(std::vector<long long>{7, (1LL << 32) + 7, 8}, count), std::out_of_range);
  EXPECT_EQ(narrow.find(7), 1U);
  EXPECT_EQ(narrow.size(), 1U);

  eager_map<std::unique_ptr<int>, u64> owners(allocated);
  std::vector<std::unique_ptr<int>> pointers(3);
  pointers[1] = std::make_unique<int>();
  owners.compute_batch(std::move(pointers), count);
  EXPECT_EQ(owners.find(nullptr), 2U);
  EXPECT_EQ(owners.size(), 2U);
}

}  // namespace
}  // namespace guira::test
