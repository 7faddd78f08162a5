// fork() under lock_all(), while another thread's call has locked something and not yet seen the view.
#include <guira/map.hpp>

#include <gtest/gtest.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <functional>
#include <iterator>
#include <optional>
#include <string>
#include <thread>

#include "support/threads.hpp"

namespace guira::test {
namespace {

// Stops a thread twice, so that a view can begin and then fork(). The first stop is just before one of its
// atomic updates. The second is after some more, or where it would go to sleep.
struct latecomer {
  void before_update() {
    if (updates_before_view-- != 0) return;
    is_about_to_lock.set();
    view_has_begun.wait();
  }
  void after_update() {
    if (updates_before_view < 0 && --updates_before_fork == 0) stop();
  }
  void stop() {
    has_stopped.set();
    has_forked.wait();
  }

  int updates_before_view;
  int updates_before_fork;
  event is_about_to_lock{}, view_has_begun{}, has_stopped{}, has_forked{};
};

thread_local latecomer* this_latecomer = nullptr;

struct stopping_sync : detail::native_sync {
  template <class U>
  struct atomic : std::atomic<U> {
    using std::atomic<U>::atomic;

    bool compare_exchange_strong(U& expected, U next, std::memory_order success, std::memory_order failure) {
      return update(
          [&] { return std::atomic<U>::compare_exchange_strong(expected, next, success, failure); });
    }
    bool compare_exchange_weak(U& expected, U next, std::memory_order success, std::memory_order failure) {
      return compare_exchange_strong(expected, next, success, failure);
    }
    U fetch_add(U more, std::memory_order order) {
      return update([&] { return std::atomic<U>::fetch_add(more, order); });
    }
  };

  template <std::invocable F>
  static auto update(F f) {
    if (this_latecomer != nullptr) this_latecomer->before_update();
    const auto result = f();
    if (this_latecomer != nullptr) this_latecomer->after_update();
    return result;
  }

  static void pause() noexcept {
    if (this_latecomer != nullptr) this_latecomer->stop();
  }
};

struct stopping_tuning : detail::default_tuning {
  using sync = stopping_sync;
};

// Negative keys collide.
struct positive_hash {
  std::size_t operator()(int key) const noexcept { return static_cast<std::size_t>(std::max(key, 0)); }
};

template <class T>
using stopping_map = detail::basic_map<int, T, positive_hash, std::equal_to<>,
                                       std::allocator<std::pair<const int, T>>, stopping_tuning>;

template <class Map>
void read_often(const Map& table) {
  for (int count = 0; count < 1000; ++count) table.visit(1, [](const auto&) {});
}

// Takes every kind of lock that a table has.
template <class Calls>
bool is_usable(Calls& table) {
  read_often(table);
  table.update_each([](int, auto&) {});
  for (int key = 2; key < 100; ++key) table.try_emplace(key);
  return table.erase(1) && table.memory_usage() > 0 && table.size() == 98;
}

// Whether in_child(view) returns true, in a child that was forked while call() was stopped.
template <class Map, class InChild>
bool child_succeeds(Map& table, latecomer late, const std::function<void()>& call, InChild in_child) {
  const std::jthread thread([&] {
    this_latecomer = &late;
    call();
  });
  late.is_about_to_lock.wait();
  std::optional view(table.lock_all());
  late.view_has_begun.set();
  late.has_stopped.wait();

  const pid_t child = fork();
  if (child == 0) {
    alarm(60);
    std::_Exit(in_child(view) ? 0 : 1);
  }
  view.reset();
  late.has_forked.set();
  int status = -1;
  return waitpid(child, &status, 0) == child && status == 0;
}

template <class Map>
void expect_a_usable_child(const std::function<void(Map&)>& call, bool biased, int updates) {
  for (const bool through_view : {false, true}) {
    Map table(10);
    table.try_emplace(1);
    if (biased) read_often(table);
    const auto use = [&](auto& view) {
      if (!through_view) view.reset();
      const bool usable = through_view ? is_usable(*view) : is_usable(table);
      view.reset();
      return usable && !table.lock_all().empty();
    };
    EXPECT_TRUE(child_succeeds(
        table, {0, updates}, [&] { call(table); }, use))
        << "after " << updates << " updates";
  }
}

template <class T>
void expect_usable_children() {
  using Map = stopping_map<T>;
  const std::function<void(Map&)> calls[] = {
      [](Map& table) { table.update(1, [](T&) {}); },
      [](Map& table) { table.visit(1, [](const T&) {}); },
      [](Map& table) { table.for_each([](int, const T&) {}); },
  };
  for (const auto& call : calls) {
    for (const bool biased : {false, true}) {
      for (int updates = 1; updates <= 4; ++updates) expect_a_usable_child(call, biased, updates);
    }
  }
  expect_a_usable_child<Map>([](Map& table) { static_cast<void>(table.memory_usage()); }, false, 1);
}

// Once an erase has locked its bucket, counted, and unlocked, it locks the overflow area to see whether an
// entry can leave it.
TEST(Fork, UnderAViewLetsItsIteratorsWalkTheOverflowArea) {
  stopping_map<long> table(options{.capacity = 1000, .seed = 1});
  for (int key = -40; key < 0; ++key) table.try_emplace(key);
  table.try_emplace(1);
  const auto walk = [](auto& view) {
    return std::distance(view->begin(), view->end()) == 40 && std::prev(view->end(), 40) == view->begin();
  };
  EXPECT_TRUE(child_succeeds(table, {2, 1}, [&] { table.erase(1); }, walk));
}

TEST(Fork, UnderAViewLeavesTheChildNoLockOfAnotherThread) {
  expect_usable_children<long>();
  expect_usable_children<std::string>();
}

}  // namespace
}  // namespace guira::test
