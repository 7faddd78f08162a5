#pragma once

#include <atomic>
#include <cstdint>
#include <ctime>

#if __has_include(<sys/random.h>)
#include <sys/random.h>
#endif

#include <guira/detail/attributes.hpp>

namespace guira::detail {

__extension__ using uint128 = unsigned __int128;

inline constexpr std::uint64_t golden_ratio = 0x9e3779b97f4a7c15;
inline constexpr std::uint64_t lattice_breaker = 0xbf58476d1ce4e5b9;

struct hash_seed {
  std::uint64_t value = 0;
};

GUIRA_INLINE constexpr std::uint64_t multiply_high(std::uint64_t a, std::uint64_t b) noexcept {
  return static_cast<std::uint64_t>((uint128{a} * b) >> 64);
}

// Folds the two halves of a product together, so that every bit of the input reaches both ends of the result.
// The fold alone leaves keys such as the multiples of 65,536 crowding some buckets: hence the second product.
GUIRA_INLINE constexpr std::uint64_t mix(std::uint64_t value, hash_seed seed) noexcept {
  const uint128 product = uint128{value ^ seed.value} * golden_ratio;
  const auto folded = static_cast<std::uint64_t>(product >> 64) ^ static_cast<std::uint64_t>(product);
  return folded * lattice_breaker;
}

// The second half of mix(), for a hash that has had the first.
GUIRA_INLINE constexpr std::uint64_t reseed(std::uint64_t avalanched, hash_seed seed) noexcept {
  return (avalanched ^ seed.value) * lattice_breaker;
}

// Users pass seeds such as 1 and 2, which as they stand would only swap neighbouring keys.
constexpr hash_seed spread_seed(std::uint64_t seed) noexcept {
  constexpr hash_seed bits_of_pi{0x243f6a8885a308d3};
  return {mix(mix(seed, bits_of_pi), bits_of_pi)};
}

// One call to the system for the process, and a counter for each map after that.
inline std::uint64_t random_seed() noexcept {
  static std::atomic<std::uint64_t> next = [] {
    auto entropy = static_cast<std::uint64_t>(std::time(nullptr));
#if __has_include(<sys/random.h>)
    static_cast<void>(getentropy(&entropy, sizeof entropy) == 0);  // on failure the time stays
#endif
    return entropy;
  }();
  return next.fetch_add(1, std::memory_order_relaxed);
}

}  // namespace guira::detail
