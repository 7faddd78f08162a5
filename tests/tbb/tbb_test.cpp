#include <guira/tbb.hpp>

#include <gtest/gtest.h>
#include <tbb/global_control.h>
#include <tbb/parallel_for.h>
#include <tbb/parallel_reduce.h>
#include <tbb/task.h>
#include <tbb/task_arena.h>
#include <tbb/task_group.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <functional>
#include <list>
#include <memory>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "support/threads.hpp"
#include "support/watch_every_test.hpp"

namespace {

using int_map = guira::map<int, int>;

constexpr int entries = 20'000;

std::vector<std::pair<int, int>> pairs_below(int limit) {
  std::vector<std::pair<int, int>> pairs;
  pairs.reserve(static_cast<std::size_t>(limit));
  for (int key = 0; key < limit; ++key) pairs.emplace_back(key, -key);
  return pairs;
}

// Gives each test a full map, and four workers whatever the machine.
class parallel : public testing::Test {
 protected:
  static constexpr int workers = 4;

  parallel() { map.insert_batch(pairs_below(entries)); }

  tbb::global_control limit{tbb::global_control::max_allowed_parallelism, workers};
  tbb::task_arena arena{workers};
  int_map map;
};

TEST_F(parallel, insert_counts_only_new_keys) {
  auto pairs = pairs_below(2 * entries);
  pairs.resize(pairs.size() + 5000, {-1, 1});
  EXPECT_EQ(arena.execute([&] { return guira::parallel_insert(map, pairs); }), entries + 1U);
  for (int key = -1; key < 2 * entries; ++key) ASSERT_EQ(map.find(key), -key);
}

TEST_F(parallel, insert_takes_a_range_without_random_access) {
  const auto pairs = pairs_below(2 * entries + 1);
  const std::list<std::pair<int, int>> list(pairs.begin(), pairs.end());
  EXPECT_EQ(arena.execute([&] { return guira::parallel_insert(map, list); }), entries + 1U);
  EXPECT_EQ(map.size(), list.size());
}

TEST_F(parallel, empty_inputs_do_nothing) {
  int_map empty;
  EXPECT_EQ(guira::parallel_insert(empty, pairs_below(0)), 0U);
  EXPECT_EQ(guira::parallel_erase_if(empty, [](int, int) { return true; }), 0U);
  guira::parallel_for_each(empty, [](int, int) { ADD_FAILURE(); });
}

TEST_F(parallel, erase_if_erases_what_it_is_told_to) {
  const auto is_odd = [](int, int value) { return value % 2 != 0; };
  EXPECT_EQ(arena.execute([&] { return guira::parallel_erase_if(map, is_odd); }), entries / 2U);
  for (int key = 0; key < entries; ++key) ASSERT_EQ(map.contains(key), key % 2 == 0);
}

TEST_F(parallel, scan_meets_each_lasting_entry_once_while_the_map_grows) {
  std::atomic<bool> grown = false;
  std::jthread writer([&] {
    for (int key = entries; key < 6 * entries; ++key) map.insert(key, -key);
    grown = true;
  });
  do {
    std::vector<std::atomic<int>> visits(entries);
    arena.execute([&] {
      guira::parallel_for_each(std::as_const(map), [&](int key, int value) {
        EXPECT_EQ(value, -key);
        if (key < entries) ++visits[static_cast<std::size_t>(key)];
      });
    });
    ASSERT_EQ(std::count(visits.begin(), visits.end(), 1), entries);
  } while (!grown);
}

TEST_F(parallel, scan_uses_several_threads_of_the_callers_arena) {
  // Every callback waits for a second thread to arrive, so a scan on one thread would never end.
  std::atomic<std::thread::id> first;
  std::atomic<bool> joined = false;
  tbb::task_arena narrow(3);
  narrow.execute([&] {
    guira::parallel_for_each(map, [&](int, int) {
      EXPECT_EQ(tbb::this_task_arena::max_concurrency(), 3);
      std::thread::id earlier;
      if (!first.compare_exchange_strong(earlier, std::this_thread::get_id()) &&
          earlier != std::this_thread::get_id()) {
        joined = true;
        joined.notify_all();
      }
      joined.wait(false);
    });
  });
  EXPECT_TRUE(joined);
}

TEST_F(parallel, returning_false_ends_the_scan) {
  std::atomic<int> calls = 0;
  arena.execute([&] { guira::parallel_for_each(map, [&](int, int) { return ++calls < 0; }); });
  EXPECT_GE(calls, 1);
  EXPECT_LE(calls, workers);
}

TEST_F(parallel, an_exception_reaches_the_caller_and_leaves_no_lock) {
  const auto throw_at_seven = [](int key, int) { return key == 7 ? throw std::range_error("seven") : false; };
  EXPECT_THROW(arena.execute([&] { guira::parallel_erase_if(map, throw_at_seven); }), std::range_error);
  EXPECT_EQ(map.lock_all().size(), std::size_t{entries});
}

// With one thread, no other part is under way.
TEST_F(parallel, an_exception_drops_the_parts_not_yet_begun) {
  int calls = 0;
  const auto count_and_throw = [&](int, int) {
    ++calls;
    throw std::range_error("any call");
  };
  tbb::task_arena alone(1);
  EXPECT_THROW(alone.execute([&] { guira::parallel_for_each(map, count_and_throw); }), std::range_error);
  EXPECT_EQ(calls, 1);
}

TEST_F(parallel, cancelling_the_callers_group_cuts_nothing_short) {
  const auto pairs = pairs_below(2 * entries);
  std::size_t inserted = 0;
  std::atomic<int> visits = 0;
  std::size_t erased = 0;
  arena.execute([&] {
    tbb::task_group group;
    group.run([&] {
      group.cancel();
      inserted = guira::parallel_insert(map, pairs);
      guira::parallel_for_each(map, [&](int, int) { ++visits; });
      erased = guira::parallel_erase_if(map, [](int, int) { return true; });
    });
    EXPECT_EQ(group.wait(), tbb::canceled);
  });
  EXPECT_EQ(inserted, std::size_t{entries});
  EXPECT_EQ(visits, 2 * entries);
  EXPECT_EQ(erased, 2U * entries);
}

// The entries are numbers, of which for_each would show copies while the writer went on.
TEST_F(parallel, a_callback_has_its_entry_locked) {
  int_map one{{0, 0}};
  std::atomic<int> latest = 0;
  const guira::test::background writer(1, [&](std::size_t) {
    one.update(0, [&](int& value) { latest = ++value; });
    std::this_thread::yield();
  });
  int stale = 0;
  for (int round = 0; round < 20; ++round) {
    guira::parallel_for_each(one, [&](int, int value) {
      for (int turn = 0; turn < 5; ++turn) std::this_thread::yield();
      stale += value != latest;
    });
  }
  EXPECT_EQ(stale, 0);
}

TEST_F(parallel, nor_does_a_callback_that_cancels_its_own_context) {
  const auto cancel = [] { return tbb::task::current_context()->cancel_group_execution(), true; };
  std::atomic<int> visits = 0;
  guira::parallel_for_each(map, [&](int, int) { return ++visits, cancel(); });
  EXPECT_EQ(visits, entries);
  EXPECT_EQ(guira::parallel_erase_if(map, [&](int, int) { return cancel(); }), std::size_t{entries});
}

// A oneTBB algorithm that has been cancelled returns early, with a wrong result.
int count_to_four_in_parallel() {
  const auto add_size = [](tbb::blocked_range<int> part, int sum) {
    return sum + static_cast<int>(part.size());
  };
  return tbb::parallel_reduce(tbb::blocked_range<int>(0, 4), 0, add_size, std::plus<>());
}

// User's code whose second call throws while the first, on another thread, is about to use oneTBB.
class throws_beside_a_nested_algorithm {
 public:
  bool miscounts() {
    const int call = calls_++;
    if (call == 1) throw std::range_error("the second call");
    if (call == 0) {
      while (calls_ < 2) std::this_thread::yield();
      std::this_thread::sleep_for(std::chrono::milliseconds(100));  // for the exception to get out
    }
    return count_to_four_in_parallel() != 4;
  }

 private:
  std::atomic<int> calls_ = 0;
};

TEST_F(parallel, a_throw_in_one_callback_changes_no_other_result) {
  throws_beside_a_nested_algorithm callback;
  const auto never = [&](int, int) { return callback.miscounts(); };
  EXPECT_THROW(arena.execute([&] { guira::parallel_erase_if(map, never); }), std::range_error);
  EXPECT_EQ(map.size(), std::size_t{entries});
}

TEST_F(parallel, a_throw_in_one_constructor_changes_no_other_value) {
  struct value {
    explicit value(throws_beside_a_nested_algorithm* source) : wrong(source->miscounts()) {}
    bool wrong;
  };
  throws_beside_a_nested_algorithm source;
  std::vector<std::pair<int, throws_beside_a_nested_algorithm*>> pairs;
  pairs.reserve(entries);
  for (int key = 0; key < entries; ++key) pairs.emplace_back(key, &source);
  guira::map<int, value> values(guira::options{.capacity = entries, .seed = 1});
  EXPECT_THROW(arena.execute([&] { guira::parallel_insert(values, pairs); }), std::range_error);
  EXPECT_GT(values.size(), 0U);
  EXPECT_EQ(values.erase_if([](int, value made) { return made.wrong; }), 0U);
}

TEST_F(parallel, reentry_throws_on_every_thread) {
  const auto pairs = pairs_below(entries);
  arena.execute([&] {
    std::atomic<int> refused = 0;
    guira::parallel_for_each(map, [&](int key, int) {
      if (key % 100 != 0) return;
      try {
        map.erase(key);
      } catch (const guira::reentry_error&) {
        ++refused;
      }
    });
    EXPECT_EQ(refused, entries / 100);

    const auto all = map.lock_all();
    EXPECT_THROW(guira::parallel_insert(map, pairs), guira::reentry_error);
    EXPECT_THROW(guira::parallel_for_each(map, [](int, int) {}), guira::reentry_error);
  });
}

// A thread that waits inside a callback holds a lock, so it must not take up another task that uses the map.
TEST_F(parallel, callbacks_and_callers_may_be_parallel_themselves) {
  std::atomic<int> steps = 0;
  const auto nested = [&](int key, int) {
    if (key % 100 == 0) tbb::parallel_for(0, 8, [&](int) { ++steps, std::this_thread::yield(); });
  };
  arena.execute([&] { tbb::parallel_for(0, 4, [&](int) { guira::parallel_for_each(map, nested); }); });
  EXPECT_EQ(steps, 4 * 8 * entries / 100);
}

TEST_F(parallel, works_on_a_set_of_strings) {
  std::vector<std::string> words;
  words.reserve(entries);
  for (int i = 0; i < entries; ++i) words.push_back(std::to_string(i));
  guira::set<std::string> set;
  std::atomic<std::size_t> letters = 0;
  arena.execute([&] {
    EXPECT_EQ(guira::parallel_insert(set, words), words.size());
    EXPECT_EQ(guira::parallel_erase_if(set, [](const std::string& word) { return word.size() > 2; }),
              words.size() - 100);
    guira::parallel_for_each(set, [&](const std::string& word) { letters += word.size(); });
  });
  EXPECT_EQ(letters, 10U + 2 * 90);
}

TEST_F(parallel, insert_moves_only_from_a_container_that_is_an_rvalue) {
  const std::string word(100, 'w');
  std::vector words{word};
  guira::set<std::string> set;
  EXPECT_EQ(guira::parallel_insert(set, words), 1U);
  EXPECT_EQ(words[0], word);

  set.clear();
  const void* const buffer = words[0].data();
  EXPECT_EQ(guira::parallel_insert(set, std::move(words)), 1U);
  EXPECT_TRUE(set.visit(word, [&](const std::string& stored) { EXPECT_EQ(stored.data(), buffer); }));
}

}  // namespace
