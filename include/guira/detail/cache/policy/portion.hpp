// Charges and times as fractions of the capacity, so that they keep their meaning when the capacity changes.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>

#include <guira/detail/platform/compiler.hpp>

namespace guira::detail {

// A fraction of the capacity, in fixed point. The spare high bits let an eviction_clock count up to 32 times
// the capacity.
using portion = std::uint64_t;
GUIRA_PER_MODULE inline constexpr portion whole_capacity = portion{1} << 59;

// Returns the fraction `part` of `whole`, rounded down. `part` must be less than whole_capacity.
inline std::size_t charge_in(portion part, std::uint64_t whole) noexcept {
  const std::uint64_t in_32_bits = part / (whole_capacity >> 32);
  return (whole >> 32) * in_32_bits + ((whole & 0xffff'ffff) * in_32_bits >> 32);
}

// Turns charges into portions with no division.
class capacity_scale {
 public:
  explicit capacity_scale(std::size_t capacity) noexcept
      : capacity_(capacity),
        dropped_bits_(static_cast<unsigned>(std::bit_width(std::uint64_t{capacity} >> kept_bits))),
        portion_per_unit_(whole_capacity / std::max<std::uint64_t>(capacity >> dropped_bits_, 1)) {}

  std::size_t capacity() const noexcept { return capacity_; }

  // Wraps for a charge of many times the capacity.
  portion portion_of(std::size_t charge) const noexcept {
    return (charge >> dropped_bits_) * portion_per_unit_;
  }

 private:
  // A larger capacity loses its low bits, so that portion_per_unit_ stays precise.
  static constexpr unsigned kept_bits = 44;

  std::size_t capacity_;
  unsigned dropped_bits_;
  portion portion_per_unit_;
};

// A logical clock that measures time by how much has been evicted. A tick is 1/128 of the capacity. A reading
// has 12 bits, so it wraps after 32 times the capacity; an age that is wrong for that reason costs only one
// poor eviction choice.
class eviction_clock {
 public:
  static constexpr unsigned reading_bits = 12;
  static constexpr portion tick = portion{1} << (64 - reading_bits);

  static constexpr unsigned ticks_in(portion part) noexcept { return static_cast<unsigned>(part / tick); }

  unsigned now() const noexcept { return ticks_in(evicted_); }
  unsigned ticks_since(unsigned reading) const noexcept { return (now() - reading) % (1U << reading_bits); }
  void advance(portion evicted) noexcept { evicted_ += evicted; }

 private:
  portion evicted_ = 0;
};

}  // namespace guira::detail
