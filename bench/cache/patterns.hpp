// Synthetic traces, each of which defeats some eviction policy.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <random>
#include <span>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

namespace guira::bench {

inline constexpr std::size_t pattern_cache_size = 1000;

struct pattern {
  std::string name;
  std::vector<std::uint32_t> requests;
  std::vector<std::uint64_t> sizes{};  // one for each request, or none
};

// The room that a cache would need to hold every key: in bytes if there are sizes, and otherwise in entries.
inline std::uint64_t footprint(std::span<const std::uint32_t> requests,
                               std::span<const std::uint64_t> sizes = {}) {
  std::unordered_map<std::uint32_t, std::uint64_t> largest;
  for (std::size_t time = 0; time < requests.size(); ++time) {
    std::uint64_t& size = largest.try_emplace(requests[time], 1).first->second;
    if (!sizes.empty()) size = std::max(size, sizes[time]);
  }
  std::uint64_t sum = 0;
  for (const auto& [key, size] : largest) sum += size;
  return sum;
}

// The engine's numbers are the same with every standard library; those of <random>'s distributions are not.
class pattern_source {
 public:
  std::uint32_t below(std::uint32_t bound) { return static_cast<std::uint32_t>(engine_() % bound); }
  double unit() { return (below(1 << 24) + 0.5) / (1 << 24); }
  double exponential(double mean) { return -mean * std::log(unit()); }

  // With a median of 1. The sum of twelve uniform numbers is close to normal.
  double log_normal(double sigma) {
    double normal = -6;
    for (int term = 0; term < 12; ++term) normal += unit();
    return std::exp(sigma * normal);
  }

  // Key k comes up in proportion to about 1 / k.
  std::uint32_t popular() { return static_cast<std::uint32_t>(std::pow(50'000.0, unit())); }

 private:
  std::mt19937 engine_{1};
};

// The chance of a key depends only on how recently it was used. So no policy should beat LRU.
class lru_stack {
 public:
  // One request in `one_new_in` is for a new key, as are those that reach below the bottom.
  std::uint32_t draw(double depth, std::uint32_t one_new_in, pattern_source& source) {
    if (depth >= static_cast<double>(keys_.size()) || source.below(one_new_in) == 0) {
      return keys_.emplace_back(static_cast<std::uint32_t>(keys_.size()));
    }
    const auto place = keys_.end() - 1 - static_cast<std::ptrdiff_t>(depth);
    std::rotate(place, place + 1, keys_.end());
    return keys_.back();
  }

 private:
  std::vector<std::uint32_t> keys_;
};

// These are drawn for a cache of pattern_cache_size entries.
inline std::vector<pattern> synthetic_patterns() {
  constexpr std::uint32_t length = 200'000;
  constexpr std::uint32_t far = 1'000'000;  // keeps sets of keys apart

  pattern_source source;
  const auto below = [&](std::uint32_t bound) { return source.below(bound); };
  const auto popular = [&] { return source.popular(); };
  const auto exponential = [&](double mean) { return static_cast<std::uint32_t>(source.exponential(mean)); };

  std::vector<pattern> patterns;
  const auto add = [&](const char* name, auto key_at) {
    patterns.push_back({name, std::vector<std::uint32_t>(length)});
    for (std::uint32_t time = 0; time < length; ++time) patterns.back().requests[time] = key_at(time);
  };

  add("Zipf", [&](std::uint32_t) { return popular(); });
  add("Zipf with scans", [&](std::uint32_t time) { return time / 5000 % 3 == 2 ? far + time : popular(); });
  add("Zipf that moves", [&](std::uint32_t time) { return time / 20'000 * far + popular(); });
  add("loop of 1,200", [](std::uint32_t time) { return time % 1200; });
  add("loop of 3,000", [](std::uint32_t time) { return time % 3000; });
  add("Zipf, then a loop", [&](std::uint32_t time) { return time < 50'000 ? popular() : far + time % 1500; });
  add("working sets in turn", [&](std::uint32_t time) { return time / 20'000 * far + below(900); });
  add("sliding window", [&](std::uint32_t time) { return far + time / 5 - below(800); });
  add("newest are hottest", [&](std::uint32_t time) { return far + time / 10 - exponential(400); });
  add("each key twice", [&](std::uint32_t time) { return far + time / 2 - time % 2 * 300; });
  lru_stack stack;
  add("LRU stack", [&](std::uint32_t) { return stack.draw(source.exponential(500), 10, source); });
  return patterns;
}

struct session_shape {
  std::uint32_t count;
  double at_once;      // how many are under way, in the mean
  double turns;        // in the mean
  double think_sigma;  // of the log-normal time between turns
};

// Sessions start at random times, take some turns, and never come back. Each is one key.
inline std::vector<std::uint32_t> sessions(const session_shape& shape, pattern_source& source) {
  const double duration = shape.turns * std::exp(shape.think_sigma * shape.think_sigma / 2);
  std::vector<std::pair<double, std::uint32_t>> turns;
  double start = 0;
  for (std::uint32_t key = 0; key < shape.count; ++key) {
    start += source.exponential(duration / shape.at_once);
    double time = start;
    do {
      turns.emplace_back(time, key);
      time += source.log_normal(shape.think_sigma);
    } while (source.unit() * shape.turns > 1);
  }
  std::sort(turns.begin(), turns.end());
  std::vector<std::uint32_t> requests(turns.size());
  std::transform(turns.begin(), turns.end(), requests.begin(), [](const auto& turn) { return turn.second; });
  return requests;
}

// Short traces in which only recency counts, for a cache of a fifth of their keys. A policy that is slow to
// adapt loses on them.
inline std::vector<pattern> recency_patterns() {
  pattern_source source;
  std::vector<pattern> patterns = {
      {"long sessions", sessions({.count = 4000, .at_once = 450, .turns = 20, .think_sigma = 0.7}, source)},
      {"short sessions", sessions({.count = 5000, .at_once = 1200, .turns = 3, .think_sigma = 1.3}, source)},
      {"many sessions",
       sessions({.count = 60'000, .at_once = 14'000, .turns = 2.5, .think_sigma = 1}, source)},
      {"LRU stack, heavy tail", std::vector<std::uint32_t>(100'000)}};
  lru_stack stack;
  for (std::uint32_t& key : patterns.back().requests) key = stack.draw(200 / source.unit() - 200, 20, source);
  return patterns;
}

// Each key has a log-normal size, whatever its popularity. The middle 98% span four orders of magnitude.
inline std::vector<pattern> sized_patterns() {
  std::vector<pattern> patterns = synthetic_patterns();
  std::erase_if(patterns, [](const pattern& each) {
    return each.name != "Zipf" && each.name != "Zipf that moves" && each.name != "LRU stack";
  });
  pattern_source source;
  for (pattern& each : patterns) {
    std::unordered_map<std::uint32_t, std::uint64_t> size_of;
    for (const std::uint32_t key : each.requests) {
      std::uint64_t& size = size_of[key];
      if (size == 0) size = 1 + static_cast<std::uint64_t>(5000 * source.log_normal(2));
      each.sizes.push_back(size);
    }
  }
  return patterns;
}

}  // namespace guira::bench
