#include "measurement.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

namespace guira::bench {
namespace {

double quantile(const std::vector<double>& sorted, double share) {
  const double place = share * static_cast<double>(sorted.size() - 1);
  const auto below = static_cast<std::size_t>(place);
  return std::lerp(sorted[below], sorted[std::min(below + 1, sorted.size() - 1)], place - std::floor(place));
}

}  // namespace

measurement throughput(std::span<const timed_tally> slices) {
  measurement result;
  std::vector<double> rates;
  for (const timed_tally& slice : slices) {
    const double rate = static_cast<double>(slice.counts.calls) / slice.time.count();
    result.values["slice_" + std::to_string(rates.size())] = rate;
    result.time += slice.time;
    rates.push_back(rate);
  }
  std::ranges::sort(rates);
  const double median = quantile(rates, 0.5);
  result.values["calls_per_second"] = median;
  if (rates.size() > 1)
    result.values["spread"] = (quantile(rates, 0.75) - quantile(rates, 0.25)) / 2 / median;
  return result;
}

void expect_count(std::string_view what, std::uint64_t actual, std::uint64_t expected) {
  if (actual == expected) return;
  throw wrong_answer(std::string(what) + ": " + std::to_string(actual) + ", expected " +
                     std::to_string(expected));
}

}  // namespace guira::bench
