// Callbacks and loaders that yield, so that other calls begin and end on their thread meanwhile.
#include <guira/cache.hpp>
#include <guira/map.hpp>

#include <gtest/gtest.h>
#include <sys/mman.h>
#include <ucontext.h>

#include <algorithm>
#include <array>
#include <deque>
#include <functional>
#include <string>
#include <thread>
#include <utility>

#include "host/visit_twice.hpp"
#include "support/threads.hpp"
#include "support/watch_every_test.hpp"

namespace guira::test {
namespace {

// Its stack is unmapped when it ends, so that a pointer left into it crashes.
class fiber {
 public:
  // Runs body(yield) up to its first yield.
  explicit fiber(std::function<void(const std::function<void()>&)> body) : body_(std::move(body)) {
    getcontext(&own_);
    own_.uc_stack.ss_sp = stack_;
    own_.uc_stack.ss_size = stack_bytes;
    own_.uc_link = &resumer_;
    makecontext(&own_, run_starting_fiber, 0);
    starting = this;
    swapcontext(&resumer_, &own_);
  }

  void finish() {
    swapcontext(&resumer_, &own_);
    mprotect(stack_, stack_bytes, PROT_NONE);
  }

  ~fiber() { munmap(stack_, stack_bytes); }

 private:
  static constexpr std::size_t stack_bytes = 1 << 18;
  static inline fiber* starting;

  static void run_starting_fiber() {
    fiber& self = *starting;
    self.body_([&self] { swapcontext(&self.own_, &self.resumer_); });
  }

  std::function<void(const std::function<void()>&)> body_;
  void* stack_ = mmap(nullptr, stack_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  ucontext_t own_{};
  ucontext_t resumer_{};
};

using numbers = map<int, int>;

template <class Table>
bool refuses(Table& table) {
  try {
    EXPECT_TRUE(table.contains(1));
  } catch (const reentry_error&) {
    return true;
  }
  return false;
}

TEST(Fibers, CallbacksMayEndInAnyOrder) {
  numbers updated{{1, 1}};
  map<int, std::string> scanned{{1, "a"}};
  numbers viewed{{1, 1}};
  cache<int, std::string> visited(10);
  visited.put(1, "a");
  numbers other{{1, 1}};

  std::array<std::size_t, 4> order{0, 1, 2, 3};
  do {
    std::array fibers{
        fiber([&](const auto& yield) { updated.update(1, [&](int&) { yield(); }); }),
        fiber([&](const auto& yield) { scanned.for_each([&](int, const std::string&) { yield(); }); }),
        fiber([&](const auto& yield) { viewed.lock_all().visit(1, [&](int) { yield(); }); }),
        fiber([&](const auto& yield) { visited.visit(1, [&](const std::string&) { yield(); }); }),
    };
    std::array is_inside{true, true, true, true};
    for (const std::size_t next : order) {
      fibers[next].finish();
      is_inside[next] = false;
      EXPECT_FALSE(refuses(other));
      EXPECT_EQ((std::array{refuses(updated), refuses(scanned), refuses(viewed), refuses(visited)}),
                is_inside);
    }
  } while (std::ranges::next_permutation(order).found);
}

TEST(Fibers, HundredsMayBeInsideCallbacksAtOnce) {
  std::deque<numbers> tables(600, numbers{{1, 1}});
  for (int round = 0; round < 2; ++round) {
    std::deque<fiber> fibers;
    for (numbers& table : tables) {
      fibers.emplace_back([&](const auto& yield) { table.visit(1, [&](int) { yield(); }); });
    }
    for (std::size_t index = 0; index < tables.size(); ++index) {
      ASSERT_TRUE(refuses(tables[index]) && refuses(tables.back()));
      fibers[index].finish();
      ASSERT_FALSE(refuses(tables[index]));
    }
  }
}

// Clang keeps the address of a thread-local variable across the yield, if it optimises a shared library.
TEST(Fibers, MayMoveBetweenCalls) {
  const numbers table{{1, 1}};
  event entered;
  event checked;
  fiber moved([&](const auto& yield) {
    visit_twice(table, yield, [&] {
      entered.set();
      checked.wait();
    });
  });
  const std::jthread finisher([&] { moved.finish(); });
  entered.wait();
  EXPECT_FALSE(refuses(table));
  checked.set();
}

// The library's inline code has thread-local storage of its own, but calls this program's functions.
TEST(Libraries, ThatFillAMapMakeItGrow) {
  for (const int count : {3000, 100'000}) {
    numbers table{{-1, -1}};
    fill(table, count);
    EXPECT_EQ(table.size(), static_cast<std::size_t>(count) + 1);
    EXPECT_LE(table.load_factor(), 0.75);
  }
}

TEST(Fibers, ACallbackMayEndOnAnotherThreadWhileItsOwnGoesOn) {
  numbers table{{1, 1}};
  const numbers other{{1, 1}};
  for (int round = 0; round < 200; ++round) {
    fiber moved([&](const auto& yield) { table.update(1, [&](int&) { yield(); }); });
    std::thread finisher([&] { moved.finish(); });
    while (refuses(table)) EXPECT_TRUE(other.visit(1, [](int) {}));
    finisher.join();
    other.visit(1, [&](int) { EXPECT_TRUE(refuses(other)); });
  }
}

TEST(Fibers, ALoaderThatYieldsKeepsOnlyItsKeyFromItsThread) {
  cache<int, int> recent(10);
  fiber loading([&](const auto& yield) { recent.find_or_load(1, [&] { return yield(), 10; }); });
  EXPECT_EQ(recent.find_or_load(2, [] { return 20; }), 20);
  EXPECT_EQ(recent.find(1), std::nullopt);
  EXPECT_THROW(recent.find_or_load(1, [] { return 0; }), reentry_error);
  std::thread([&] { loading.finish(); }).join();
  EXPECT_EQ(recent.find_or_load(1, [] { return 0; }), 10);
}

}  // namespace
}  // namespace guira::test
