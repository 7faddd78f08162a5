// A value that only points to its object: whoever removes it may free the object, so callbacks hold its
// entry.
#include <gtest/gtest.h>

#include <atomic>
#include <chrono>
#include <memory>
#include <string_view>
#include <thread>
#include <vector>

#include "fixtures.hpp"
#include "support/threads.hpp"

namespace guira::test {
namespace {

// Deletion is only marked, so that any build can tell a late use.
struct session {
  std::atomic<bool> is_deleted = false;
};

struct handle {
  long number;
  session* object;
};
struct point {
  double x, y;
};

static_assert(detail::borrowing<session*> && detail::borrowing<handle> &&
              detail::borrowing<std::string_view> && detail::borrowing<std::pair<session*, int>>);
static_assert(!detail::borrowing<point> && !detail::borrowing<std::pair<long, long>> &&
              !detail::borrowing<std::chrono::seconds> && !detail::borrowing<std::shared_ptr<session>>);

TEST(BorrowedValues, AreNeverShownAfterARemovalHasFreedThem) {
  constexpr int keys = 6;
  constexpr int steps = 2000;
  std::vector<session> sessions(steps);
  const auto use = [](const session* shown) {
    std::this_thread::yield();
    EXPECT_FALSE(shown->is_deleted);
  };
  const auto free = [](session* doomed) { return doomed->is_deleted = true; };
  cache<int, session*> subject(
      {.max_weight = keys - 2, .on_removal = [&](int, session* gone, removal_cause) { free(gone); }});

  const background readers(3, [&](std::size_t reader) {
    if (reader == 0) subject.for_each([&](int, const session* each) { use(each); });
    if (reader == 1) subject.erase_if([&](int, const session* each) { return use(each), false; });
    for (int key = 0; reader == 2 && key < keys; ++key) subject.visit(key, use);
  });
  for (int step = 0; step < steps; ++step) {
    subject.put(step % keys, &sessions[static_cast<std::size_t>(step)]);
    if (step % 7 == 0)
      subject.erase_if([&](int key, session* each) { return key == step % keys && free(each); });
    if (step % 3 != 0) continue;
    subject.compute(step % keys, [&](auto& entry) {
      if (entry) free(entry.value());
      std::this_thread::yield();
      entry.erase();
    });
  }
}

TEST(BorrowedValues, AreShownOnceTheComputeOnTheirKeyHasEnded) {
  const int numbers[] = {1, 2};
  cache<int, const int*> subject(10);
  subject.put(0, &numbers[0]);
  paused_call slow([&](const auto& pause) {
    subject.compute(0, [&](auto& entry) { pause(), entry.emplace(&numbers[1]); });
  });
  EXPECT_EQ(subject.find(0), &numbers[0]);

  std::atomic<int> sum = 0;
  {
    const std::jthread visitor([&] { subject.visit(0, [&](const int* number) { sum += *number; }); });
    const std::jthread scanner([&] { subject.for_each([&](int, const int* number) { sum += *number; }); });
    std::this_thread::sleep_for(std::chrono::milliseconds(30));
    slow.resume();
  }
  EXPECT_EQ(sum, 4);
}

}  // namespace
}  // namespace guira::test
