#include "count.hpp"

#include <oneapi/tbb/enumerable_thread_specific.h>
#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/info.h>
#include <oneapi/tbb/parallel_for_each.h>
#include <oneapi/tbb/parallel_pipeline.h>
#include <oneapi/tbb/task_arena.h>

#include <algorithm>
#include <guira/map.hpp>
#include <string_view>
#include <utility>

namespace guira::wordcount {
namespace {

using count_map = map<std::string, std::uint64_t>;

// One thread at a time reads, which suits pipes and disks alike; all of them count.
void count_blocks(block_reader& reader, count_map& counts, unsigned threads) {
  const auto read = [&](tbb::flow_control& flow) {
    std::optional<std::string> block = reader.next();
    if (!block) flow.stop();
    return std::move(block).value_or(std::string());
  };
  tbb::enumerable_thread_specific<decltype(counts.accumulator())> accumulators(
      [&] { return counts.accumulator(); });
  const auto count = [&](const std::string& block) {
    auto& own = accumulators.local();
    for_each_word(block, [&](std::string_view word) { own.add(word, 1U); });
  };
  const tbb::global_control allowance(tbb::global_control::max_allowed_parallelism, threads);
  tbb::task_arena(static_cast<int>(threads)).execute([&] {
    tbb::parallel_pipeline(4 * std::size_t{threads},
                           tbb::make_filter<void, std::string>(tbb::filter_mode::serial_out_of_order, read) &
                               tbb::make_filter<std::string, void>(tbb::filter_mode::parallel, count));
    tbb::parallel_for_each(accumulators, [](auto& each) { each.flush(); });
  });
}

bool ranks_before(std::string_view word, std::uint64_t count, const counted_word& other) {
  return count != other.count ? count > other.count : word < other.word;
}

}  // namespace

word_counts count_words(block_reader& reader, std::size_t top, unsigned threads) {
  word_counts result;
  result.threads = threads != 0 ? threads : static_cast<unsigned>(tbb::info::default_concurrency());
  result.simd_target = simd_target();

  count_map counts;
  count_blocks(reader, counts, result.threads);
  result.distinct_words = counts.size();

  // A heap of the best so far, with the weakest of them in front.
  std::vector<counted_word>& best = result.most_frequent;
  const auto order = [](const counted_word& one, const counted_word& other) {
    return ranks_before(one.word, one.count, other);
  };
  counts.for_each([&](const std::string& word, const std::uint64_t& count) {
    result.words += count;
    if (best.size() == top) {
      if (best.empty() || !ranks_before(word, count, best.front())) return;
      std::ranges::pop_heap(best, order);
      best.pop_back();
    }
    best.push_back({word, count});
    std::ranges::push_heap(best, order);
  });
  std::ranges::sort_heap(best, order);
  return result;
}

}  // namespace guira::wordcount
