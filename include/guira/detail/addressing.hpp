// From a hash to its buckets, by linear hashing in hash order.
//
// A hash gives two positions in [0, span). A bucket covers an aligned range of positions, a power of two
// wide, and is named by the start of that range. A split halves the range: the bucket keeps its name, and its
// new twin is named by the middle. Splits go from left to right, so at any time there are fine buckets up to
// a frontier and coarse ones, twice as wide, from there on:
//
//   |  |  |  |  |     |     |     |   :
//   0           ^  ^ next twin        span
//        frontier
//
// The next twin's name alone says all this, since its lowest set bit is the fine width. The span is chosen
// when the table is first allocated, so that any number of buckets can be had, all equally wide.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>

#include <guira/detail/mixing.hpp>

namespace guira::detail {

using position = std::uint64_t;

inline constexpr unsigned position_bits = 40;
inline constexpr position full_span = position{1} << position_bits;
inline constexpr std::uint64_t max_bucket_count = full_span / 2;

struct position_range {
  position start;
  position end;

  bool holds(position where) const noexcept { return where - start < end - start; }
};

// A user's hash after mixing with the map's seed.
struct mixed_hash {
  std::uint64_t bits;

  GUIRA_INLINE std::uint8_t tag() const noexcept {
    const auto byte = static_cast<std::uint8_t>(bits);
    return static_cast<std::uint8_t>(byte + (byte == 0));
  }
  GUIRA_INLINE position first(position span) const noexcept { return multiply_high(bits, span); }
  GUIRA_INLINE position second(position span) const noexcept {
    return multiply_high(bits * golden_ratio, span);
  }

  bool operator==(const mixed_hash&) const = default;
};

// Which buckets exist, and whether lock_all() has closed the table: one word, so that one load gives both.
class shape {
 public:
  constexpr shape() noexcept = default;
  constexpr explicit shape(std::uint64_t word) noexcept : word_(word) {}

  // `count` buckets of one width, over span_for(count).
  static constexpr shape even(std::uint64_t count) noexcept { return shape(even_width(count) / 2); }
  static constexpr position span_for(std::uint64_t count) noexcept { return count * even_width(count); }

  constexpr std::uint64_t word() const noexcept { return word_; }
  constexpr bool allocated() const noexcept { return next_twin() != 0; }
  constexpr bool closed() const noexcept { return (word_ & closed_bit) != 0; }
  GUIRA_INLINE constexpr bool allocated_and_open() const noexcept {
    return static_cast<std::int64_t>(word_) > 0;
  }

  constexpr shape with_closed(bool closed) const noexcept {
    return shape(next_twin() | (closed ? closed_bit : 0));
  }

  GUIRA_INLINE constexpr position next_twin() const noexcept { return word_ & ~closed_bit; }
  GUIRA_INLINE constexpr position fine_width() const noexcept { return lowest_bit(next_twin()); }
  constexpr position frontier() const noexcept { return next_twin() - fine_width(); }

  GUIRA_INLINE constexpr position bucket_of(position where) const noexcept {
    // A sign bit and not a comparison: x86 puts a comparison's result in part of a register, and so may wait
    // for the rest of it, which can be the cache miss of the lookup before.
    const position is_coarse = (next_twin() - 1 - where) >> 63;
    return where & (-fine_width() << is_coarse);
  }

  constexpr position_range range_of(position bucket) const noexcept {
    return {bucket, bucket + (bucket < frontier() ? fine_width() : 2 * fine_width())};
  }

  constexpr std::uint64_t bucket_count(position span) const noexcept {
    if (!allocated()) return 0;
    const int coarse_bits = std::countr_zero(next_twin()) + 1;
    return ((span - 1) >> coarse_bits) + 1 + (next_twin() >> coarse_bits);
  }

  constexpr shape after_split(position span) const noexcept {
    const position next = next_twin() + 2 * fine_width();
    return shape(next < span ? next : fine_width() / 2).with_closed(closed());
  }

  // Its next_twin() is the bucket that the merge gives up. There must be two buckets or more.
  constexpr shape after_merge(position span) const noexcept {
    if (frontier() != 0) return shape(word_ - 2 * fine_width());
    const position width = 2 * fine_width();
    return shape((((span - 1) / width - 1) | 1) * width).with_closed(closed());
  }

  bool operator==(const shape&) const = default;

 private:
  static constexpr std::uint64_t closed_bit = std::uint64_t{1} << 63;

  GUIRA_INLINE static constexpr position lowest_bit(position value) noexcept { return value & -value; }
  static constexpr position even_width(std::uint64_t count) noexcept {
    return full_span / std::bit_ceil(count);
  }

  std::uint64_t word_ = 0;
};

// Twins made in one round have names with as many trailing zeros, and are stored together: that is a segment.
constexpr unsigned segment_of(position bucket) noexcept {
  return static_cast<unsigned>(std::countr_zero(bucket | full_span));
}

inline constexpr unsigned segment_count = position_bits + 1;

// How many buckets of a segment have names below `limit`.
constexpr std::uint64_t buckets_below(unsigned segment, position limit) noexcept {
  if (segment == position_bits) return 1;  // bucket zero
  return (limit + (position{1} << segment) - 1) >> (segment + 1);
}

// How many buckets of a segment exist in `now`: always its first ones.
constexpr std::uint64_t buckets_in_use(unsigned segment, shape now, position span) noexcept {
  const auto growing = static_cast<unsigned>(std::countr_zero(now.next_twin()));
  return segment < growing ? 0 : buckets_below(segment, segment == growing ? now.next_twin() : span);
}

}  // namespace guira::detail
