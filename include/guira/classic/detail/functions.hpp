// Single random functions from 64-bit keys to 64-bit words: what the hash families are built from.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include <guira/classic/detail/random.hpp>
#include <guira/detail/platform/compiler.hpp>

namespace guira::classic::detail {

// This prime is larger than every key. Modulo 2^61 - 1, some pairs of keys would collide whatever the
// coefficients.
inline constexpr uint128 mersenne_89 = (uint128{1} << 89) - 1;

// A number below 2^91 that is congruent to a * x + b. Needs a < 2^91 and b < 2^89.
constexpr uint128 multiply_add_89(uint128 a, std::uint64_t x, uint128 b) noexcept {
  const uint128 low = uint128{static_cast<std::uint64_t>(a)} * x;
  const uint128 high = uint128{static_cast<std::uint64_t>(a >> 64)} * x + (low >> 64);
  return ((high << 64 | static_cast<std::uint64_t>(low)) & mersenne_89) + (high >> 25) + b;
}

constexpr uint128 reduce_89(uint128 value) noexcept {
  value = (value & mersenne_89) + (value >> 89);
  return value >= mersenne_89 ? value - mersenne_89 : value;
}

// The top 64 bits of a random polynomial modulo 2^89 - 1.
class polynomial_function {
 public:
  polynomial_function(random_words& random, std::size_t independence) : coefficients_(independence) {
    for (uint128& coefficient : coefficients_) coefficient = reduce_89(random.wide() & mersenne_89);
  }

  std::uint64_t operator()(std::uint64_t key) const noexcept {
    uint128 value = coefficients_[0];
    for (std::size_t next = 1; next < coefficients_.size(); ++next) {
      value = multiply_add_89(value, key, coefficients_[next]);
    }
    return static_cast<std::uint64_t>(reduce_89(value) >> 25);
  }

 private:
  std::vector<uint128> coefficients_;  // the highest power first
};

// Multiply-add-shift in 128 bits: 2-wise independent, and cheaper than a polynomial of degree one.
class pairwise_function {
 public:
  explicit pairwise_function(random_words& random) : factor_(random.wide()), offset_(random.wide()) {}

  std::uint64_t operator()(std::uint64_t key) const noexcept {
    return static_cast<std::uint64_t>((factor_ * key + offset_) >> 64);
  }

 private:
  uint128 factor_;
  uint128 offset_;
};

// The shift is left to `scale`, which takes the top bits.
class multiply_function {
 public:
  explicit multiply_function(random_words& random) : factor_(random() | 1) {}

  std::uint64_t operator()(std::uint64_t key) const noexcept { return factor_ * key; }

 private:
  std::uint64_t factor_;
};

class tabulation_function {
 public:
  explicit tabulation_function(random_words& random) : tables_(random.table(key_bytes * 256)) {}

  std::uint64_t operator()(std::uint64_t key) const noexcept {
    std::uint64_t word = 0;
    GUIRA_UNROLL(8)
    for (std::size_t byte = 0; byte < key_bytes; ++byte)
      word ^= tables_[byte * 256 + (key >> 8 * byte & 0xff)];
    return word;
  }

 private:
  static constexpr std::size_t key_bytes = 8;
  std::vector<std::uint64_t> tables_;
};

template <class Function, class... Args>
std::vector<Function> draw_functions(std::size_t count, random_words& random, Args... args) {
  std::vector<Function> functions;
  functions.reserve(count);
  while (functions.size() < count) functions.emplace_back(random, args...);
  return functions;
}

}  // namespace guira::classic::detail
