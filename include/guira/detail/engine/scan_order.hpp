// The order in which a scan visits the positions. The ranges of the buckets that the table had when the scan
// began are called units. The scan takes the units in the order in which their buckets lie in memory, and
// goes from left to right within each.
//
// That reads memory in sequence. It also spreads the first keys of a scan over all positions, so that they
// do not crowd a few buckets if they are inserted into a map with the same seed. (In a crowded table a scan
// starts elsewhere, and wraps round: see scan_start.hpp.)
#pragma once

#include <guira/detail/engine/addressing.hpp>

namespace guira::detail {

// A scan's units, by number, divided into parts that different threads may sweep. One part begins with the
// unit at which the scan starts. That is part 0, and the others follow round the table.
class scan_parts {
 public:
  struct unit_range {
    std::uint64_t first;
    std::uint64_t end;
  };

  // `most` must be at least 2.
  scan_parts(std::uint64_t units, std::uint64_t start, std::size_t most) noexcept
      : units_(units),
        length_((units - 1) / (most - 1) + 1),
        start_(start),
        before_wrap_((units - start + length_ - 1) / length_) {}

  std::size_t count() const noexcept { return before_wrap_ + (start_ + length_ - 1) / length_; }

  unit_range operator[](std::size_t part) const noexcept {
    const bool has_wrapped = part >= before_wrap_;
    const std::uint64_t first = has_wrapped ? (part - before_wrap_) * length_ : start_ + part * length_;
    return {first, std::min(first + length_, has_wrapped ? start_ : units_)};
  }

  std::size_t part_of(std::uint64_t unit) const noexcept {
    return unit >= start_ ? (unit - start_) / length_ : before_wrap_ + unit / length_;
  }

 private:
  std::uint64_t units_;
  std::uint64_t length_;
  std::uint64_t start_;
  std::size_t before_wrap_;  // the number of parts from the start to the last unit
};

// Units that lie side by side in memory, and are equally wide.
struct unit_run {
  position first;
  position width;
  std::size_t count;

  position operator[](std::size_t index) const noexcept { return further_in_segment(first, index); }
};

class scan_order {
 public:
  // Each part of a scan passes its positions in rising order of rank.
  using rank = std::uint64_t;

  scan_order(shape now, address_space space) noexcept : first_shape_(now), space_(space) {}

  std::uint64_t unit_count() const noexcept { return first_shape_.bucket_count(space_.span()); }

  // Like a bucket, a unit is identified by its start. unit(unit_count()) is the one past the end.
  position unit(std::uint64_t number) const noexcept { return start_of_bucket(number, space_.span()); }
  position unit_after(position unit) const noexcept { return space_.bucket_after(unit); }
  position unit_of(position where) const noexcept { return first_shape_.bucket_of(where); }
  std::uint64_t number_of(position unit) const noexcept { return shape(unit).bucket_count(space_.span()); }
  position_range range_of(position unit) const noexcept { return first_shape_.range_of(unit); }

  // A run of up to `longest` units, from `first` on and before `end`, each of which is still exactly one
  // bucket of `now`. The run may be empty.
  unit_run run_from(position first, position end, std::size_t longest, shape now) const noexcept {
    unit_run run{first, range_of(first).width(), 1};
    if (first != 0) {
      run.count = std::min<std::uint64_t>(
          {longest, shape(first).left_in_round(space_.span()), number_of(end) - number_of(first)});
    }
    const auto fits = [&](position unit) {
      return range_of(unit).width() == run.width && now.range_of(unit).width() == run.width;
    };
    if (!fits(first)) run.count = 0;
    if (run.count == 0 || fits(run[run.count - 1])) return run;
    // A binary search for the first unit that does not fit, since widths change only at the frontiers.
    for (std::size_t fitting = 1; fitting < run.count;) {
      const std::size_t middle = (fitting + run.count) / 2;
      fits(run[middle]) ? fitting = middle + 1 : run.count = middle;
    }
    return run;
  }

  // `where` must be in the range of `unit`, or be the end of that range.
  static rank rank_of(position unit, position where) noexcept {
    return (position_bits - segment_of(unit)) * full_span + where;
  }

 private:
  shape first_shape_;
  address_space space_;
};

}  // namespace guira::detail
