// Keys, values and arguments of awkward types.
#include <array>
#include <atomic>
#include <cmath>
#include <deque>
#include <functional>
#include <memory>
#include <memory_resource>
#include <mutex>
#include <scoped_allocator>
#include <set>
#include <span>
#include <string_view>
#include <tuple>

#include "map/maps.hpp"

namespace guira::test {
namespace {

// The limits that decide how an entry is kept, each from both sides.
template <class Key, class T, class KeyEqual = std::equal_to<>>
using storage_of = detail::config<Key, T, hash<Key>, KeyEqual, std::allocator<T>, detail::default_tuning>;

template <std::size_t Count>
using chars = std::array<char, Count>;

static_assert(storage_of<char, chars<31>>::optimistic && !storage_of<char, chars<32>>::optimistic);
static_assert(storage_of<std::byte, int*>::optimistic && storage_of<std::array<int*, 2>, double>::optimistic);
static_assert(!storage_of<u64, counted>::optimistic && !storage_of<std::string_view, u64>::optimistic);
static_assert(storage_of<u64, u64, rigged_equal>::optimistic &&
              !storage_of<u64, u64, bool (*)(u64, u64)>::optimistic);

static_assert(!storage_of<char, chars<191>>::boxed && storage_of<char, chars<192>>::boxed);
static_assert(!storage_of<counted, u64>::boxed && storage_of<fragile, u64>::boxed);

static_assert(!storage_of<chars<32>, int>::keeps_hashes && storage_of<chars<33>, int>::keeps_hashes);
static_assert(!storage_of<std::tuple<int, double>, int>::keeps_hashes &&
              storage_of<std::tuple<int, std::string>, int>::keeps_hashes);

static_assert(storage_of<std::byte, double>::passes_copies && !storage_of<int, chars<1>>::passes_copies);

// A transparent hasher is not enough to spare an argument its conversion.
static_assert(detail::stands_for_key<const char*, storage_of<std::string, int>> &&
              !detail::stands_for_key<const char*, storage_of<std::string, int, std::equal_to<std::string>>>);

struct by_pointee {
  using is_transparent = void;
  std::size_t operator()(int key) const { return static_cast<std::size_t>(key); }
  std::size_t operator()(const std::unique_ptr<int>& key) const { return (*this)(*key); }
  bool operator()(const std::unique_ptr<int>& left, int right) const { return *left == right; }
  bool operator()(int left, const std::unique_ptr<int>& right) const { return left == *right; }
  bool operator()(const std::unique_ptr<int>& left, const std::unique_ptr<int>& right) const {
    return *left == *right;
  }
};

TEST(Types, MoveOnlyKeysAndValues) {
  map<std::unique_ptr<int>, std::unique_ptr<int>, by_pointee, by_pointee> table;
  for (int key = 0; key < 500; ++key) table.insert(std::make_unique<int>(key), std::make_unique<int>(-key));
  EXPECT_FALSE(table.insert_or_assign(std::make_unique<int>(1), std::make_unique<int>(100)));

  table.compute(2, std::make_unique<int>(1000), [](auto& a, auto& b) { EXPECT_TRUE(a && !b); });
  table.compute(2, 2, [](auto& a, auto& b) { EXPECT_EQ(&a, &b); });
  table.compute(std::make_unique<int>(3), std::make_unique<int>(1000),
                [](auto& a, auto& b) { b.emplace(std::move(*a)); });
  table.insert_or_assign(std::make_unique<int>(3), table.extract(1000).value());

  std::vector<std::pair<std::unique_ptr<int>, std::unique_ptr<int>>> batch;
  batch.emplace_back(std::make_unique<int>(500), std::make_unique<int>(-500));
  EXPECT_EQ(table.insert_batch(std::move(batch)), 1U);

  auto moved = std::move(table);
  for (int key = 0; key <= 500; ++key) ASSERT_EQ(*moved.extract(key).value(), key == 1 ? 100 : -key);
}

// Its move may throw, and it claims that it can be copied.
TEST(Types, ADequeOfMoveOnlyElements) {
  using jobs = std::deque<std::unique_ptr<int>>;
  std::pmr::unsynchronized_pool_resource pool;
  pmr::map<int, jobs> source;
  source.compute(1, [](auto& entry) { entry.emplace().push_back(std::make_unique<int>(7)); });
  pmr::map<int, jobs> target(&pool);
  target = std::move(source);
  EXPECT_EQ(*target.extract(1).value().at(0), 7);
  EXPECT_TRUE(target.empty());
}

// Fails the test if an object is destroyed where none was constructed.
template <class U>
struct watching_allocator {
  using value_type = U;

  explicit watching_allocator(std::set<const void*>& objects) : live(&objects) {}
  template <class Other>
  watching_allocator(const watching_allocator<Other>& other) : live(other.live) {}

  U* allocate(std::size_t count) { return std::allocator<U>().allocate(count); }
  void deallocate(U* block, std::size_t count) { std::allocator<U>().deallocate(block, count); }

  template <class Object, class... Args>
  void construct(Object* place, Args&&... args) {
    EXPECT_TRUE(live->insert(std::construct_at(place, std::forward<Args>(args)...)).second);
  }
  template <class Object>
  void destroy(Object* place) {
    EXPECT_EQ(live->erase(place), 1U);
    std::destroy_at(place);
  }

  bool operator==(const watching_allocator&) const = default;

  std::set<const void*>* live;
};

static_assert(detail::destroys_elements<std::scoped_allocator_adaptor<watching_allocator<int>>> &&
              !detail::destroys_elements<std::scoped_allocator_adaptor<std::allocator<int>>> &&
              !detail::destroys_elements<std::pmr::polymorphic_allocator<int>>);

TEST(Types, AnAllocatorDestroysWhatItConstructedAndWhereItDid) {
  using allocator = watching_allocator<std::pair<const u64, u64>>;
  std::set<const void*> live;
  {
    map<u64, u64, hash<u64>, std::equal_to<>, allocator> table{allocator(live)};
    add_range(table, 0, 1000);
    {
      auto view = table.lock_all();
      const auto* const entry = &*view.begin();
      view.insert_or_assign(entry->first, entry->second);
      EXPECT_EQ(&*view.begin(), entry);
    }
    drop_range(table, 500, 1000);
    table.shrink_to_fit();
    EXPECT_TRUE(holds_exactly(table, 0, 500));
    EXPECT_EQ(live.size(), 500U);
  }
  EXPECT_TRUE(live.empty());
}

TEST(Types, ValuesThatCannotMoveStayWhereTheyAre) {
  struct pinned {
    explicit pinned(int start) : count(start) {}
    std::mutex mutex;
    std::atomic<int> count;
    const pinned* home = this;
  };
  map<int, pinned> table;
  for (int key = 0; key < 1000; ++key) table.try_emplace(key, key);
  table.erase_if([](int key, const pinned&) { return key >= 100; });
  table.shrink_to_fit();
  table.upsert(0, [](pinned& value) { value.count += 5; }, 0);
  table.compute(1, [](auto& entry) { entry.emplace(1001); });
  table.compute(2, 5000, [](auto& from, auto& to) {
    to.emplace(from->count.load());
    from.erase();
  });

  int sum = 0;
  table.for_each([&](int, const pinned& value) { sum += value.home == &value ? value.count.load() : -1; });
  EXPECT_EQ(sum, 4950 + 5 + 1000);
}

// GCC calls std::atomic trivially copyable, though it cannot be copied at all.
TEST(Types, AtomicValues) {
  map<int, std::atomic<int>> table;
  for (int step = 0; step < 300; ++step)
    table.upsert(step % 100, [](std::atomic<int>& count) { ++count; }, 1);
  table.insert_or_assign(0, 7);
  int sum = 0;
  table.for_each([&](int, const std::atomic<int>& count) { sum += count; });
  EXPECT_EQ(sum, 304);
}

template <std::size_t Alignment, std::size_t Size>
void expect_aligned_and_whole() {
  struct alignas(Alignment) block {
    explicit block(u64 fill) { bytes.fill(static_cast<unsigned char>(fill)); }
    std::array<unsigned char, Size> bytes;
  };
  rig parts;
  auto table = parts.make<block>();
  for (u64 key = 0; key < 50; ++key) table.try_emplace(key, key);
  u64 sound = 0;
  for (u64 key = 0; key < 50; ++key) {
    table.visit(key, [&](const block& value) {
      sound += reinterpret_cast<std::uintptr_t>(&value) % Alignment == 0 && value.bytes[0] == key &&
               value.bytes[Size - 1] == key;
    });
  }
  EXPECT_EQ(sound, 50U);
  EXPECT_LT(parts.memory.bytes(), 50 * sizeof(block) * 3 + 4096);
}

TEST(Types, OverAlignedValues) {
  expect_aligned_and_whole<16, 16>();
  expect_aligned_and_whole<256, 8>();
}

// Larger than a thread's whole stack, so no call may keep one in a local variable.
TEST(Types, VeryLargeValues) {
  using huge = std::array<char, 9 << 20>;
  map<int, huge> table;
  EXPECT_TRUE(table.try_emplace(1));
  EXPECT_TRUE(table.upsert(2, [](huge&) {}));
  table.compute(2, [](auto& entry) { entry.emplace(); });
  EXPECT_TRUE(table.update(1, [](huge& value) { value.back() = 'x'; }));
  EXPECT_TRUE(table.erase_if(1, [](const huge& value) { return value.back() == 'x'; }));
  EXPECT_LT(table.memory_usage(), 2 * sizeof(huge));
}

TEST(Types, EntriesOfOddSizeDoNotDisturbTheirNeighbours) {
  struct unassignable {
    const std::array<char, 3> letters;
  };
  map<std::uint8_t, unassignable> table;
  for (int round = 0; round < 2; ++round) {
    for (int key = 0; key < 256; ++key) {
      const char letter = static_cast<char>(key + round);
      table.compute(static_cast<std::uint8_t>(key),
                    [&](auto& entry) { entry.emplace(unassignable{{letter, letter, letter}}); });
    }
  }
  for (int key = 0; key < 256; ++key) {
    const char letter = static_cast<char>(key + 1);
    ASSERT_EQ(table.find(static_cast<std::uint8_t>(key))->letters, (std::array{letter, letter, letter}));
  }
}

TEST(Types, MapsMayBeValuesAndHoldTheTypeThatHoldsThem) {
  struct tree {
    map<int, std::unique_ptr<tree>> children;
  };
  tree root;
  root.children.insert(1, std::make_unique<tree>());
  EXPECT_TRUE(root.children.update(1, [](auto& child) { child->children.try_emplace(2); }));

  map<int, number_map> nested;
  for (int key = 0; key < 100; ++key) {
    nested.try_emplace(key);
    nested.update(key, [](number_map& inner) { add_range(inner, 0, 10); });
  }
  nested.for_each([](int, const number_map& inner) { ASSERT_TRUE(holds_exactly(inner, 0, 10)); });
}

TEST(Keys, NoValueIsReserved) {
  const number_map table{{0, 0}, {all_bits, all_bits}, {u64{1} << 63, 0}};
  EXPECT_EQ(table.find(0), 0U);
  EXPECT_EQ(table.find(all_bits), all_bits);
  EXPECT_EQ(table.size(), 3U);
}

TEST(Keys, FloatingPointFollowsItsOwnEquality) {
  map<double, int> table;
  EXPECT_TRUE(table.insert(0.0, 1));
  EXPECT_FALSE(table.insert(-0.0, 2));
  EXPECT_EQ(table.find(0), 1);
  EXPECT_TRUE(table.insert(3, 3));
  EXPECT_EQ(table.find(3.0F), 3);

  // As in std::unordered_map, each NaN is a new key that only a scan can reach.
  for (int copy = 0; copy < 100; ++copy) ASSERT_TRUE(table.insert(std::nan(""), copy));
  EXPECT_FALSE(table.contains(std::nan("")));
  table.reserve(1000);
  EXPECT_EQ(decltype(table)(table).size(), 102U);
  EXPECT_EQ(table.erase_if([](double key, int) { return std::isnan(key); }), 100U);
  EXPECT_EQ(table.size(), 2U);
}

TEST(Keys, CharPointersAreComparedAsPointers) {
  const char first[] = "same";
  const char second[] = "same";
  map<const char*, bool> table;
  EXPECT_TRUE(table.insert(first, true) && table.insert(second, false) && table.insert(nullptr, true));
  EXPECT_EQ(table.find(first), true);
  EXPECT_EQ(table.find(second), false);
  EXPECT_TRUE(table.erase(nullptr));
}

TEST(Keys, AnOpaqueHasherGetsARealKey) {
  map<std::string, int, std::hash<std::string>> table;
  EXPECT_TRUE(table.insert("key", 1));
  EXPECT_EQ(table.find("key"), 1);
}

TEST(Keys, HasherAndComparisonMayBeFunctionsOrLambdas) {
  u64 modulus = 10;
  const auto same_residue = [modulus](u64 left, u64 right) { return left % modulus == right % modulus; };
  map<u64, int, std::size_t (*)(u64), decltype(same_residue)> table(
      options{}, [](u64 key) -> std::size_t { return key % 10; }, same_residue);
  EXPECT_TRUE(table.insert(13, 1));
  EXPECT_FALSE(table.insert_or_assign(23, 2));
  const auto moved = std::move(table);
  moved.for_each([](u64 key, int value) { EXPECT_TRUE(key == 13 && value == 2); });
}

TEST(Conversions, ArgumentsBecomeKeysBeforeTheyAreHashed) {
  number_map table;
  EXPECT_TRUE(table.insert(7, 1));
  EXPECT_TRUE(table.contains(7U) && table.contains(short{7}) && table.contains('\7'));
  const std::atomic<u64> convertible = 7;
  EXPECT_TRUE(table.contains(convertible));
}

TEST(Conversions, BracedArguments) {
  using point = std::pair<int, int>;
  map<point, std::vector<int>> table;
  EXPECT_TRUE(table.insert({1, 2}, {3, 4, 5}));
  EXPECT_TRUE(table.insert_or_assign({2, 1}, {}));
  EXPECT_TRUE(table.try_emplace({0, 0}));
  EXPECT_TRUE(table.update({1, 2}, [](std::vector<int>& value) { value.push_back(6); }));
  EXPECT_EQ(table.find({1, 2}), (std::vector{3, 4, 5, 6}));
  EXPECT_TRUE(table.contains({2, 1}) && table.erase({2, 1}));
}

void double_it(u64& value) { value *= 2; }

TEST(Callbacks, MayBeFunctionsOrMutableOrMoveOnly) {
  number_map table{{1, 1}};
  table.update(1, double_it);
  table.update(1, &double_it);
  table.update(1, [step = std::make_unique<u64>(1)](u64& value) mutable { return value += ++*step; });
  EXPECT_EQ(table.find(1), 6U);
  EXPECT_EQ(*table.compute(1, [](auto& entry) { return std::make_unique<u64>(*entry); }), 6U);
}

struct shape {
  int sides = 0;
};
struct square : shape {};

class with_private_overload {
 public:
  void operator()(square& value) const { (*this)(value, 1); }

 private:
  void operator()(square& value, int more) const { value.sides += more; }
};

struct converts_to_function {
  using function = void(square&);
  operator function*() const {
    return [](square& value) { ++value.sides; };
  }
};

// tests/misuse has the callbacks that are refused.
TEST(Callbacks, ThatLoseNoWriteAreAccepted) {
  int object = 0;
  map<int, int*> pointers{{1, &object}};
  pointers.update(1, [](int* pointer) { ++*pointer; });
  pointers.update_each([](auto, auto pointer) { ++*pointer; });
  EXPECT_EQ(object, 2);

  map<int, square> squares{{1, {}}};
  squares.update(1, [](shape& any) { ++any.sides; });
  squares.update(1, [](auto&& value) { return ++value.sides; });
  squares.update_each([](const auto&, shape& any) { ++any.sides; });
  squares.update_each([](long, auto& value) mutable { ++value.sides; });
  squares.update(1, [&](const auto& value) { object = value.sides; });
  squares.update(1, [&](const shape& any) { object += any.sides; });
  EXPECT_EQ(object, 8);
  squares.update(1, with_private_overload());
  squares.update(1, converts_to_function());
  EXPECT_EQ(squares.find(1)->sides, 6);

  static_assert(
      !detail::loses_writes<void (*)(std::shared_ptr<int>), std::shared_ptr<int>, std::shared_ptr<int>&>);
  static_assert(!detail::loses_writes<void (*)(std::span<int>), std::vector<int>, std::vector<int>&>);
}

TEST(Callbacks, AreNotCopied) {
  struct tally {
    void operator()(u64 /*key*/, u64 value) { sum += value; }
    u64 sum = 0;
  };
  tally total;
  number_map{{1, 10}, {2, 20}}.for_each(total);
  EXPECT_EQ(total.sum, 30U);
}

}  // namespace
}  // namespace guira::test
