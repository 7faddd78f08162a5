#include "growth.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <string>
#include <utility>

#include "process.hpp"

namespace guira::bench {
namespace {

// Keeps the leading bits of each duration, so a quantile is at most a sixteenth too high.
class latency_histogram {
 public:
  void add(std::uint64_t nanoseconds) {
    const auto dropped = static_cast<unsigned>(std::bit_width(nanoseconds >> kept_bits));
    ++counts_[(dropped << kept_bits) + (nanoseconds >> dropped)];
    ++total_;
    slowest_ = std::max(slowest_, nanoseconds);
  }

  double quantile(double share) const {
    const auto wanted = static_cast<std::uint64_t>(std::ceil(share * static_cast<double>(total_)));
    std::size_t bin = 0;
    for (std::uint64_t seen = counts_[0]; seen < wanted; seen += counts_[bin]) ++bin;
    const std::uint64_t bin_end = ((bin % (1U << kept_bits) + 1) << (bin >> kept_bits)) - 1;
    return static_cast<double>(std::min(bin_end, slowest_));
  }

 private:
  static constexpr unsigned kept_bits = 5;

  std::array<std::uint64_t, 64U << kept_bits> counts_{};
  std::uint64_t total_ = 0;
  std::uint64_t slowest_ = 0;
};

constexpr std::array<std::pair<const char*, double>, 7> reported_quantiles = {{
    {"ns_p50", 0.5},
    {"ns_p90", 0.9},
    {"ns_p99", 0.99},
    {"ns_p99.9", 0.999},
    {"ns_p99.99", 0.9999},
    {"ns_p99.999", 0.99999},
    {"ns_slowest", 1},
}};

void insert_timing_each(driver& map, std::uint64_t begin, std::uint64_t end, latency_histogram& latencies) {
  std::uint64_t inserted = 0;
  clock::time_point before = clock::now();
  for (std::uint64_t entry = begin; entry < end; ++entry) {
    inserted += map.insert(entry, entry + 1).inserted;
    const clock::time_point after = clock::now();
    latencies.add(static_cast<std::uint64_t>(std::chrono::nanoseconds(after - before).count()));
    before = after;
  }
  expect_count("writes that took effect", inserted, end - begin);
}

void expect_entries(driver& map, std::size_t entries) {
  expect_count("size after filling", map.size(), entries);
  random_bits random(0);
  const tally sample = map.find({0, 2, entries}, random);
  expect_count("keys found", sample.found, sample.calls);
  expect_count("wrong values", sample.wrong_values, 0);
}

figures grow(const cell& one) {
  constexpr std::size_t samples = 1000;
  constexpr std::size_t first_counted = samples / 10;
  constexpr std::size_t samples_per_point = 10;

  const std::size_t entries = one.entries();
  figures result;

  latency_histogram latencies;
  const double baseline = resident_memory().now;
  const auto map = one.map->make(one.work->kind, {}, entries);
  double sum = 0, peak = 0, point_peak = 0, last_high_water = 0;
  for (std::size_t sample = 1; sample <= samples; ++sample) {
    const std::size_t size = entries * sample / samples;
    insert_timing_each(*map, entries * (sample - 1) / samples, size, latencies);

    // A spike between two samples shows as a rise of the kernel's high-water mark.
    const resident_bytes memory = resident_memory();
    const double highest =
        std::exchange(last_high_water, memory.peak) < memory.peak ? memory.peak : memory.now;
    if (sample < first_counted) continue;
    const auto per_entry = [&](double bytes) { return (bytes - baseline) / static_cast<double>(size); };
    sum += per_entry(memory.now);
    peak = std::max(peak, per_entry(memory.peak));
    point_peak = std::max(point_peak, per_entry(highest));
    if (sample % samples_per_point == 0) {
      result["curve_peak_" + std::to_string(size)] = std::exchange(point_peak, 0);
    }
  }
  expect_entries(*map, entries);

  result["bytes_per_entry"] = sum / (samples - first_counted + 1);
  result["peak_bytes_per_entry"] = peak;
  for (const auto& [name, share] : reported_quantiles) result[name] = latencies.quantile(share);
  return result;
}

figures fill_reserved(const cell& one) {
  const std::size_t entries = one.entries();
  const double baseline = resident_memory().now;
  const auto map = one.map->make(one.work->kind, {.capacity = entries, .load = 0.95}, entries);
  expect_count("writes that took effect", map->insert(0, entries).inserted, entries);
  const resident_bytes memory = resident_memory();
  expect_entries(*map, entries);
  return {{"bytes_per_entry", (memory.now - baseline) / static_cast<double>(entries)},
          {"peak_bytes_per_entry", (memory.peak - baseline) / static_cast<double>(entries)}};
}

measurement in_fresh_process(figures (*measure)(const cell&), const cell& one) {
  const clock::time_point start = clock::now();
  figures values = in_child_process([&] { return measure(one); });
  return {clock::now() - start, std::move(values)};
}

}  // namespace

measurement profile_growth(const cell& one) { return in_fresh_process(grow, one); }

measurement weigh_reserved(const cell& one) { return in_fresh_process(fill_reserved, one); }

}  // namespace guira::bench
