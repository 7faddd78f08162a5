#pragma once

#include <compare>
#include <concepts>
#include <cstdint>
#include <type_traits>

#include <guira/detail/platform/compiler.hpp>

namespace guira::detail {

// For a compiler that has no 128-bit integer. It has only the operators that guira uses.
class portable_uint128 {
  using self = portable_uint128;

 public:
  constexpr portable_uint128(std::uint64_t low = 0) noexcept : low_(low) {}
  constexpr explicit operator std::uint64_t() const noexcept { return low_; }

  friend constexpr std::strong_ordering operator<=>(self, self) noexcept = default;

  friend constexpr self operator&(self a, self b) noexcept { return {a.high_ & b.high_, a.low_ & b.low_}; }
  friend constexpr self operator|(self a, self b) noexcept { return {a.high_ | b.high_, a.low_ | b.low_}; }

  friend constexpr self operator<<(self a, int bits) noexcept {
    if (bits >= 64) return {a.low_ << (bits - 64), 0};
    return {a.high_ << bits | a.low_ >> 1 >> (63 - bits), a.low_ << bits};
  }
  friend constexpr self operator>>(self a, int bits) noexcept {
    if (bits >= 64) return {0, a.high_ >> (bits - 64)};
    return {a.high_ >> bits, a.low_ >> bits | a.high_ << 1 << (63 - bits)};
  }

  friend constexpr self operator+(self a, self b) noexcept {
    const std::uint64_t low = a.low_ + b.low_;
    return {a.high_ + b.high_ + (low < a.low_ ? 1U : 0U), low};
  }
  friend constexpr self operator-(self a, self b) noexcept {
    return {a.high_ - b.high_ - (a.low_ < b.low_ ? 1U : 0U), a.low_ - b.low_};
  }

  friend constexpr self operator*(self a, std::uint64_t b) noexcept {
    constexpr std::uint64_t half = 0xffff'ffff;
    const self middle = self{(a.low_ >> 32) * (b & half)} + (a.low_ & half) * (b >> 32);
    return self{a.high_ * b + (a.low_ >> 32) * (b >> 32), (a.low_ & half) * (b & half)} + (middle << 32);
  }

 private:
  constexpr portable_uint128(std::uint64_t high, std::uint64_t low) noexcept : high_(high), low_(low) {}

  std::uint64_t high_ = 0;  // first, for the comparison
  std::uint64_t low_;
};

#if defined(__GNUC__) && defined(__SIZEOF_INT128__)
__extension__ using uint128 = unsigned __int128;
__extension__ using int128 = __int128;

template <class U>
concept wide_integer = std::same_as<const U, const uint128> || std::same_as<const U, const int128>;
#else
using uint128 = portable_uint128;

template <class U>
concept wide_integer = false;
#endif

// In place of the standard traits, which count 128-bit integers under -std=gnu++20 and not under -std=c++20.
// Code built either way must agree on a map's layout and hashes.
template <class U>
concept integer = std::is_integral_v<U> || wide_integer<U>;

template <class U>
concept arithmetic = std::is_arithmetic_v<U> || wide_integer<U>;

template <class U>
concept scalar = std::is_scalar_v<U> || wide_integer<U>;

GUIRA_INLINE constexpr std::uint64_t multiply_high(std::uint64_t a, std::uint64_t b) noexcept {
  return static_cast<std::uint64_t>((uint128{a} * b) >> 64);
}

}  // namespace guira::detail
