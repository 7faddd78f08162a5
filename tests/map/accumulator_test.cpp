#include <atomic>
#include <cctype>
#include <map>
#include <memory_resource>
#include <random>
#include <thread>

#include "maps.hpp"

namespace guira::test {
namespace {

// Not commutative, so that a result shows the order of its values.
void append(std::string& into, std::string&& more) { into += more; }

// The share of keys that the accumulator finds in its queue is none, then about half, and then nearly all.
u64 draw_key(std::mt19937_64& random, u64 index, u64 count) {
  const bool is_hot = index >= count / 4 && (index >= count / 4 * 3 || random() % 2 == 0);
  return random() % (is_hot ? 50 : count);
}

template <class Map>
void expect_right_counts(Map&& table, u64 count) {
  using key_type = typename std::remove_reference_t<Map>::key_type;
  std::mt19937_64 random(count);
  std::vector<u64> expected(std::max<u64>(count, 50));
  auto counts = table.accumulator();
  for (u64 index = 0; index < count; ++index) {
    const u64 key = draw_key(random, index, count);
    counts.add(from_number<key_type>(key), index);
    expected[key] += index;
  }
  counts.flush();
  table.for_each([&](const key_type& key, u64 sum) { expected[to_number(key)] -= sum; });
  EXPECT_EQ(std::ranges::count(expected, 0U), std::ssize(expected));
}

TEST(Accumulator, AddsEveryValueOnce) {
  for (const u64 count : {0U, 1U, 31U, 32U, 33U, 1000U, 600'000U})
    expect_right_counts(eager_map<u64, u64>(), count);
  expect_right_counts(number_map(), 20'000);
  expect_right_counts(eager_map<std::string, u64>(), 200'000);
  expect_right_counts(eager_map<std::string, u64, std::hash<std::string>>(), 20'000);
  eager_map<std::string, u64> viewed;
  expect_right_counts(viewed.lock_all(), 20'000);
}

TEST(Accumulator, KeepsTheOrderOfAKeysValues) {
  constexpr u64 count = 150'000;
  std::mt19937_64 random(1);
  std::map<std::string, std::string> expected;
  string_map table;
  {
    auto logs = table.accumulator(append);
    for (u64 index = 0; index < count; ++index) {
      const u64 number = draw_key(random, index, count);
      // Some keys are empty, and some too long for the queue.
      const std::string key =
          number == 1 ? "" : std::to_string(number) + std::string(number % 16 == 0 ? number % 600 : 0, '.');
      const std::string value(1, static_cast<char>(random()));
      logs.add(key, value);
      expected[key] += value;
    }
  }
  EXPECT_EQ(table.size(), expected.size());
  for (const auto& [key, log] : expected) ASSERT_EQ(table.find(key), log);
}

// The hashes are such that a cell which another key wrote could seem to lead to an earlier value.
TEST(Accumulator, CombinesOnlyWithAKeysLatestValue) {
  number_map table;
  const auto& state = detail::access::table_of(table).state();
  detail::pending_values<std::remove_reference_t<decltype(state)>::config> queue(state.allocator);
  queue.reallocate(100);
  for (u64 hash = 0; hash < 10; ++hash) {
    for (const u64 key : {1U, 2U, 1U, 2U}) queue.push(key, {key == 1 ? hash : 0}, queue.size());
    EXPECT_EQ(queue.find(state.keys, u64{1}, {hash}), nullptr);
    queue.pop(4);
  }
}

struct by_pointer {
  using is_transparent = void;
  std::size_t operator()(const int* key) const { return std::hash<const int*>()(key); }
  std::size_t operator()(const std::shared_ptr<int>& key) const { return (*this)(key.get()); }
  bool operator()(const std::shared_ptr<int>& a, const int* b) const { return a.get() == b; }
  bool operator()(const std::shared_ptr<int>& a, const std::shared_ptr<int>& b) const { return a == b; }
};

TEST(Accumulator, MakesAKeyOnlyToInsertIt) {
  const auto owner = std::make_shared<int>();
  map<std::shared_ptr<int>, std::string, by_pointer, by_pointer> table{{owner, ""}};
  std::string expected;
  auto logs = table.accumulator();
  for (int round = 0; round < 100; ++round, expected += "ab") {
    logs.add(owner, "a");
    logs.add(owner.get(), "b");  // a second owner would free it
  }
  logs.flush();
  EXPECT_EQ(table.find(owner), expected);
}

// Only a key that is inserted has to last.
template <class Key, std::invocable<std::string_view> Make>
void expect_to_borrow_nothing(Make make) {
  map<Key, int> table{{make("even"), 0}, {make("odd"), 0}};
  auto counts = table.accumulator();
  std::string buffer;
  for (int index = 0; index < 1000; ++index) counts.add(make(buffer = index % 2 == 0 ? "even" : "odd"), 1);
  counts.add(make("new"), 1);
  counts.flush();
  for (int index = 0; index < 1000; ++index) counts.add(make("odd"), 0);
  EXPECT_EQ(table.find(make("even")), 500);
  EXPECT_EQ(table.find(make("odd")), 500);
  EXPECT_EQ(table.find(make("new")), 1);
}

TEST(Accumulator, KeepsNoViewOfTheCallersText) {
  expect_to_borrow_nothing<std::string_view>([](std::string_view text) { return text; });
  expect_to_borrow_nothing<std::pair<std::string_view, int>>(
      [](std::string_view text) { return std::pair(text, 0); });
}

TEST(Accumulator, OfAViewKeepsAValueWhoseInsertFails) {
  for (long passes = 0; passes < 12; ++passes) {
    rig parts;
    auto table = parts.make_eager<counted>();
    auto view = table.lock_all();
    auto firsts = view.accumulator([](counted& /*into*/, counted&& /*more*/) {});
    for (u64 key = 0; key < 400; ++key) firsts.add(key, value_for(key));
    parts.memory.allocation.arm(passes);
    EXPECT_TRUE(throws<std::bad_alloc>([&] { firsts.flush(); }) || passes > 0);
    parts.memory.allocation.disarm();
    firsts.flush();
    ASSERT_TRUE(holds_exactly(view, 0, 400));
  }
}

TEST(Accumulator, NeedsNeitherArgumentAfterTheCall) {
  string_map table;
  auto logs = table.accumulator();
  for (int index = 0; index < 1000; ++index) {
    std::string buffer = from_number<std::string>(static_cast<u64>(index % 100));
    logs.add(std::string_view(buffer), buffer.c_str() + buffer.size() - 1);
    buffer.assign(buffer.size(), 'x');
  }
  logs.flush();
  EXPECT_EQ(table.size(), 100U);
  EXPECT_EQ(table.find(from_number<std::string>(99)), "gggggggggg");
}

TEST(Accumulator, OfAViewTakesArgumentsThatReferToEntries) {
  string_map table{{"key", ""}};
  auto view = table.lock_all();
  auto logs = view.accumulator();
  for (u64 index = 0; index < 5000; ++index) {
    view.insert_or_assign("source", from_number<std::string>(index));
    const std::string* source = nullptr;
    view.visit("source", [&](const std::string& value) { source = &value; });
    logs.add(*source, *source);
  }
  logs.flush();
  for (u64 index = 0; index < 5000; ++index)
    ASSERT_EQ(view.find(from_number<std::string>(index)), from_number<std::string>(index));
}

template <class T>
struct AccumulatorOfEachKind : testing::Test {};
TYPED_TEST_SUITE(AccumulatorOfEachKind, storage_kinds);

TYPED_TEST(AccumulatorOfEachKind, LosesAndRepeatsNothingWhateverFails) {
  constexpr u64 keys = 1500;
  rig parts;
  fuse combining;
  const auto sum = [&](TypeParam& into, TypeParam&& more) {
    combining.burn();
    into = TypeParam(to_number(into) + to_number(more));
  };
  for (fuse* const cause : {&parts.memory.allocation, &parts.hashing, &parts.comparing, &combining}) {
    for (long passes = 0; passes == 0 || cause->blown(); passes += 1 + passes / 2) {
      auto table = parts.make_eager<TypeParam>();
      auto sums = table.accumulator(sum);
      cause->arm(passes);
      for (u64 index = 0; index < 2 * keys; ++index) {
        const u64 key = index % 2 == 0 ? index / 2 : (index / 2 + keys - index % 700) % keys;
        const auto add = [&] { sums.add(key, index % 2 == 0 ? value_for(key) : 0); };
        if (throws<std::exception>(add)) add();
      }
      if (throws<std::exception>([&] { sums.flush(); })) sums.flush();
      cause->disarm();
      ASSERT_TRUE(holds_exactly(table, 0, keys)) << "after " << passes << " passes";
    }
  }
  EXPECT_EQ(counted::alive() + fragile::alive(), 0);
}

TEST(Accumulator, KeepsWhatAFixedMapRefusesUntilThereIsRoom) {
  eager_map<u64, u64> table(fixed_slots(120));
  auto counts = table.accumulator();
  for (u64 key = 0; key < 200; ++key) counts.add(key, value_for(key));
  EXPECT_THROW(counts.flush(), table_full);
  EXPECT_THROW(counts.flush(), table_full);
  counts.add(199U, 0U);
  const u64 written = table.size();
  EXPECT_TRUE(holds_exactly(table, 0, written));
  table.clear();
  counts.flush();
  EXPECT_TRUE(holds_exactly(table, written, 200));
}

TEST(AccumulatorDeathTest, ThatCannotFlushEndsTheProgram) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  const auto overfill = [] {
    number_map table(fixed_slots(120));
    auto counts = table.accumulator();
    for (u64 key = 0; key < 200; ++key) counts.add(key, 1U);
  };
  EXPECT_DEATH(overfill(), "guira: an accumulator .*cannot write its values.*guira: ");
}

TEST(Accumulator, TakesMemoryAsNeededAndLessThanAMebibyte) {
  arena memory;
  using allocator = arena_allocator<std::pair<const std::string, u64>>;
  map<std::string, u64, hash<std::string>, std::equal_to<>, allocator> table(growing(100'000), {}, {},
                                                                             memory);
  const std::size_t before = memory.bytes();
  {
    auto counts = table.accumulator();
    for (u64 key = 0; key < 10; ++key) counts.add(std::to_string(key), 1U);
    EXPECT_EQ(memory.bytes(), before);
    for (u64 key = 0; key < 100; ++key) counts.add(std::to_string(key), 1U);
    EXPECT_LT(memory.bytes() - before, 16U << 10);
    for (u64 key = 0; key < 300'000; ++key) counts.add(std::to_string(key % 100'000), 1U);
    EXPECT_GT(memory.bytes() - before, 512U << 10);
    EXPECT_LT(memory.bytes() - before, 820U << 10);
  }
  EXPECT_EQ(memory.bytes(), before);
}

TEST(Accumulator, MovesWithItsValuesAndFlushesOnAnyThread) {
  number_map table;
  std::atomic<int> calls = 0;
  const auto sum = [&calls](u64& into, u64&& more) { ++calls, into += more; };  // it cannot be assigned
  std::vector<decltype(table.accumulator(sum))> all;
  for (u64 index = 0; index < 10; ++index) {
    all.push_back(table.accumulator(sum));
    for (u64 key = 0; key < 100; ++key) all.back().add(key, 1U);
  }
  auto moved = std::move(all.back());
  all.back().add(99U, 1U);
  all.erase(all.begin());
  std::thread([&] {
    all.clear();
    moved.flush();
  }).join();
  EXPECT_EQ(table.find(98U), 10U);
  EXPECT_EQ(table.find(99U), 11U);
  EXPECT_EQ(calls, 901);
}

TEST(Accumulator, FollowsAMapThatIsReplacedMeanwhile) {
  eager_map<std::string, u64> table(growing(1, 1));
  auto counts = table.accumulator();
  for (u64 key = 0; key < 100; ++key) counts.add("enough to start the queue", 0U);
  counts.flush();
  for (u64 key = 0; key < 100; ++key) counts.add(from_number<std::string>(key), value_for(key));
  table = eager_map<std::string, u64>(growing(1, 2));
  counts.flush();
  EXPECT_TRUE(holds_exactly(table, 0, 100));
}

TEST(Accumulator, IsRefusedInACallbackAndRefusesCallsFromItsOwn) {
  number_map table{{1, 1}};
  auto counts = table.accumulator();
  auto nosy = table.accumulator([&](u64& into, u64&& more) { into += more != 0 ? table.size() : 0; });
  for (int round = 0; round < 100; ++round) {
    EXPECT_THROW(table.visit(1U, [&](u64) { counts.add(1U, 1U); }), reentry_error);
    EXPECT_THROW(table.visit(1U, [&](u64) { counts.flush(); }), reentry_error);
    counts.add(1U, 1U);
    nosy.add(1U, 0U);
    if (round == 0 || round == 99) {  // in the map, and in the queue
      EXPECT_THROW(nosy.add(1U, 1U), reentry_error);
    }
  }
  counts.flush();
  nosy.flush();
  EXPECT_EQ(table.find(1U), 101U);
  const auto view = table.lock_all();
  EXPECT_THROW(counts.add(1U, 1U), reentry_error);
}

// Adds make_value(), which stands for 1, ten times to each of a hundred keys.
template <class Map, class MakeKey, class MakeValue, class Combine, class Number>
void expect_tens(Map&& table, MakeKey make_key, MakeValue make_value, Combine combine, Number number_in) {
  {
    auto sums = table.accumulator(combine);
    for (int index = 0; index < 1000; ++index) sums.add(make_key(index % 100), make_value());
  }
  EXPECT_EQ(table.size(), 100U);
  table.for_each([&](const auto& /*key*/, const auto& value) { EXPECT_EQ(number_in(value), 10); });
}

struct folding {
  using is_transparent = void;
  static int fold(std::string_view text) { return std::tolower(text[0]) + 256 * text[1]; }
  std::size_t operator()(std::string_view text) const { return static_cast<std::size_t>(fold(text)); }
  bool operator()(std::string_view a, std::string_view b) const { return fold(a) == fold(b); }
};

// Aligns to eight bytes and no more, whatever its type needs.
template <class U>
struct unaligned_allocator {
  using value_type = U;

  unaligned_allocator() = default;
  template <class Other>
  unaligned_allocator(const unaligned_allocator<Other>& /*other*/) noexcept {}

  U* allocate(std::size_t count) {
    u64* const words = new u64[count * sizeof(U) / 8 + 2];
    return reinterpret_cast<U*>(words + 1);
  }
  void deallocate(U* memory, std::size_t /*count*/) noexcept {
    delete[] (reinterpret_cast<u64*>(memory) - 1);
  }
  bool operator==(const unaligned_allocator&) const = default;
};

struct by_number {
  std::size_t operator()(const std::unique_ptr<int>& key) const { return static_cast<std::size_t>(*key); }
  bool operator()(const std::unique_ptr<int>& a, const std::unique_ptr<int>& b) const { return *a == *b; }
};

TEST(Accumulator, TakesEveryKindOfKeyAndValue) {
  const auto same = [](int number) { return number; };
  const auto one = [] { return 1; };
  const auto plus = [](auto& into, auto&& more) { into += more; };
  const auto boxed = [](int number) { return std::make_unique<int>(number); };
  expect_tens(map<int, std::atomic<int>>(), same, one, plus, same);
  expect_tens(
      map<char, signed char>(), same, [] { return static_cast<signed char>(1); }, detail::add_into(), same);
  expect_tens(
      map<std::u32string, int>(),
      [](int number) { return std::u32string(static_cast<std::size_t>(number), U'a'); }, one, plus, same);
  expect_tens(
      map<std::unique_ptr<int>, std::unique_ptr<int>, by_number, by_number>(), boxed,
      [&] { return boxed(1); },
      [](std::unique_ptr<int>& into, std::unique_ptr<int>&& more) { *into += *more; },
      [](const std::unique_ptr<int>& value) { return *value; });
  int calls = 0;
  expect_tens(
      map<std::string, int, folding, folding>(),
      [&](int number) { return std::string{++calls % 3 == 0 ? 'a' : 'A', static_cast<char>(number)}; }, one,
      plus, same);

  struct alignas(64) aligned {
    int number;
  };
  const auto add_aligned = [](aligned& into, aligned&& more) {
    into.number += reinterpret_cast<std::uintptr_t>(&more) % 64 == 0 ? more.number : 0;
  };
  expect_tens(
      map<short, aligned, hash<short>, std::equal_to<>, unaligned_allocator<aligned>>(), same,
      [] { return aligned{1}; }, add_aligned, [](const aligned& value) { return value.number; });

  std::pmr::monotonic_buffer_resource resource(std::pmr::new_delete_resource());
  std::pmr::memory_resource* const usual = std::pmr::set_default_resource(std::pmr::null_memory_resource());
  expect_tens(
      pmr::map<std::pmr::string, std::pmr::string>(&resource),
      [](int number) { return from_number<std::string>(static_cast<u64>(number)); },
      [] { return "twenty characters..."; }, plus,
      [](const std::pmr::string& value) { return static_cast<int>(value.size() / 20); });
  std::pmr::set_default_resource(usual);
}

TEST(Accumulator, RefusesANumberThatTheKeyCannotHold) {
  map<int, int> table;
  auto counts = table.accumulator();
  for (long long key = 0; key < 100; ++key) counts.add(key, 1);
  EXPECT_THROW(counts.add((1LL << 32) + 99, 1), std::out_of_range);
  counts.flush();
  EXPECT_EQ(table.find(99), 1);
}

}  // namespace
}  // namespace guira::test
