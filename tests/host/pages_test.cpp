// What a map tells Linux about its pages, and what is left of that afterwards.
#include <guira/map.hpp>

#include <gtest/gtest.h>
#include <malloc.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <fstream>
#include <string>

#include "support/process.hpp"

namespace guira::test {
namespace {

using wide_numbers = map<std::uint64_t, std::uint64_t>;

constexpr std::size_t million = 1'000'000;

// The size of the mappings that have this flag: "hg" where huge pages were asked for, "nh" where refused.
std::size_t bytes_flagged(const std::string& flag) {
  std::ifstream mappings("/proc/self/smaps");
  std::size_t total = 0;
  std::size_t kilobytes = 0;
  for (std::string line; std::getline(mappings, line);) {
    if (line.starts_with("Size:")) kilobytes = std::stoul(line.substr(5));
    if (line.starts_with("VmFlags:") && line.find(' ' + flag) != std::string::npos) total += kilobytes * 1024;
  }
  return total;
}

template <class Map>
void fill(Map& table, std::size_t count) {
  for (std::uint64_t key = 0; key < count; ++key) table.try_emplace(key);
}

class HugePages : public testing::Test {
  void SetUp() override {
    if (!std::ifstream("/sys/kernel/mm/transparent_hugepage/enabled") || detail::huge_page_size() > 2 << 20) {
      GTEST_SKIP() << "this kernel has no huge pages that these maps would fill";
    }
  }
};

TEST_F(HugePages, AreAsLargeAsTheKernelSays) {
  std::size_t size = 0;
  std::ifstream("/sys/kernel/mm/transparent_hugepage/hpage_pmd_size") >> size;
  EXPECT_EQ(detail::huge_page_size(), size);
}

// The kernel fills in, by itself, any huge page's worth of addresses for which they were asked for.
TEST_F(HugePages, AreRefusedForWhatWasHandedBack) {
  const std::size_t before = resident_bytes();
  wide_numbers table(million);
  fill(table, 1000);
  ASSERT_GT(bytes_flagged("hg"), 16 * million);
  table.shrink_to_fit();
  EXPECT_LT(bytes_flagged("hg"), detail::huge_page_size());
  EXPECT_GT(bytes_flagged("nh"), 16 * million);
  EXPECT_LT(table.memory_usage(), 200'000U);
  EXPECT_LT(resident_bytes(), before + table.memory_usage() + 200'000);
}

TEST_F(HugePages, AreAskedForAgainByGrowth) {
  map<std::uint64_t, std::string> table(million / 2);
  table.shrink_to_fit();
  ASSERT_LT(bytes_flagged("hg"), detail::huge_page_size());
  table.reserve(million / 2);
  EXPECT_GT(bytes_flagged("hg"), 10 * million);
}

TEST_F(HugePages, LeaveNoAdviceOnTheHeap) {
  // Keeps even large blocks on the heap, where their addresses go to the next caller of malloc.
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, 1 << 30);
  const std::size_t refused_before = bytes_flagged("nh");
  for (const bool shrinks : {false, true}) {
    {
      wide_numbers reserved(million);
      wide_numbers grown;
      grown.reserve(1000);
      grown.reserve(million / 2);
      if (shrinks) reserved.shrink_to_fit(), grown.shrink_to_fit();
    }
    EXPECT_EQ(bytes_flagged("hg"), 0U);
    EXPECT_EQ(bytes_flagged("nh"), refused_before);
  }
}

// As a replaced operator new may give it.
TEST(Pages, ThatAreSharedTakeNoAdvice) {
  constexpr std::size_t bytes = 1 << 20;
  for (const int kind : {MAP_PRIVATE, MAP_SHARED}) {
    auto* const pages =
        static_cast<char*>(mmap(nullptr, bytes, PROT_READ | PROT_WRITE, kind | MAP_ANONYMOUS, -1, 0));
    EXPECT_EQ(detail::page_range(pages, pages + bytes).is_ordinary_memory(), kind == MAP_PRIVATE);
    munmap(pages, bytes);
  }
}

// Linux does not take locked pages back.
TEST(Pages, ThatStayAreStillCounted) {
  map<std::uint64_t, std::uint64_t> table(20'000);
  fill(table, 20'000);
  const std::size_t full = table.memory_usage();
  {
    const auto view = table.lock_all();
    const auto [low, high] = std::ranges::minmax_element(view, {}, [](const auto& entry) { return &entry; });
    ASSERT_EQ(mlock(&*low, static_cast<std::size_t>(&*high - &*low) * sizeof *low), 0);
  }
  table.clear();
  table.shrink_to_fit();
  EXPECT_EQ(table.memory_usage(), full);
  munlockall();
  table.shrink_to_fit();
  EXPECT_LT(table.memory_usage(), full / 4);
}

}  // namespace
}  // namespace guira::test
