// The order in which a scan goes through the positions: by the buckets that the table had when the scan
// began, here called units, in the order in which they lie in memory, and from left to right in each.
//
// That reads memory in sequence. It also spreads the first keys of a scan over all positions, so that they
// do not crowd a few buckets if they are inserted into a map with the same seed.
#pragma once

#include <cstdint>

#include <guira/detail/storage/addressing.hpp>

namespace guira::detail {

class scan_order {
 public:
  // A scan passes positions in rising order of rank.
  using rank = std::uint64_t;

  scan_order(shape start, address_space space) noexcept : start_(start), space_(space) {}

  std::uint64_t unit_count() const noexcept { return start_.bucket_count(space_.span()); }

  // A unit is named like a bucket. Number unit_count() gives the name that ends the scan.
  position unit(std::uint64_t number) const noexcept {
    return number == 0 ? 0 : shape::with_count(number, space_.span()).next_twin();
  }
  position unit_after(position name) const noexcept { return space_.name_after(name); }
  position unit_of(position where) const noexcept { return start_.bucket_of(where); }
  std::uint64_t number_of(position name) const noexcept { return shape(name).bucket_count(space_.span()); }
  position_range range_of(position name) const noexcept { return start_.range_of(name); }

  // `where` is in the range of that unit, or is its end.
  static rank rank_of(position name, position where) noexcept {
    return (position_bits - segment_of(name)) * full_span + where;
  }

 private:
  shape start_;
  address_space space_;
};

}  // namespace guira::detail
