// What a map tells Linux about its pages, and what is left of that afterwards.
#include <guira/map.hpp>

#include <gtest/gtest.h>
#include <malloc.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <fstream>
#include <iterator>
#include <string>
#include <vector>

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

// A fault in a huge page can take milliseconds.
TEST_F(HugePages, AreAskedForOnlyOnceAGrowingSegmentIsFull) {
  wide_numbers table;
  fill(table, million / 2);
  const std::size_t while_it_fills = bytes_flagged("hg");
  EXPECT_LT(while_it_fills, table.slot_count() * sizeof(wide_numbers::value_type) * 2 / 3);
  fill(table, 6 * million / 10);
  EXPECT_GT(bytes_flagged("hg"), 2 * while_it_fills);
}

TEST_F(HugePages, AreAskedForAgainByGrowth) {
  map<std::uint64_t, std::string> table(million / 2);
  table.shrink_to_fit();
  ASSERT_LT(bytes_flagged("hg"), detail::huge_page_size());
  table.reserve(million / 2);
  EXPECT_GT(bytes_flagged("hg"), 10 * million);
}

TEST_F(HugePages, AreAskedForAgainInEverySegmentThatWasHandedBack) {
  wide_numbers table;
  fill(table, 1);
  table.reserve(3 * million / 2);
  const std::size_t at_first = bytes_flagged("hg");
  ASSERT_GT(at_first, 10 * million);
  table.shrink_to_fit();
  table.reserve(3 * million / 2);
  EXPECT_GT(bytes_flagged("hg"), at_first - 2 * detail::huge_page_size());
}

TEST_F(HugePages, AreAskedForWhereAnEarlierTableHadNone) {
  const auto advised_in_reserving = [](std::size_t entries) {
    wide_numbers table;
    fill(table, 1);
    table.reserve(entries);
    return bytes_flagged("hg");
  };
  const std::size_t at_first = advised_in_reserving(300'000);
  for (int round = 0; round < 2; ++round) advised_in_reserving(170'000);
  EXPECT_EQ(advised_in_reserving(300'000), at_first);
}

// Once a process has locked all its memory, the pages of a new mapping are resident at once.
TEST_F(HugePages, AreAskedForAndCountedUnderMlockall) {
  if (mlockall(MCL_FUTURE) != 0) GTEST_SKIP() << "this process may not lock its memory";
  try {
    const std::size_t before = resident_bytes();
    wide_numbers table(million / 8);
    EXPECT_GT(bytes_flagged("hg"), 2 * million);
    table.reserve(million / 7);
    EXPECT_NEAR(static_cast<double>(table.memory_usage()), static_cast<double>(resident_bytes() - before),
                400'000);
  } catch (const std::bad_alloc&) {
    munlockall();
    GTEST_SKIP() << "this process may not lock so much memory";
  }
  munlockall();
}

// The heap is marked, and told to keep even large blocks.
TEST(Pages, OfTheHeapKeepTheirSettingsAndGetNoAdvice) {
  constexpr std::size_t bytes = 64 << 20;
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, 1 << 30);
  char* const heap = static_cast<char*>(std::aligned_alloc(detail::page_size(), bytes));
  ASSERT_EQ(madvise(heap, bytes, MADV_DONTDUMP), 0);
  std::free(heap);
  const auto flags = [] { return std::array{bytes_flagged("dd"), bytes_flagged("hg"), bytes_flagged("nh")}; };
  const auto before = flags();
  for (const bool shrinks : {false, true}) {
    {
      wide_numbers reserved(million);
      wide_numbers grown;
      grown.reserve(1000);
      grown.reserve(million / 2);
      if (shrinks) reserved.shrink_to_fit(), grown.shrink_to_fit();
    }
    EXPECT_EQ(flags(), before);
  }
}

std::size_t mapping_count() {
  std::ifstream mappings("/proc/self/maps");
  return static_cast<std::size_t>(std::count(std::istreambuf_iterator<char>(mappings), {}, '\n'));
}

// Linux allows a process some 65,000.
TEST(Pages, OfAShrunkTableAreFewMappings) {
  const std::size_t before = mapping_count();
  std::vector<wide_numbers> tables(20);
  for (wide_numbers& table : tables) {
    table.reserve(million / 4);
    fill(table, 100);
    table.shrink_to_fit();
    EXPECT_LT(table.memory_usage(), 20'000U);
  }
  EXPECT_LE(mapping_count(), before + 2 * tables.size());
}

TEST(Pages, OfAFailedReserveAllGoBack) {
  const auto address_space = [] { return read_labelled_number("/proc/self/status", "VmSize:") * 1024; };
  for (const std::size_t entries : {0U, 1U}) {
    wide_numbers table;
    fill(table, entries);
    const auto sizes = [&] { return std::array{table.memory_usage(), table.capacity()}; };
    const auto before = sizes();
    const std::size_t space_before = address_space();

    // Enough for the largest segment, and not for all.
    rlimit limit{};
    ASSERT_EQ(getrlimit(RLIMIT_AS, &limit), 0);
    const rlimit lowered{space_before + 150 * million, limit.rlim_max};
    ASSERT_EQ(setrlimit(RLIMIT_AS, &lowered), 0);
    EXPECT_THROW(table.reserve(8 * million), std::bad_alloc);
    ASSERT_EQ(setrlimit(RLIMIT_AS, &limit), 0);
    EXPECT_EQ(sizes(), before);
    EXPECT_LT(address_space(), space_before + million);  // the heap may have grown a little
    fill(table, 100'000);
    EXPECT_EQ(table.size(), 100'000U);
  }
}

TEST(Pages, OfAShortLivedTableAreReused) {
  const auto faults_in_filling = [] {
    rusage before{};
    rusage after{};
    getrusage(RUSAGE_SELF, &before);
    wide_numbers table(40'000);
    EXPECT_FALSE(table.contains(0U));
    fill(table, 40'000);
    getrusage(RUSAGE_SELF, &after);
    return after.ru_minflt - before.ru_minflt;
  };
  const long fresh = faults_in_filling();
  faults_in_filling();
  EXPECT_LT(faults_in_filling(), fresh / 4);
}

TEST(Pages, ThatWereSpareAreCountedWhole) {
  std::size_t held = 0;
  std::size_t fresh = 0;
  const std::size_t before = resident_bytes();
  for (int round = 0; round < 3; ++round) {
    wide_numbers table;
    for (std::uint64_t key = 0; table.slot_count() < 90'000; ++key) table.try_emplace(key);  // a round begins
    held = table.memory_usage();
    if (round == 0) fresh = held;
    EXPECT_LT(resident_bytes(), before + held + 300'000) << "in round " << round;
  }
  EXPECT_GT(held, fresh + 500'000);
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
