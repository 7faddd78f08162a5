// From a hash to its buckets, by linear hashing in hash order.
//
// A hash gives two positions in [0, span). A bucket covers an aligned range of positions, a power of two
// wide, and is named by the start of that range. A split halves the range: the bucket keeps its name, and its
// new twin is named by the middle. Twins are added from left to right, so at any time there are fine buckets
// up to a frontier and coarse ones, twice as wide, from there on:
//
//   |  |  |  |  |     |     |     |   :
//   0           ^  ^ next twin        span
//        frontier
//
// The next twin's name alone says all this, since its lowest set bit is the fine width. The span is chosen
// when the table is first allocated, so that any number of buckets can be had, all equally wide.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <concepts>
#include <cstdint>

#include <guira/detail/storage/mixing.hpp>

namespace guira::detail {

using position = std::uint64_t;

inline constexpr unsigned position_bits = 40;
inline constexpr position full_span = position{1} << position_bits;
inline constexpr std::uint64_t max_bucket_count = full_span / 2;

inline constexpr unsigned neighbour_count = 16;

struct position_range {
  position start;
  position end;

  constexpr bool holds(position where) const noexcept { return where - start < end - start; }
  constexpr position width() const noexcept { return end - start; }

  bool operator==(const position_range&) const = default;
};

// A user's hash after mixing with the map's seed. Its top bits give the first position.
struct mixed_hash {
  std::uint64_t bits;

  // The fingerprint is this byte, or 1 in place of 0, which marks a free slot. It is the highest byte that
  // has no part in a position. The lowest would be the same for all keys of a map that its user picked by
  // that byte.
  static constexpr unsigned tag_byte_index = (64 - position_bits) / 8 - 1;
  static constexpr unsigned neighbour_shift = 8 * tag_byte_index + 4;

  // Which of its home's neighbours is the key's second bucket: the high half of the fingerprint.
  GUIRA_INLINE constexpr unsigned neighbour() const noexcept {
    // A rotation, which unlike a shift needs no copy of its operand on x86.
    return std::rotr(static_cast<std::uint32_t>(bits), neighbour_shift) % neighbour_count;
  }

  // A number below `count`, for choosing a place within a bucket.
  GUIRA_INLINE unsigned share_of(unsigned count) const noexcept {
    return static_cast<std::uint16_t>(bits) * count >> 16;
  }

  bool operator==(const mixed_hash&) const = default;
};

GUIRA_INLINE constexpr position lowest_bit(position value) noexcept { return value & -value; }

// The bucket that a twin was split from.
constexpr position parent_of(position twin) noexcept { return twin - lowest_bit(twin); }

// Which buckets a table has.
class shape {
 public:
  constexpr shape() noexcept = default;
  constexpr explicit shape(position next_twin) noexcept : next_twin_(next_twin) {}

  // Buckets are numbered in the order in which they are added. This is the shape with `count` of them, one
  // at least, so its next twin is the bucket with that number.
  static constexpr shape with_count(std::uint64_t count, position span) noexcept {
    unsigned coarse_bits = position_bits;
    while (coarse_bits > 1 && ((span - 1) >> (coarse_bits - 1)) < count) --coarse_bits;
    const std::uint64_t twins = count - ((span - 1) >> coarse_bits) - 1;
    return shape((2 * twins + 1) << (coarse_bits - 1));
  }

  GUIRA_INLINE constexpr bool allocated() const noexcept { return next_twin_ != 0; }
  GUIRA_INLINE constexpr position next_twin() const noexcept { return next_twin_; }
  GUIRA_INLINE constexpr position fine_width() const noexcept { return lowest_bit(next_twin_); }
  GUIRA_INLINE constexpr position frontier() const noexcept { return parent_of(next_twin_); }

  GUIRA_INLINE constexpr position bucket_of(position where) const noexcept {
    // A sign bit and not a comparison: x86 puts a comparison's result in part of a register, and so may wait
    // for the rest of it, which can be the cache miss of the lookup before.
    const position is_fine = (where - next_twin_) >> 63;
    return where & ~((next_twin_ ^ (next_twin_ - 1)) >> is_fine);
  }

  // The last bucket's range may reach beyond the span.
  GUIRA_INLINE constexpr position_range range_of(position bucket) const noexcept {
    return {bucket, bucket + (bucket < frontier() ? fine_width() : 2 * fine_width())};
  }

  constexpr std::uint64_t bucket_count(position span) const noexcept {
    if (!allocated()) return 0;
    const position coarse_bits = lowest(next_twin_) + 1;
    return ((span - 1) >> coarse_bits) + 1 + (next_twin_ >> coarse_bits);
  }

  // How many twins are still to be added before all buckets are equally wide again.
  constexpr std::uint64_t left_in_round(position span) const noexcept {
    return ((span - 1 - next_twin_) >> (lowest(next_twin_) + 1)) + 1;
  }

  // `count` must be at most left_in_round().
  constexpr shape after_splits(std::uint64_t count, position span) const noexcept {
    const position next = next_twin_ + 2 * fine_width() * count;
    return shape(next < span ? next : fine_width() / 2);
  }

  // Its next_twin() is the bucket that the merge gives up. There must be two buckets or more.
  constexpr shape after_merge(position span) const noexcept {
    const position width = 2 * fine_width();
    return shape(frontier() != 0 ? next_twin_ - width : (((span - 1) / width - 1) | 1) * width);
  }

  bool operator==(const shape&) const = default;

 private:
  position next_twin_ = 0;
};

// The positions of a table, fixed by the number of buckets that it starts with.
class address_space {
 public:
  constexpr address_space() noexcept = default;
  constexpr explicit address_space(std::uint64_t first_count) noexcept
      : first_width_(full_span / std::bit_ceil(first_count)), span_(first_count * first_width_) {}

  GUIRA_INLINE constexpr position span() const noexcept { return span_; }
  constexpr shape first_shape() const noexcept { return shape(first_width_ / 2); }

  GUIRA_INLINE constexpr position first(mixed_hash hash) const noexcept {
    return multiply_high(hash.bits, span_);
  }
  GUIRA_INLINE constexpr position second(mixed_hash hash) const noexcept {
    return across(first(hash), hash.neighbour());
  }

  // Where an entry of the bucket with this range stands: at its first position, unless it is a guest.
  GUIRA_INLINE constexpr position position_in(position_range range, mixed_hash hash) const noexcept {
    const position home = first(hash);
    if (range.holds(home)) [[likely]] {
      return home;
    }
    return across(home, hash.neighbour());
  }

  // From a first position to the second. The whole first buckets of the stride are added, and the rest flips
  // bits. So a bucket's range maps to one range that is aligned like it, however often it has been split.
  GUIRA_INLINE constexpr position across(position from, unsigned neighbour) const noexcept {
    const position stride = multiply_high(strides[neighbour], span_);
    const position sum = from + (stride & -first_width_);
    return std::min(sum, sum - span_) ^ (stride & (first_width_ - 1));
  }

  // Walks the second positions of the keys of `homes`, which is the range of a bucket. f(at) deals with the
  // positions from `at` on, and returns where it stopped.
  template <std::invocable<position> F>
  GUIRA_INLINE void walk_across(position_range homes, unsigned neighbour, F f) const {
    position at = across(homes.start, neighbour) & -std::min(homes.width(), first_width_);
    for (position left = std::min(homes.end, span_) - homes.start;;) {
      const position next = std::min<position>(f(at), span_);
      if (next - at >= left) return;
      left -= next - at;
      at = next < span_ ? next : 0;
    }
  }

  // The bucket that was added after or before this one.
  constexpr position name_after(position name) const noexcept {
    return name == 0 ? full_span / 2 : shape(name).after_splits(1, span_).next_twin();
  }
  constexpr position name_before(position name) const noexcept {
    return name == full_span / 2 ? 0 : shape(name).after_merge(span_).next_twin();
  }

 private:
  // Fractions of the span: a random one from each sixteenth, so that in a small table they reach every
  // bucket.
  GUIRA_PER_MODULE static constexpr std::array<std::uint64_t, neighbour_count> strides = [] {
    std::array<std::uint64_t, neighbour_count> all{};
    for (std::uint64_t each = 0; each < neighbour_count; ++each) {
      all[each] = each << 60 | spread_seed(each).value >> 4;
    }
    return all;
  }();

  position first_width_ = full_span;
  position span_ = full_span;
};

// Twins made in one round have names with as many trailing zeros, and are stored together: that is a segment.
GUIRA_INLINE constexpr unsigned segment_of(position bucket) noexcept {
  return static_cast<unsigned>(lowest(bucket | full_span));
}

inline constexpr unsigned segment_count = position_bits + 1;

// The bucket that is stored so many places further on in the same segment.
GUIRA_INLINE constexpr position further_in_segment(position bucket, std::uint64_t places) noexcept {
  return bucket + 2 * lowest_bit(bucket) * places;
}

// How many buckets of a segment have names below `limit`.
constexpr std::uint64_t buckets_below(unsigned segment, position limit) noexcept {
  if (segment == position_bits) return 1;  // bucket zero
  return (limit + (position{1} << segment) - 1) >> (segment + 1);
}

// How many buckets of a segment are in `now`: always its first ones.
constexpr std::uint64_t buckets_in_use(unsigned segment, shape now, position span) noexcept {
  const unsigned growing = segment_of(now.next_twin());
  return segment < growing ? 0 : buckets_below(segment, segment == growing ? now.next_twin() : span);
}

}  // namespace guira::detail
