// What the cache does with the user's code: when it calls it, how often, and with what.
#include <gtest/gtest.h>

#include <atomic>
#include <functional>
#include <memory>
#include <string>
#include <thread>

#include <guira/map.hpp>

#include "fixtures.hpp"
#include "support/counted.hpp"
#include "support/threads.hpp"

namespace guira::test {

struct seat {
  int row;
  int number;
};

}  // namespace guira::test

template <>
struct std::hash<guira::test::seat> {
  std::size_t operator()(guira::test::seat key) const { return static_cast<std::size_t>(key.row); }
};
template <>
struct std::equal_to<guira::test::seat> {
  bool operator()(guira::test::seat a, guira::test::seat b) const { return a.row == b.row; }
};

namespace guira::test {
namespace {

using namespace std::chrono_literals;
using enum removal_cause;

// Holds the keys 0 to 9, each with itself as its value.
template <class Table>
class CallsOfTheSameName : public testing::Test {
 protected:
  CallsOfTheSameName() {
    for (int key = 0; key < 10; ++key) subject.compute(key, [&](auto& entry) { entry.emplace(key); });
  }

  Table subject{100};
};

using map_and_cache = testing::Types<map<int, int>, int_cache>;
TYPED_TEST_SUITE(CallsOfTheSameName, map_and_cache);

TYPED_TEST(CallsOfTheSameName, OnlyABoolEndsAScan) {
  int seen = 0;
  this->subject.for_each([&](int, int) { return ++seen, 0; });
  this->subject.for_each([&](int, int) { return ++seen, std::string(); });
  this->subject.for_each([&](int, int) -> const int* { return ++seen, nullptr; });
  EXPECT_EQ(seen, 30);
  const bool no = false;
  this->subject.for_each([&](int, int) -> const bool& { return ++seen, no; });
  EXPECT_EQ(seen, 31);
}

TYPED_TEST(CallsOfTheSameName, ACallbackIsNeitherCopiedNorHeldAsConst) {
  struct [[nodiscard]] verdict {};
  auto counting = [calls = std::make_unique<int>(), own = 0](auto&&...) mutable {
    return *calls = ++own, own;
  };
  this->subject.visit(1, counting);
  this->subject.for_each(counting);
  EXPECT_EQ(this->subject.compute(1, counting), 12);
  EXPECT_TRUE(this->subject.visit(1, [](int) { return verdict(); }));
}

TYPED_TEST(CallsOfTheSameName, ComputeReturnsAnyResultByValue) {
  const auto reference = [](auto& entry) -> int& { return ++*entry; };
  static_assert(std::is_same_v<decltype(this->subject.compute(1, reference)), int>);
  EXPECT_EQ(this->subject.compute(1, reference), 2);
  EXPECT_EQ(*this->subject.compute(1, [](auto& entry) { return std::make_unique<int>(++*entry); }), 3);
  EXPECT_EQ(this->subject.compute(1, [](auto& entry) { return std::atomic<int>(++*entry); }), 4);
  EXPECT_EQ(this->subject.find(1), 4);
}

TYPED_TEST(CallsOfTheSameName, EraseIfCountsWhatItErasedAndStopsAtAnException) {
  EXPECT_EQ(this->subject.erase_if([](int key, int value) { return key == value && key % 2 == 0; }), 5U);
  EXPECT_TRUE(this->subject.contains(1) && !this->subject.contains(2));
  int seen = 0;
  EXPECT_THROW(this->subject.erase_if([&](int, int) { return ++seen < 3 ? true : throw injected_failure(); }),
               injected_failure);
  EXPECT_THROW(this->subject.erase_if([&](int, int) { return this->subject.contains(1); }), reentry_error);
  EXPECT_EQ(this->subject.size(), 3U);
}

TEST(CacheCallbacks, EraseIfSkipsExpiredEntriesAndGivesNoticesEvenIfItThrows) {
  fake_clock clock;
  notice_log log;
  int_cache subject({.max_weight = 10, .on_removal = log.listener(), .clock = clock.reader()});
  subject.put(1, 1, 1s);
  subject.put(2, 2);
  clock.advance(1s);
  EXPECT_EQ(subject.erase_if([](int key, int) { return key <= 2; }), 1U);
  EXPECT_EQ(log.take(), (notices{{1, 1, expired}, {2, 2, erased}}));

  subject.put(3, 3);
  subject.put(4, 4);
  bool first = true;
  EXPECT_THROW(subject.erase_if(
                   [&](int, int) { return std::exchange(first, false) ? true : throw injected_failure(); }),
               injected_failure);
  EXPECT_EQ(log.take().size(), 1U);
}

TEST(CacheCallbacks, ARefusedPutLeavesItsArgumentsAlone) {
  cache<int, std::unique_ptr<int>> subject(10);
  subject.put(1, nullptr);
  auto value = std::make_unique<int>(2);
  EXPECT_THROW(subject.visit(1, [&](auto&) { subject.put(2, std::move(value)); }), reentry_error);
  EXPECT_NE(value, nullptr);
}

TEST(CacheCallbacks, MayAskForSizesAndCountsButNotChangeTheBound) {
  int_cache subject(10);
  subject.put(1, 1);
  const auto ask = [&](auto&&...) {
    EXPECT_EQ(subject.size() + subject.weight() + subject.empty() + subject.stats().loads, 2U);
    EXPECT_THROW(subject.set_max_weight(0), reentry_error);
  };
  subject.visit(1, ask);
  subject.compute(1, ask);
  subject.for_each(ask);
  EXPECT_EQ(subject.max_weight(), 10U);
}

TEST(CacheCallbacks, MayMoveFromTheCallersKey) {
  cache<std::string, std::string> subject(10);
  const std::string long_key(40, 'k');
  std::string key = long_key;
  EXPECT_EQ(subject.find_or_load(key, [&] { return std::move(key); }), long_key);
  key = long_key;
  subject.compute(key, [&](auto& entry) { entry.emplace(std::move(key)) += '!'; });
  EXPECT_EQ(subject.find(long_key), long_key + '!');
  subject.clear();
  key = long_key;
  subject.compute(key, [&](auto& entry) { entry.emplace(std::move(key)), entry.expire_after(1h); });
  EXPECT_EQ(subject.find(long_key), long_key);
  EXPECT_EQ(subject.size(), 1U);
}

// It cannot be copied, so each new value needs a key made from the caller's argument.
struct unique_name {
  explicit unique_name(int given) : number(std::make_unique<int>(given)) {}

  std::unique_ptr<int> number;
};

struct by_name {
  using is_transparent = void;

  static int number_of(int number) { return number; }
  static int number_of(const unique_name& name) { return *name.number; }

  std::size_t operator()(const auto& key) const { return static_cast<std::size_t>(number_of(key)); }
  bool operator()(const auto& a, const auto& b) const { return number_of(a) == number_of(b); }
};

TEST(CacheCallbacks, StoreNothingUnderAKeyThatTheyChanged) {
  cache<unique_name, int, by_name, by_name> subject(10);
  int key = 1;
  EXPECT_THROW(subject.compute(key, [&](auto& entry) { entry.emplace(++key); }), std::logic_error);
  EXPECT_TRUE(subject.empty());
}

TEST(CacheCallbacks, AreRefusedTheValueOfAnAbsentKey) {
  EXPECT_THROW(int_cache(10).compute(1, [](auto& entry) { ++*entry; }), std::logic_error);
}

TEST(CacheKeys, ThatDoNotFitAreAbsentAndCannotBeStored) {
  constexpr std::int64_t beyond_seven = (std::int64_t{1} << 32) + 7;
  int_cache subject(10);
  subject.put(std::int64_t{7}, 100);
  EXPECT_FALSE(subject.find(beyond_seven) || subject.contains(beyond_seven) || subject.erase(beyond_seven));
  EXPECT_THROW(subject.put(beyond_seven, 1), std::out_of_range);
  EXPECT_THROW(subject.find_or_load(beyond_seven, [] { return 1; }), std::out_of_range);
  EXPECT_EQ(subject.find(std::int64_t{7}), 100);
}

TEST(CacheKeys, AreComparedByTheUsersEqualTo) {
  cache<seat, int> subject(10);
  subject.put(seat{1, 1}, 100);
  EXPECT_EQ(subject.find(seat{1, 2}), 100);
}

TEST(CacheCallbacks, ACopyThatComputeMakesMayNotCallTheCache) {
  struct meddler {
    explicit meddler(const std::function<void()>& call) : on_copy(call) {}
    meddler(const meddler& other) : on_copy(other.on_copy) { on_copy(); }
    const std::function<void()>& on_copy;
  };
  cache<int, meddler> subject(10);
  const std::function<void()> erase = [&] { subject.erase(1); };
  subject.put(1, erase);
  EXPECT_THROW(subject.compute(1, [](auto& entry) { entry.expire_after(1h); }), reentry_error);
  EXPECT_TRUE(subject.contains(1));
}

TEST(CacheCallbacks, AClearFreesItsValuesEvenIfTheListenerThrows) {
  cache<int, counted> subject(
      {.max_weight = unbounded, .on_removal = [](auto&&...) { throw injected_failure(); }});
  subject.put(1, counted(1));
  EXPECT_THROW(subject.clear(), injected_failure);
  EXPECT_EQ(counted::alive(), 0);
}

TEST(CacheCallbacks, TheWeigherRunsOnceForEachValue) {
  int calls = 0;
  int_cache subject({.max_weight = 2, .weigher = [&](int, int) { return ++calls, 1U; }});
  subject.put(1, 1);
  subject.find_or_load(2, [] { return 2; });
  subject.compute(3, [](auto& entry) { entry.emplace(0), entry.emplace(3), entry.expire_after(1h); });
  subject.put(4, 4);
  subject.compute(4, [](auto& entry) { entry.expire_after(1h); });
  subject.compute(4, [](auto& entry) { return *entry; });
  subject.clear();
  EXPECT_EQ(calls, 4);
}

TEST(CacheCallbacks, TheClockIsNotReadUntilSomeEntryHasADeadline) {
  int readings = 0;
  int_cache subject({.max_weight = 2, .clock = [&] { return ++readings, time_point(); }});
  for (int key = 0; key < 5; ++key) subject.put(key, 0), subject.find_or_load(key + 1, [] { return 0; });
  subject.compute(1, [](auto& entry) { entry.emplace(1), entry.expire_after(std::chrono::hours::max()); });
  subject.erase_if([&](int, int) { return subject.empty() || subject.weight() != subject.size(); });
  subject.erase(1);
  subject.purge();
  subject.clear();
  EXPECT_EQ(readings, 0);
  subject.put(1, 1, 1s);
  EXPECT_EQ(readings, 1);
}

TEST(CacheCallbacks, EachKindOfWriteDropsExpiredEntries) {
  const std::function<void(int_cache&)> writes[] = {
      [](int_cache& subject) { subject.put(-1, 0); }, [](int_cache& subject) { subject.erase(-1); },
      [](int_cache& subject) { subject.compute(-1, [](auto&) {}); },
      [](int_cache& subject) { subject.find_or_try_load(-1, [] { return std::nullopt; }); }};
  for (const auto& write : writes) {
    fake_clock clock;
    int_cache subject({.max_weight = 100, .clock = clock.reader()});
    for (int key = 0; key < 10; ++key) subject.put(key, 0, 1s);
    clock.advance(1s);
    for (int count = 0; count < 5; ++count) write(subject);
    EXPECT_EQ(subject.stats().expirations, 10U);
  }
}

TEST(CacheCallbacks, ANoticeComesOnTheRemoversThreadAndNotFromTheDestructor) {
  std::vector<std::thread::id> notified;
  std::thread::id remover;
  {
    int_cache subject({.max_weight = 10, .on_removal = [&](int, int, removal_cause) {
                         notified.push_back(std::this_thread::get_id());
                       }});
    subject.put(1, 1);
    subject.put(2, 2);
    run_threads(1, [&](std::size_t) { remover = std::this_thread::get_id(), subject.erase(1); });
  }
  EXPECT_EQ(notified, std::vector{remover});
}

TEST(CacheCallbacks, AValueIsCopiedOnlyToChangeItOrToGiveItAFirstDeadline) {
  cache<int, counted> subject(10);
  subject.put(1, counted(1));
  const auto address = [&] { return subject.compute(1, [](auto& entry) { return &entry.value(); }); };
  const counted* const first = address();
  subject.compute(1, [](auto& entry) { entry.expire_after(1h); });
  const counted* const second = address();
  EXPECT_NE(first, second);
  counted::construction.arm(0);
  subject.compute(1, [](auto& entry) { entry.expire_after(1h + 1h * entry.value().number()); });
  counted::construction.disarm();
  EXPECT_EQ(address(), second);
}

TEST(CacheCallbacks, AHashOrComparisonThatThrowsChangesNothing) {
  static fuse failure;
  using fragile_cache = cache<int, int, decltype([](int) { return failure.burn(), 0U; }),
                              decltype([](int a, int b) { return failure.burn(), a == b; })>;
  const std::function<void(fragile_cache&)> calls[] = {
      [](fragile_cache& subject) { subject.put(3, 3); },
      [](fragile_cache& subject) { subject.compute(3, [](auto& entry) { entry.emplace(3); }); },
      [](fragile_cache& subject) { subject.find_or_load(3, [] { return 3; }); },
      [](fragile_cache& subject) { subject.erase(2); }};
  for (const auto& call : calls) {
    for (long passes = 0; passes == 0 || failure.blown(); ++passes) {
      fragile_cache subject(10);
      subject.put(1, 1);
      subject.put(2, 2);
      failure.arm(passes);
      try {
        call(subject);
      } catch (const injected_failure&) {
        EXPECT_TRUE(subject.contains(2) && !subject.contains(3));
        call(subject);  // no lock or load is left
      }
      failure.disarm();
      EXPECT_NE(subject.size(), 2U);
    }
  }
}

}  // namespace
}  // namespace guira::test
