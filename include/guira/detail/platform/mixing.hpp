// Mixes a user's hash with a map's seed.
#pragma once

#include <guira/detail/platform/uint128.hpp>

namespace guira::detail {

inline constexpr std::uint64_t golden_ratio = 0x9e3779b97f4a7c15;

struct hash_seed {
  std::uint64_t value = 0;
};

// Folds the two halves of a product together, so that every bit of the input reaches both ends of the result.
// With the fold alone, keys such as the multiples of 65,536 crowd into some buckets; the second
// multiplication prevents that.
GUIRA_INLINE constexpr std::uint64_t mix(std::uint64_t value, hash_seed seed) noexcept {
  constexpr std::uint64_t second_multiplier = 0xbf58476d1ce4e5b9;
  const uint128 product = uint128{value ^ seed.value} * golden_ratio;
  const auto folded = static_cast<std::uint64_t>(product >> 64) ^ static_cast<std::uint64_t>(product);
  return folded * second_multiplier;
}

// In place of mix(), for a hash that is well mixed already. The seed must come from spread_seed().
GUIRA_INLINE constexpr std::uint64_t reseed(std::uint64_t avalanched, hash_seed seed) noexcept {
  return avalanched * seed.value;
}

// Scrambles a seed. Users pass seeds such as 1 and 2, which if used directly would only swap the hashes of
// adjacent keys. The result is odd, so that multiplying by it loses no bit.
constexpr hash_seed spread_seed(std::uint64_t seed) noexcept {
  constexpr hash_seed bits_of_pi{0x243f6a8885a308d3};
  return {mix(mix(seed, bits_of_pi), bits_of_pi) | 1};
}

}  // namespace guira::detail
