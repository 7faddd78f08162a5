// The calls to the system, each of which has a version for every platform.
#include <guira/map.hpp>

#include <gtest/gtest.h>

#include <atomic>
#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <set>
#include <thread>

#include "support/process.hpp"
#include "support/threads.hpp"
#include "support/watch_every_test.hpp"

#ifndef _WIN32
#include <sys/wait.h>
#include <unistd.h>
#endif

namespace guira::test {
namespace {

using namespace std::chrono_literals;

TEST(System, GivesEntropy) {
  // Without it, calls from one place within one second would agree.
  std::set<std::uint64_t> seen;
  for (int call = 0; call < 100; ++call) seen.insert(detail::system_entropy());
  EXPECT_EQ(seen.size(), 100U);
}

TEST(System, PutsAThreadToSleepUntilItIsWoken) {
  std::atomic<std::uint64_t> word = 0x7'0000'0005;
  int sleeps = 0;
  std::thread sleeper([&] {
    for (std::uint64_t seen = word; seen % 2 == 1; seen = word, ++sleeps) detail::sleep_on(word, seen);
  });
  std::this_thread::sleep_for(50ms);
  ++word;
  detail::wake_sleepers_on(word);
  sleeper.join();
  EXPECT_LT(sleeps, 10) << "it spun";
}

TEST(System, EndsASleepThatHasALimit) {
  const std::atomic<std::uint64_t> word = 5;
  const auto start = std::chrono::steady_clock::now();
  for (int sleep = 0; sleep < 5; ++sleep) detail::sleep_on(word, std::uint64_t{5}, 20'000);
  EXPECT_GT(std::chrono::steady_clock::now() - start, 20ms) << "it did not sleep";
}

TEST(System, SaysWhenASleepHasRunOut) {
  const std::atomic<std::uint32_t> word{1};
  EXPECT_TRUE(detail::sleep_on(word, 1U, 1000));
}

TEST(System, CountsSomeProcessors) {
  EXPECT_GE(detail::native_sync::processor_count(), 1U);
  EXPECT_LE(detail::native_sync::processor_count(), std::thread::hardware_concurrency());
}

#ifdef __linux__
TEST(System, CountsTheProcessorsThatItsThreadsMayUse) {
  cpu_set_t allowed;
  ASSERT_EQ(sched_getaffinity(0, sizeof allowed, &allowed), 0);
  detail::known_processors known;
  unsigned pinned = 0;
  // This is the main thread, which it pins too.
  for (std::size_t processor = 0; processor < CPU_SETSIZE; ++processor) {
    if (!CPU_ISSET(processor, &allowed)) continue;
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(processor, &one);
    if (pinned == 0) sched_setaffinity(0, sizeof one, &one);
    run_threads(1, [&](std::size_t) {
      sched_setaffinity(0, sizeof one, &one);
      known.add_calling_thread();
    });
    EXPECT_EQ(known.count(), ++pinned);
  }
  sched_setaffinity(0, sizeof allowed, &allowed);
}
#endif

TEST(System, TellsAThreadFromThoseThatHaveEnded) {
  std::set<std::uint64_t> ids;
  std::set<std::uintptr_t> keys;
  for (int count = 0; count < 1000; ++count) {
    std::thread([&] {
      ids.insert(detail::lasting_thread_id());
      keys.insert(detail::reusable_thread_key());
    }).join();
  }
  EXPECT_EQ(ids.size(), 1000U);
  EXPECT_LT(keys.size(), 500U) << "each new key costs a record that is never freed";
}

// Nothing orders the end of a detached thread before the start of the next, or before the program's exit. So
// the maps are never destroyed.
TEST(Threads, TakeOverTheRecordsOfThoseThatHaveEnded) {
  static const auto& outer = *new map<int, int>{{1, 1}};
  static const auto& inner = *new map<int, int>{{1, 1}};
  static std::atomic<int> visits = 0;
  const std::size_t threads_before = thread_count();
  for (int count = 1; count <= 20; ++count) {
    std::thread([] {
      outer.visit(1,
                  [](int) { inner.visit(1, [](int) { visits.fetch_add(1, std::memory_order_relaxed); }); });
    }).detach();
    while (visits.load(std::memory_order_relaxed) < count || thread_count() > threads_before) {
      std::this_thread::sleep_for(1ms);
    }
  }
  EXPECT_EQ(visits, 20);
}

#ifdef GUIRA_MEASURES_MEMORY
#ifndef _WIN32
TEST(Threads, OfAForkedChildAreInsideNothing) {
  const map<int, int> table{{1, 1}};
  const paused_call reader([&](const auto& pause) { table.visit(1, [&](int) { pause(); }); });
  // The new thread gets the stack of one that the fork has left behind, and so its record.
  const auto read_on_new_threads = [&] {
    run_threads(3, [&](std::size_t) { static_cast<void>(table.contains(1)); });
    std::_Exit(0);
  };
  EXPECT_EXIT(read_on_new_threads(), testing::ExitedWithCode(0), "");
}

TEST(Threads, ThatBeginDuringAForkDoNotHoldUpTheChild) {
  const map<int, int> table{{1, 1}};
  const background newcomers(
      2, [&](std::size_t) { std::thread([&] { EXPECT_TRUE(table.contains(1)); }).join(); });
  for (int count = 0; count < 2000; ++count) {
    const pid_t child = fork();
    if (child == 0) {
      alarm(60);
      std::thread([] { std::_Exit(map<int, int>().insert(1, 1) ? 0 : 1); }).join();
    }
    int status = -1;
    ASSERT_EQ(waitpid(child, &status, 0), child);
    ASSERT_EQ(status, 0);
  }
}
#endif

TEST(System, TakesPagesBack) {
  constexpr std::uint64_t count = 100'000;
  map<std::uint64_t, std::uint64_t> table(count);
  for (std::uint64_t key = 0; key < count; ++key) table.insert(key, key);
  table.erase_if([](std::uint64_t key, std::uint64_t) { return key > 10; });
  const std::size_t full = resident_bytes();
  const std::size_t held = table.memory_usage();
  table.shrink_to_fit();
  EXPECT_LT(table.memory_usage(), held / 10);
  EXPECT_LT(resident_bytes(), full - held / 2);

  for (std::uint64_t key = 0; key < count; ++key) ASSERT_EQ(table.insert(key, key), key > 10);
}
#endif

}  // namespace
}  // namespace guira::test
