// How much stash guira::map needs. These run its table on one thread, with a stash far larger than the
// shipped one, so that the peak shows what any smaller stash would have met.
#include <algorithm>
#include <array>
#include <stdexcept>

#include <guira/classic/detail/random.hpp>
#include <guira/detail/table.hpp>
#include <guira/errors.hpp>
#include <guira/hash.hpp>

#include "experiments.hpp"

namespace guira::lab {
namespace {

using word = std::uint64_t;
using shipped = detail::default_tuning;

constexpr unsigned large_stash = 64;

template <unsigned SearchBound>
struct tuning : shipped {
  static constexpr unsigned stash_slots = large_stash;
  static constexpr unsigned search_bound = SearchBound;
};

// A table that takes keys from a sequence, and gives them up in the same order.
template <unsigned SearchBound = shipped::search_bound>
class key_queue {
 public:
  key_queue(const options& chosen, const settings& given)
      : table_(chosen), seed_(*chosen.seed), stride_(given.stride) {}

  std::size_t size() const { return pushed_ - popped_; }

  // One more than the large stash stands for any more.
  std::size_t stash_needed() const {
    const statistics now = table_.stats();
    return refused_ || now.overflow_size > 0 ? large_stash + 1 : now.stash_peak;
  }

  void fill_to(std::size_t entries) {
    try {
      for (; size() < entries && !refused_; ++pushed_) table_.insert(key(pushed_));
    } catch (const table_full&) {
      refused_ = true;
    }
  }

  void churn(std::size_t replacements) {
    for (; replacements > 0 && size() > 0 && !refused_; --replacements) {
      detail::write_key<detail::intent::change>(table_.state(), key(popped_++),
                                                [](auto& entry) { entry.erase(); });
      fill_to(size() + 1);
    }
  }

 private:
  word key(word number) const {
    return stride_ == 0 ? classic::detail::random_words(seed_ + number)() : number * stride_;
  }

  detail::table<word, void, hash<word>, std::equal_to<>, std::allocator<word>, tuning<SearchBound>> table_;
  word seed_;
  word stride_;
  std::size_t pushed_ = 0;
  std::size_t popped_ = 0;
  bool refused_ = false;
};

// A table has whole buckets.
std::size_t rounded_up(std::size_t slots) {
  return (slots + shipped::bucket_slots - 1) / shipped::bucket_slots * shipped::bucket_slots;
}

options fixed_with(std::size_t slots, word seed) {
  return {.capacity = slots, .fixed = true, .max_load_factor = 1, .seed = seed};
}

std::size_t largest_size(const settings& given) {
  return *std::max_element(given.sizes.begin(), given.sizes.end());
}

void check_sizes(const settings& given) {
  for (const std::size_t slots : given.sizes) {
    if (given.stride > ~word{0} / (2 * slots + large_stash)) {
      throw std::invalid_argument(
          "--stride is so large that the keys for this many --slots would wrap round");
    }
    if (given.run.trials > ~word{0} / (largest_size(given) / slots)) {
      throw std::invalid_argument("--trials is too large for this range of --slots");
    }
  }
}

// Smaller maps get more trials, so that each size sees as many inserts.
run_options run_for(const settings& given, std::size_t slots) {
  run_options run = given.run;
  run.trials *= largest_size(given) / slots;
  run.first_trial *= largest_size(given) / slots;
  return run;
}

std::size_t stash_needed(const settings& given, std::size_t slots, double load, word seed) {
  const auto entries = static_cast<std::size_t>(load * static_cast<double>(rounded_up(slots)));
  key_queue<> queue(
      given.use == "grow" ? options{.max_load_factor = load, .seed = seed} : fixed_with(slots, seed), given);
  queue.fill_to(entries);
  if (given.use == "churn") queue.churn(slots);
  return queue.stash_needed();
}

template <unsigned SearchBound>
void add_search_bound(report& result, const settings& given, std::size_t slots) {
  constexpr std::array<std::size_t, 6> stashes = {0, 2, 4, 8, 16, 32};
  constexpr std::size_t steps = 10'000;  // of load
  const run_options run = run_for(given, slots);
  const std::string label = "bound " + std::to_string(SearchBound) + ", " + std::to_string(slots) + " slots";
  const counts reached = run_trials(run, label, [&](word seed, counts& loads) {
    key_queue<SearchBound> queue(fixed_with(slots, seed), given);
    std::size_t fitted = 0;
    for (std::size_t stash = 0; stash < stashes.size(); ++stash) {
      while (queue.stash_needed() <= stashes[stash]) {
        fitted = queue.size();
        queue.fill_to(fitted + 1 + slots / steps);
      }
      loads.add(std::min(fitted * steps / rounded_up(slots), steps) * stashes.size() + stash);
    }
  });
  for (std::size_t stash = 0; stash < stashes.size(); ++stash) {
    counts loads;
    for (std::size_t step = 0; step <= steps; ++step) loads.add(step, reached[step * stashes.size() + stash]);
    result.add(slots, SearchBound, stashes[stash], run.trials, ratio(loads.quantile(0), steps),
               ratio(loads.quantile(0.5), steps));
  }
}

}  // namespace

report map_stash(const settings& given) {
  check_sizes(given);
  report result{{"slots", "load", "trials", "need_a_stash", "overflow_it", "largest_stash"}, {}};
  for (const std::size_t slots : given.sizes) {
    const run_options run = run_for(given, slots);
    for (const double load : given.loads) {
      const counts needed =
          run_trials(run, std::to_string(slots) + " slots at load " + report::text(load),
                     [&](word seed, counts& sizes) { sizes.add(stash_needed(given, slots, load, seed)); });
      const std::size_t largest = needed.size() - 1;
      result.add(slots, load, run.trials, needed.above(0), needed.above(shipped::stash_slots),
                 largest > large_stash ? ">" + std::to_string(large_stash) : std::to_string(largest));
    }
  }
  return result;
}

report map_search(const settings& given) {
  check_sizes(given);
  report result{{"slots", "search_bound", "stash_size", "trials", "lowest_load", "median_load"}, {}};
  for (const std::size_t slots : given.sizes) {
    add_search_bound<16>(result, given, slots);
    add_search_bound<32>(result, given, slots);
    add_search_bound<64>(result, given, slots);
    add_search_bound<128>(result, given, slots);
    add_search_bound<256>(result, given, slots);
  }
  return result;
}

}  // namespace guira::lab
