// Synthetic traces, each of which defeats some eviction policy. They are drawn for a cache of 1,000 entries.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <random>
#include <string>
#include <vector>

namespace guira::bench {

inline constexpr std::size_t pattern_cache_size = 1000;

struct pattern {
  std::string name;
  std::vector<std::uint32_t> requests;
};

inline std::vector<pattern> synthetic_patterns() {
  constexpr std::uint32_t length = 200'000;
  constexpr std::uint32_t far = 1'000'000;  // keeps sets of keys apart

  // The engine's numbers are the same with every standard library; the distributions' are not.
  std::mt19937 engine(1);
  const auto below = [&](std::uint32_t bound) { return static_cast<std::uint32_t>(engine() % bound); };
  const auto unit = [&] { return (below(1 << 24) + 0.5) / (1 << 24); };
  // Key k comes up in proportion to about 1 / k.
  const auto popular = [&] { return static_cast<std::uint32_t>(std::pow(50'000.0, unit())); };
  const auto exponential = [&](double mean) { return static_cast<std::uint32_t>(-mean * std::log(unit())); };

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

  // The chance of a key depends only on how recently it was used, and so no policy can beat LRU.
  std::vector<std::uint32_t> stack;
  add("LRU stack", [&](std::uint32_t time) {
    const std::uint32_t depth = exponential(500);
    if (depth >= stack.size() || below(10) == 0) {
      stack.push_back(time);
    } else {
      std::rotate(stack.end() - 1 - depth, stack.end() - depth, stack.end());
    }
    return stack.back();
  });
  return patterns;
}

}  // namespace guira::bench
