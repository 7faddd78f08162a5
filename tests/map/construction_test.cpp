// Constructors, copies, moves and swaps, and what each does with allocators.
#include <cmath>
#include <limits>
#include <list>
#include <memory_resource>
#include <optional>
#include <stdexcept>
#include <tuple>

#include "map/maps.hpp"

namespace guira::test {
namespace {

static_assert(std::is_nothrow_move_constructible_v<string_map>);
static_assert(std::is_nothrow_move_assignable_v<string_map>);
static_assert(std::is_nothrow_swappable_v<string_map>);
static_assert(!std::is_convertible_v<std::size_t, number_map>);
static_assert(!std::is_convertible_v<options, number_map>);

template <class Map>
using member_types = std::tuple<typename Map::key_type, typename Map::mapped_type, typename Map::value_type,
                                typename Map::size_type, typename Map::hasher, typename Map::key_equal,
                                typename Map::allocator_type>;

static_assert(std::is_same_v<member_types<number_map>,
                             std::tuple<u64, u64, std::pair<const u64, u64>, std::size_t, hash<u64>,
                                        std::equal_to<>, std::allocator<std::pair<const u64, u64>>>>);
static_assert(
    std::is_same_v<pmr::map<int, char>, map<int, char, hash<int>, std::equal_to<>,
                                            std::pmr::polymorphic_allocator<std::pair<const int, char>>>>);

static_assert(options().capacity == 0 && !options().fixed && options().max_load_factor == 0.75 &&
              !options().seed);

static_assert(std::is_convertible_v<table_full*, std::runtime_error*>);
static_assert(std::is_convertible_v<reentry_error*, std::logic_error*>);

std::vector<u64> keys_in_scan_order(const options& settings) {
  number_map table(settings);
  add_range(table, 0, 200);
  std::vector<u64> keys;
  table.for_each([&](u64 key, u64) { keys.push_back(key); });
  return keys;
}

TEST(Construction, FromAListOrARangeKeepsTheFirstValueOfEachKey) {
  const number_map listed{{1, 4}, {2, 7}, {1, 0}};
  EXPECT_TRUE(holds_exactly(listed, 1, 3));
  const std::list<std::pair<u64, u64>> pairs{{1, 4}, {2, 7}, {1, 0}};
  EXPECT_TRUE(holds_exactly(number_map(pairs.begin(), pairs.end()), 1, 3));
}

TEST(Construction, FromAListOrARangeTakesOptionsFunctorsAndAnAllocator) {
  rig parts;
  const rigged_hash hasher{0xFF, &parts.hashing};
  const rigged_equal equal{&parts.comparing};
  const std::list<std::pair<u64, u64>> pairs{{1, 4}, {2, 7}};
  const rigged_map<u64> listed({{1, 4}, {2, 7}}, fixed_slots(120), hasher, equal, parts.memory);
  const rigged_map<u64> ranged(pairs.begin(), pairs.end(), fixed_slots(120), hasher, equal, parts.memory);
  for (const auto* table : {&listed, &ranged}) {
    EXPECT_TRUE(holds_exactly(*table, 1, 3));
    EXPECT_EQ(table->slot_count(), 120U);
    EXPECT_EQ(table->hash_function().mask, 0xFFU);
    EXPECT_EQ(table->key_eq().comparing, &parts.comparing);
    EXPECT_EQ(table->get_allocator().source(), &parts.memory);
  }
  static_assert(std::is_same_v<decltype(listed.hash_function()), rigged_hash>);
  static_assert(std::is_same_v<decltype(listed.key_eq()), rigged_equal>);
  static_assert(std::is_same_v<decltype(listed.get_allocator()), rigged_map<u64>::allocator_type>);
}

TEST(Construction, FromOnePairOfLiteralsIsNotTakenForARange) {
  const string_map table{{"key", "value"}};
  EXPECT_EQ(table.find("key"), "value");
}

TEST(Construction, TheSeedFixesTheLayoutAndIsRandomByDefault) {
  EXPECT_EQ(keys_in_scan_order(growing(0, 7)), keys_in_scan_order(growing(0, 7)));
  EXPECT_EQ(keys_in_scan_order(growing(0, 0)), keys_in_scan_order(growing(0, 0)));
  EXPECT_NE(keys_in_scan_order(growing(0, 7)), keys_in_scan_order(growing(0, 8)));
  EXPECT_NE(keys_in_scan_order({}), keys_in_scan_order({}));
}

TEST(Construction, RefusesABadLoadFactor) {
  for (const double load : {0.0, -0.5, 1.01, std::nan(""), std::numeric_limits<double>::infinity()}) {
    for (const bool fixed : {false, true}) {
      const options settings{.capacity = 10, .fixed = fixed, .max_load_factor = load, .seed = 1};
      EXPECT_THROW(number_map{settings}, std::invalid_argument) << load;
    }
  }
}

// Under a hash of four bits most entries are in the stash and the overflow area, which must come along too.
constexpr u64 lifetime_hash_masks[] = {all_bits, 0xF};

template <class T>
class Lifetime : public testing::Test {
 protected:
  ~Lifetime() override { EXPECT_EQ(counted::alive() + fragile::alive(), 0); }

  static rigged_map<T> filled(rig& owner, u64 first, u64 last, u64 hash_mask = all_bits) {
    auto table = owner.make<T>(growing(0, first), hash_mask);
    add_range(table, first, last);
    return table;
  }

  rig home;
  rig away;
};
TYPED_TEST_SUITE(Lifetime, storage_kinds, );

TYPED_TEST(Lifetime, ACopyIsIndependent) {
  for (const u64 mask : lifetime_hash_masks) {
    const auto original = this->filled(this->home, 0, 600, mask);
    auto copy = original;
    drop_range(copy, 0, 100);
    add_range(copy, 600, 700);
    EXPECT_TRUE(holds_exactly(copy, 100, 700));
    EXPECT_TRUE(holds_exactly(original, 0, 600));
  }
}

TYPED_TEST(Lifetime, AMoveAllocatesNothingAndLeavesAUsableMap) {
  for (const u64 mask : lifetime_hash_masks) {
    auto source = this->filled(this->home, 0, 600, mask);
    const std::size_t allocations = this->home.memory.allocations();
    auto target = std::move(source);
    EXPECT_TRUE(holds_exactly(target, 0, 600));
    EXPECT_TRUE(holds_exactly(source, 0, 0));  // NOLINT(bugprone-use-after-move)
    EXPECT_EQ(this->home.memory.allocations(), allocations);

    add_range(source, 600, 700);
    target = std::move(source);
    EXPECT_TRUE(holds_exactly(target, 600, 700));
  }
}

TYPED_TEST(Lifetime, ACopyOrAMoveWithAnAllocatorUsesThatOne) {
  using table_type = rigged_map<TypeParam>;
  for (const u64 mask : lifetime_hash_masks) {
    std::optional source(this->filled(this->home, 0, 200, mask));
    const std::size_t allocations = this->home.memory.allocations();
    const table_type copy(*source, this->away.memory);
    EXPECT_TRUE(holds_exactly(*source, 0, 200));
    const table_type moved(std::move(*source), this->away.memory);
    source.reset();
    EXPECT_EQ(this->home.memory.allocations(), allocations);
    EXPECT_EQ(this->home.memory.bytes(), 0U);
    EXPECT_TRUE(holds_exactly(copy, 0, 200));
    EXPECT_TRUE(holds_exactly(moved, 0, 200));
  }
}

TYPED_TEST(Lifetime, AMoveWithAnEqualAllocatorAllocatesNothing) {
  auto source = this->filled(this->home, 0, 200);
  const std::size_t allocations = this->home.memory.allocations();
  const rigged_map<TypeParam> moved(std::move(source), this->home.memory);
  EXPECT_EQ(this->home.memory.allocations(), allocations);
  EXPECT_TRUE(holds_exactly(moved, 0, 200));
}

TYPED_TEST(Lifetime, AssignmentTakesTheHasherAndKeepsTheAllocator) {
  auto target = this->filled(this->home, 1000, 1100);
  {
    auto source = this->filled(this->away, 0, 600, 0xF);
    target = source;
    EXPECT_TRUE(holds_exactly(target, 0, 600));
    add_range(source, 600, 700);
    target = std::move(source);
  }
  EXPECT_TRUE(holds_exactly(target, 0, 700));
  EXPECT_EQ(target.hash_function().mask, 0xFU);
  EXPECT_EQ(this->away.memory.bytes(), 0U);
}

TYPED_TEST(Lifetime, SwapExchangesEntriesSeedsAndHashers) {
  auto left = this->filled(this->home, 0, 600, 0xF);
  auto right = this->filled(this->home, 1000, 1003);
  left.swap(right);
  EXPECT_TRUE(holds_exactly(left, 1000, 1003));
  EXPECT_TRUE(holds_exactly(right, 0, 600));
  swap(left, right);
  add_range(right, 1003, 1600);
  EXPECT_TRUE(holds_exactly(left, 0, 600));
  EXPECT_TRUE(holds_exactly(right, 1000, 1600));
}

TYPED_TEST(Lifetime, AssignmentAndSwapWithItselfLoseNothing) {
  auto table = this->filled(this->home, 0, 100);
  auto& same = table;
  table = same;
  table.swap(same);
  table = std::move(same);
  EXPECT_TRUE(holds_exactly(table, 0, 100));
}

TYPED_TEST(Lifetime, EveryByteComesFromTheArenaAndGoesBack) {
  {
    auto table = this->filled(this->home, 0, 50'000);
    const std::size_t held = this->home.memory.bytes();
    EXPECT_GE(held, sizeof(u64) * 2 * 50'000);
    EXPECT_LE(table.memory_usage(), held + sizeof table);
    EXPECT_GE(table.memory_usage(), held / 2);
    table.clear();
    EXPECT_TRUE(holds_exactly(table, 0, 0));
  }
  EXPECT_EQ(this->home.memory.bytes(), 0U);
}

TEST(FixedMap, StaysFixedThroughCopyMoveAndSwap) {
  number_map original(fixed_slots(500));
  const u64 count = add_until_full(original);
  number_map copy = original;
  EXPECT_TRUE(holds_exactly(copy, 0, count));

  number_map moved = std::move(copy);
  number_map swapped;
  swapped.swap(moved);
  EXPECT_EQ(swapped.slot_count(), original.slot_count());
  EXPECT_THROW(add_range(swapped, count, 2 * count), table_full);
  EXPECT_EQ(add_range(moved, 0, 2 * count), 2 * count);
}

TEST(Allocators, AFailedMoveBetweenArenasLosesOnlyTheEntryInFlight) {
  using large = std::array<int, 64>;  // each has an allocation of its own
  using allocator = arena_allocator<std::pair<const int, large>>;
  arena first;
  arena second;
  map<int, large, hash<int>, std::equal_to<>, allocator> source{allocator(first)};
  decltype(source) target{allocator(second)};
  for (int key = 0; key < 100; ++key) source.try_emplace(key);

  second.allocation.arm(50);
  EXPECT_THROW(target = std::move(source), std::bad_alloc);
  EXPECT_FALSE(target.empty());
  EXPECT_EQ(target.size() + source.size(), 99U);  // NOLINT(bugprone-use-after-move): the move failed
}

TEST(Allocators, PropagateIfTheyAskTo) {
  rig first;
  rig second;
  rig third;
  auto table = first.make<u64, true>();
  auto other = second.make<u64, true>();
  add_range(table, 0, 100);
  add_range(other, 100, 200);
  table.swap(other);
  EXPECT_EQ(table.get_allocator().source(), &second.memory);

  table = other;
  EXPECT_EQ(second.memory.bytes(), 0U);
  EXPECT_TRUE(holds_exactly(table, 0, 100));

  other = third.make<u64, true>();
  table = std::move(other);
  EXPECT_EQ(first.memory.bytes(), 0U);
  EXPECT_EQ(table.get_allocator().source(), &third.memory);
}

class arena_resource : public std::pmr::memory_resource {
 public:
  arena memory;

 private:
  void* do_allocate(std::size_t size, std::size_t alignment) override {
    return memory.allocate(size, alignment);
  }
  void do_deallocate(void* address, std::size_t size, std::size_t alignment) override {
    memory.deallocate(address, size, alignment);
  }
  [[nodiscard]] bool do_is_equal(const memory_resource& other) const noexcept override {
    return this == &other;
  }
};

class Pmr : public testing::Test {
 protected:
  using text_map = pmr::map<std::pmr::string, std::pmr::string>;

  static std::size_t entries_wholly_in(const text_map& table, const arena_resource& owner) {
    std::size_t count = 0;
    table.for_each([&](const std::pmr::string& key, const std::pmr::string& value) {
      count += key.get_allocator().resource() == &owner && value.get_allocator().resource() == &owner;
    });
    return count;
  }

  arena_resource resource;
  text_map table{options{}, {}, {}, &resource};
};

TEST_F(Pmr, KeysAndValuesUseTheMapsResourceAndNoOther) {
  std::pmr::memory_resource* const usual = std::pmr::set_default_resource(std::pmr::null_memory_resource());
  for (u64 number = 0; number < 500; ++number) {
    const auto text = from_number<std::string>(number);
    const std::string_view view = text;
    EXPECT_NO_THROW({
      table.try_emplace(view, view);
      table.insert_or_assign(view, view);
      table.compute(view, [&](auto& entry) { entry.emplace(view); });
    });
  }
  std::pmr::set_default_resource(usual);
  EXPECT_EQ(entries_wholly_in(table, resource), 500U);
}

TEST_F(Pmr, AssignmentRebuildsEntriesInTheTargetsResource) {
  arena_resource foreign;
  text_map source(options{}, {}, {}, &foreign);
  source.insert(from_number<std::string>(1).c_str(), from_number<std::string>(2).c_str());
  table = source;
  EXPECT_EQ(entries_wholly_in(table, resource), 1U);
  table = std::move(source);
  EXPECT_EQ(entries_wholly_in(table, resource), 1U);
}

TEST_F(Pmr, AMapMadeOfAnAllocatorAloneTakesNothingFromItYet) {
  static_assert(!std::is_convertible_v<text_map::allocator_type, text_map>);
  text_map fresh{text_map::allocator_type(&resource)};
  EXPECT_EQ(resource.memory.allocations(), 0U);
  fresh.insert("key", "value");
  EXPECT_EQ(entries_wholly_in(fresh, resource), 1U);
}

TEST_F(Pmr, ACopyUsesTheDefaultResource) {
  table.insert("key", "value");
  const text_map copy = table;
  EXPECT_EQ(copy.get_allocator().resource(), std::pmr::get_default_resource());
  EXPECT_EQ(copy.find("key"), "value");
}

}  // namespace
}  // namespace guira::test
