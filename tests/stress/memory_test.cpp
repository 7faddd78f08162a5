// The check for flat memory, whose measure differs under a sanitizer.
#include <gtest/gtest.h>

#include <atomic>
#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "trials.hpp"

namespace stress {
namespace {

constexpr std::size_t rounds = 30;

constexpr settings checking_memory = {
    .seconds = 0, .threads = 4, .seed = 5, .operations = 4 * rounds, .flat_memory = true};

std::function<void(run&)> keeping(std::size_t blocks) {
  return [=](run& run) {
    std::vector<std::string> kept(blocks);
    for (std::size_t round = 0; run.unfinished(); ++round) {
      kept[round % blocks].assign(2 << 20, 'x');
      idle_round(run);
    }
  };
}

TEST(FlatMemory, PassesMemoryThatIsReused) {
  EXPECT_TRUE(run_isolated({"flat", "", keeping(2)}, checking_memory, "guira-stress"));
}

TEST(FlatMemory, FailsALeak) { expect_failure("memory is not flat", keeping(rounds), checking_memory); }

// ThreadSanitizer keeps hundreds of bytes for each atomic, and they stay resident once it is freed.
TEST(FlatMemory, PassesALateBurstOfAtomics) {
  const auto bursting = [](run& run) {
    for (std::size_t round = 0; run.unfinished(); ++round) {
      std::vector<std::atomic<int>> words(round == rounds * 2 / 3 ? 200'000 : 0);
      for (std::atomic<int>& word : words) word.store(1, std::memory_order_release);
      idle_round(run);
    }
  };
  EXPECT_TRUE(run_isolated({"burst", "", bursting}, checking_memory, "guira-stress"));
}

}  // namespace
}  // namespace stress
