// fork() under lock_all(), while another thread's call has locked something and not yet seen the view.
#include <guira/map.hpp>

#include <gtest/gtest.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <cstdlib>
#include <functional>
#include <optional>
#include <string>
#include <thread>

#include "support/threads.hpp"

namespace guira::test {
namespace {

// Stops a thread twice: just before it takes its first lock, and again after some more atomic updates, or
// where it would go to sleep.
struct latecomer {
  void before_update() {
    if (std::exchange(has_begun, true)) return;
    is_about_to_lock.set();
    view_has_begun.wait();
  }
  void after_update() {
    if (--updates_left == 0) stop();
  }
  void stop() {
    has_stopped.set();
    has_forked.wait();
  }

  int updates_left;
  bool has_begun = false;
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

template <class T>
using stopping_map = detail::basic_map<int, T, hash<int>, std::equal_to<>,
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

template <class Map>
void expect_a_usable_child(const std::function<void(Map&)>& call, bool biased, int updates,
                           bool through_view) {
  Map table(10);
  table.try_emplace(1);
  latecomer late{updates};
  const std::jthread thread([&] {
    if (biased) read_often(table);
    this_latecomer = &late;
    call(table);
  });
  late.is_about_to_lock.wait();
  std::optional view(table.lock_all());
  late.view_has_begun.set();
  late.has_stopped.wait();

  const pid_t child = fork();
  if (child == 0) {
    alarm(60);
    if (!through_view) view.reset();
    const bool usable = through_view ? is_usable(*view) : is_usable(table);
    view.reset();
    std::_Exit(usable && !table.lock_all().empty() ? 0 : 1);
  }
  view.reset();
  late.has_forked.set();
  int status = -1;
  ASSERT_EQ(waitpid(child, &status, 0), child);
  ASSERT_EQ(status, 0) << "stopped after " << updates << " updates";
}

template <class T>
void expect_usable_children() {
  using Map = stopping_map<T>;
  const std::function<void(Map&)> calls[] = {
      [](Map& table) { table.update(1, [](T&) {}); },
      [](Map& table) { table.visit(1, [](const T&) {}); },
      [](Map& table) { table.for_each([](int, const T&) {}); },
  };
  for (const bool through_view : {false, true}) {
    for (const bool biased : {false, true}) {
      for (const auto& call : calls) {
        for (int updates = 1; updates <= 4; ++updates)
          expect_a_usable_child(call, biased, updates, through_view);
      }
    }
    expect_a_usable_child<Map>([](Map& table) { static_cast<void>(table.memory_usage()); }, false, 1,
                               through_view);
  }
}

TEST(Fork, UnderAViewLeavesTheChildNoLockOfAnotherThread) {
  expect_usable_children<long>();
  expect_usable_children<std::string>();
}

}  // namespace
}  // namespace guira::test
