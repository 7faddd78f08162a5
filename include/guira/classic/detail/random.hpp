// Seeded random words that are the same on every platform, which <random>'s distributions are not.
#pragma once

#include <cstddef>
#include <cstdint>
#include <random>
#include <vector>

#include <guira/detail/platform/uint128.hpp>

namespace guira::classic::detail {

using guira::detail::uint128;

// Maps a word to [0, range) by its top bits.
constexpr std::uint64_t scale(std::uint64_t word, std::uint64_t range) noexcept {
  return static_cast<std::uint64_t>((uint128{word} * range) >> 64);
}

// The SplitMix64 generator.
class random_words {
 public:
  explicit constexpr random_words(std::uint64_t seed) noexcept : state_(seed) {}

  constexpr std::uint64_t operator()() noexcept {
    std::uint64_t word = state_ += 0x9e3779b97f4a7c15;
    word = (word ^ (word >> 30)) * 0xbf58476d1ce4e5b9;
    word = (word ^ (word >> 27)) * 0x94d049bb133111eb;
    return word ^ (word >> 31);
  }

  constexpr std::uint64_t below(std::uint64_t range) noexcept { return scale((*this)(), range); }

  constexpr uint128 wide() noexcept {
    const uint128 high = (*this)();
    return high << 64 | (*this)();
  }

  std::vector<std::uint64_t> table(std::size_t length) {
    std::vector<std::uint64_t> words(length);
    for (std::uint64_t& word : words) word = (*this)();
    return words;
  }

 private:
  std::uint64_t state_;
};

inline std::uint64_t fresh_seed() {
  std::random_device device;
  const std::uint64_t high = device();
  return high << 32 | device();
}

}  // namespace guira::classic::detail
