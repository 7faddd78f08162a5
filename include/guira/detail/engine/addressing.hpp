// Maps a hash to its two buckets. The table grows by linear hashing, one bucket at a time, but takes a bucket
// from the high bits of the hash, so that each bucket covers a contiguous range of hashes.
//
// A hash gives two positions in [0, span). A bucket covers an aligned range of positions whose width is a
// power of two. The start of that range identifies the bucket. A split halves the
// range: the bucket keeps the lower half, and a new bucket, its child, takes the upper half. A
// round of splits adds children from left to right until every bucket has been split once. So at any time
// there are fine buckets up to a frontier and coarse ones, twice as wide, from there on:
//
//   |  |  |  |  |     |     |     |   :
//   0           ^  ^ next child        span
//        frontier
//
// The start of the next child determines this whole picture, called the shape, since its lowest set bit is
// the fine width. The span is chosen when the table is first allocated, so that a table can start with any
// number of buckets, all equally wide.
#pragma once

#include <algorithm>
#include <array>

#include <guira/detail/platform/mixing.hpp>

namespace guira::detail {

using position = std::uint64_t;

inline constexpr unsigned position_bits = 40;
inline constexpr position full_span = position{1} << position_bits;
inline constexpr std::uint64_t max_bucket_count = full_span / 2;

inline constexpr position no_bucket = full_span;
inline constexpr unsigned neighbour_count = 16;
inline constexpr unsigned all_neighbours = (1U << neighbour_count) - 1;

struct position_range {
  position start;
  position end;

  constexpr bool contains(position where) const noexcept { return where - start < end - start; }
  constexpr position width() const noexcept { return end - start; }

  bool operator==(const position_range&) const = default;
};

// A user's hash after mixing with the map's seed. Its top bits give the first position.
struct mixed_hash {
  std::uint64_t bits;

  // Which byte of the hash is the fingerprint, or tag. A byte of 0 is stored as 1, since 0 marks a free slot.
  // It is the highest byte that is not used for a position. The lowest byte would be a poor choice: if the
  // user shards keys over several maps by that byte, it is the same for all the keys of one map.
  static constexpr unsigned tag_byte_index = (64 - position_bits) / 8 - 1;
  static constexpr unsigned neighbour_shift = 8 * tag_byte_index + 4;

  // Which of its home's neighbours is the key's second bucket: the high half of the fingerprint.
  GUIRA_INLINE constexpr unsigned neighbour() const noexcept {
    // A rotation, which unlike a shift needs no copy of its operand on x86.
    return std::rotr(static_cast<std::uint32_t>(bits), neighbour_shift) % neighbour_count;
  }

  // Scales the low 16 bits to a number below `count`, for choosing a slot within a bucket.
  GUIRA_INLINE unsigned scaled_to(unsigned count) const noexcept {
    return static_cast<std::uint16_t>(bits) * count >> 16;
  }

  bool operator==(const mixed_hash&) const = default;
};

GUIRA_INLINE constexpr position lowest_bit(position value) noexcept { return value & -value; }

// The bucket that a child was split from.
GUIRA_INLINE constexpr position parent_of(position child) noexcept { return child - lowest_bit(child); }

// Which buckets a table has.
class shape {
 public:
  constexpr shape() noexcept = default;
  GUIRA_INLINE constexpr explicit shape(position next_child) noexcept : next_child_(next_child) {}

  // The shape with `count` buckets, which must be at least one. Its next child is bucket number `count`.
  GUIRA_NOINLINE static constexpr shape with_count(std::uint64_t count, position span) noexcept {
    unsigned coarse_bits = position_bits;
    while (coarse_bits > 1 && ((span - 1) >> (coarse_bits - 1)) < count) --coarse_bits;
    const std::uint64_t children = count - ((span - 1) >> coarse_bits) - 1;
    return shape((2 * children + 1) << (coarse_bits - 1));
  }

  GUIRA_INLINE constexpr bool allocated() const noexcept { return next_child_ != 0; }
  GUIRA_INLINE constexpr position next_child() const noexcept { return next_child_; }
  GUIRA_INLINE constexpr position fine_width() const noexcept { return lowest_bit(next_child_); }
  GUIRA_INLINE constexpr position frontier() const noexcept { return parent_of(next_child_); }

  GUIRA_INLINE constexpr position bucket_of(position where) const noexcept {
    // Uses the sign bit instead of a comparison. On x86 a comparison's result goes into part of a register,
    // and that false dependency on the rest of the register can stall on the previous lookup's cache miss.
    const position is_fine = (where - next_child_) >> 63;
    return where & ~((next_child_ ^ (next_child_ - 1)) >> is_fine);
  }

  // The last bucket's range may reach beyond the span.
  GUIRA_INLINE constexpr position_range range_of(position bucket) const noexcept {
    return {bucket, bucket + (bucket < frontier() ? fine_width() : 2 * fine_width())};
  }

  constexpr std::uint64_t bucket_count(position span) const noexcept {
    if (!allocated()) return 0;
    const position coarse_bits = lowest_index(next_child_) + 1;
    return ((span - 1) >> coarse_bits) + 1 + (next_child_ >> coarse_bits);
  }

  // How many children are still to be added before all buckets are equally wide again.
  constexpr std::uint64_t left_in_round(position span) const noexcept {
    return ((span - 1 - next_child_) >> (lowest_index(next_child_) + 1)) + 1;
  }

  // `count` must be at most left_in_round().
  constexpr shape after_splits(std::uint64_t count, position span) const noexcept {
    const position next = next_child_ + 2 * fine_width() * count;
    return shape(next < span ? next : fine_width() / 2);
  }

  // Undoes the last split. The result's next_child() is the bucket that the merge removes. There must be two
  // buckets or more.
  constexpr shape after_merge(position span) const noexcept {
    const position width = 2 * fine_width();
    return shape(frontier() != 0 ? next_child_ - width : (((span - 1) / width - 1) | 1) * width);
  }

  bool operator==(const shape&) const = default;

 private:
  position next_child_ = 0;
};

// Buckets are numbered from zero, in the order in which they are added.
constexpr position start_of_bucket(std::uint64_t number, position span) noexcept {
  return number == 0 ? 0 : shape::with_count(number, span).next_child();
}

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

  // The position that an entry occupies in the bucket with this range: its first position if that bucket is
  // its home, and its second if it is a guest there (stored away from home).
  GUIRA_INLINE constexpr position position_in(position_range range, mixed_hash hash) const noexcept {
    const position home = first(hash);
    return GUIRA_LIKELY(range.contains(home)) ? home : across(home, hash.neighbour());
  }

  // Maps a first position to the second, which lies one stride away. The part of the stride that is a
  // multiple of the initial bucket width is added, modulo the span, and the remainder is XORed in. So a
  // bucket's range maps to a single range with the same alignment, however often the bucket has been split.
  GUIRA_INLINE constexpr position across(position from, unsigned neighbour) const noexcept {
    const position stride = multiply_high(strides[neighbour], span_);
    const position sum = from + (stride & -first_width_);
    return std::min(sum, sum - span_) ^ (stride & (first_width_ - 1));
  }

  // `homes` is the range of a bucket. Walks over the second positions that its keys can have for this
  // neighbour. f(at) handles some positions from `at` on, and returns the first one that it did not handle.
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
  constexpr position bucket_after(position start) const noexcept {
    return start == 0 ? full_span / 2 : shape(start).after_splits(1, span_).next_child();
  }
  constexpr position bucket_before(position start) const noexcept {
    return start == full_span / 2 ? 0 : shape(start).after_merge(span_).next_child();
  }

 private:
  // One stride for each neighbour, as a 64-bit fraction of the span. Each is a pseudo-random point in a
  // different sixteenth of the span, so that in a small table the strides reach every bucket.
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

// The children of one round are stored together, in a segment. Their starts all have the same number of
// trailing zeros, which is the segment's number.
GUIRA_INLINE constexpr unsigned segment_of(position bucket) noexcept {
  return static_cast<unsigned>(lowest_index(bucket | full_span));
}

inline constexpr unsigned segment_count = position_bits + 1;

// The bucket that is stored `places` buckets after this one in the same segment.
GUIRA_INLINE constexpr position further_in_segment(position bucket, std::uint64_t places) noexcept {
  return bucket + 2 * lowest_bit(bucket) * places;
}

// How many buckets of a segment start below `limit`.
constexpr std::uint64_t buckets_below(unsigned segment, position limit) noexcept {
  if (segment == position_bits) return 1;  // bucket zero
  return (limit + (position{1} << segment) - 1) >> (segment + 1);
}

// How many buckets of a segment belong to the shape `now`. They are always at the start of the segment.
constexpr std::uint64_t buckets_in_use(unsigned segment, shape now, position span) noexcept {
  const unsigned growing = segment_of(now.next_child());
  return segment < growing ? 0 : buckets_below(segment, segment == growing ? now.next_child() : span);
}

}  // namespace guira::detail
