#pragma once

#include <compare>
#include <cstdint>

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

}  // namespace guira::detail
