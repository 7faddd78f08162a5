// A slow compute() holds up the writers of its own key, and nobody else. A call that did wait would hang.
#include <gtest/gtest.h>

#include <functional>
#include <optional>
#include <thread>

#include "fixtures.hpp"
#include "support/overtaking.hpp"
#include "support/threads.hpp"

namespace guira::test {
namespace {

using namespace std::chrono_literals;
using enum removal_cause;

// Adds one to the value of key 0, or gives it the value 1, once it is resumed.
template <class Cache>
paused_call slow_increment(Cache& subject) {
  return paused_call([&](const auto& pause) {
    subject.compute(0, [&](auto& entry) {
      pause();
      entry.emplace(entry.has_value() ? entry.value() + 1 : 1);
    });
  });
}

template <class Cache>
void write_other_keys(Cache& subject, int count) {
  for (int key = 1; key <= count; ++key) {
    subject.put(key, key);
    subject.compute(key, [](auto& entry) { ++*entry; });
    ASSERT_EQ(subject.find_or_load(-key, [&] { return key; }), key);
    if (key % 2 == 0) subject.erase(key);
  }
}

TEST(CacheStalls, WritersOfOtherKeysGoOn) {
  int_cache subject(100'000);
  const paused_call slow = slow_increment(subject);
  write_other_keys(subject, 3000);
}

TEST(CacheStalls, EvenIfTheirKeysHaveTheSameHash) {
  cache<int, int, decltype([](int) { return 7U; })> subject(100);
  const paused_call slow = slow_increment(subject);
  const paused_call loading(
      [&](const auto& pause) { subject.find_or_load(1000, [&] { return pause(), 1; }); });
  write_other_keys(subject, 100);
}

TEST(CacheStalls, AWriterOfTheSameKeyGetsItsTurnWithinAFewComputes) {
  int_cache subject(100);
  const auto hold = [&](const action& meanwhile) { subject.compute(0, [&](auto&) { meanwhile(); }); };
  EXPECT_LE(holds_before_turn(hold, [&] { subject.put(0, 1); }), few_holds);
  EXPECT_LE(holds_before_turn(hold, [&] { subject.compute(0, [](auto& entry) { ++*entry; }); }), few_holds);
  EXPECT_EQ(subject.find(0), 2);
  EXPECT_LE(holds_before_turn(hold, [&] { subject.clear(); }), few_holds);
}

TEST(CacheStalls, NobodyWaitsToEvictTheEntry) {
  const std::function<void(int_cache&, fake_clock&)> evictions[] = {
      [](int_cache& subject, fake_clock&) { subject.put(1, 10); },
      [](int_cache& subject, fake_clock&) { subject.set_max_weight(0), subject.set_max_weight(10); },
      [](int_cache& subject, fake_clock& clock) { clock.advance(1s), subject.purge(); }};
  for (const auto& evict : evictions) {
    for (const bool writes : {false, true}) {
      fake_clock clock;
      notice_log log;
      int_cache subject({.max_weight = 10,
                         .weigher = value_as_weight,
                         .on_removal = log.listener(),
                         .clock = clock.reader()});
      subject.put(0, 5, 1s);
      {
        const paused_call slow([&](const auto& pause) {
          subject.compute(0, [&](auto& entry) {
            pause();
            if (writes) entry.emplace(entry.value() - 5), entry.expire_after(1h);
          });
        });
        evict(subject, clock);
        EXPECT_LE(subject.weight(), 10U);
        subject.erase(1);
        log.take();
      }
      EXPECT_EQ(log.take().size(), 1U) << "the old value's notice";
      EXPECT_EQ(subject.find(0), writes ? std::optional(0) : std::nullopt);
    }
  }
}

TEST(CacheStalls, AnEntryThatExpiresMeanwhileIsNotCalledEvicted) {
  fake_clock clock;
  notice_log log;
  int_cache subject({.max_weight = 10, .on_removal = log.listener(), .clock = clock.reader()});
  subject.put(0, 5, 1s);
  subject.compute(0,
                  [&](auto&) { clock.advance(1s), run_threads(1, [&](std::size_t) { subject.purge(); }); });
  EXPECT_EQ(log.take(), (notices{{0, 5, expired}}));
}

TEST(CacheStalls, AWriterOfTheSameKeyComesAfterIt) {
  int_cache subject(10);
  paused_call slow = slow_increment(subject);
  {
    const std::jthread second([&] { subject.compute(0, [](auto& entry) { *entry += 10; }); });
    std::this_thread::sleep_for(20ms);  // time for it to fall asleep; the result must not depend on that
    slow.resume();
  }
  EXPECT_EQ(subject.find(0), 11);
}

TEST(CacheStalls, AClearThatWaitsForItKeepsNobodyElseWaiting) {
  int_cache subject(1000);
  subject.put(0, 5);
  subject.put(5000, 0);
  paused_call slow = slow_increment(subject);
  {
    const std::jthread clearing([&] { subject.clear(); });
    while (subject.contains(5000)) std::this_thread::yield();
    write_other_keys(subject, 100);
    EXPECT_EQ(subject.find(0), 5);
    slow.resume();
  }
  EXPECT_FALSE(subject.contains(0));
}

TEST(CacheStalls, EraseIfWaitsOnlyForADoomedValueAndThenTestsTheNewOne) {
  for (const int most_doomed : {4, 5, 6}) {
    int_cache subject(10);
    subject.put(0, 5);
    paused_call slow = slow_increment(subject);
    event tested;
    std::jthread erasing([&] {
      const auto is_doomed = [&](int, int value) { return tested.set(), value <= most_doomed; };
      EXPECT_EQ(subject.erase_if(is_doomed), most_doomed == 6 ? 1U : 0U);
    });
    tested.wait();
    if (most_doomed == 4) erasing.join();
    slow.resume();
    erasing = {};
    EXPECT_EQ(subject.compute(0, [](auto& entry) { return entry ? *entry : 0; }), most_doomed == 6 ? 0 : 6);
  }
}

}  // namespace
}  // namespace guira::test
