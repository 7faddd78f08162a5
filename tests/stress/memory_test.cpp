// The check for flat memory, whose measure differs under a sanitizer.
#include <gtest/gtest.h>

#include <atomic>
#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "harness.hpp"

namespace stress {
namespace {

constexpr std::size_t rounds = 30;

// Calls `between` with the number of each round, before it.
bool is_flat(const std::function<void(std::size_t)>& between) {
  const auto body = [&](run& run) {
    for (std::size_t round = 0; run.unfinished(); ++round) {
      between(round);
      run.round([](worker& self) { self.next(); });
    }
  };
  return run_isolated({"memory", "", body},
                      {.seconds = 0, .threads = 4, .seed = 5, .operations = 4 * rounds, .flat_memory = true},
                      "guira-stress");
}

bool is_flat_keeping(std::size_t blocks) {
  std::vector<std::string> kept(blocks);
  return is_flat([&](std::size_t round) { kept[round % blocks].assign(2 << 20, 'x'); });
}

TEST(FlatMemory, PassesMemoryThatIsReused) { EXPECT_TRUE(is_flat_keeping(2)); }

TEST(FlatMemory, FailsALeak) {
  testing::internal::CaptureStderr();
  const bool passed = is_flat_keeping(rounds);
  EXPECT_PRED_FORMAT2(testing::IsSubstring, "memory is not flat", testing::internal::GetCapturedStderr());
  EXPECT_FALSE(passed);
}

// ThreadSanitizer keeps hundreds of bytes for each atomic, and they stay resident once it is freed.
TEST(FlatMemory, PassesALateBurstOfAtomics) {
  EXPECT_TRUE(is_flat([](std::size_t round) {
    std::vector<std::atomic<int>> words(round == rounds * 2 / 3 ? 200'000 : 0);
    for (std::atomic<int>& word : words) word.store(1, std::memory_order_release);
  }));
}

}  // namespace
}  // namespace stress
