// Converts between numbers of entries and numbers of buckets.
#pragma once

#include <stdexcept>

#include <guira/detail/engine/counter.hpp>
#include <guira/options.hpp>

namespace guira::detail {

struct sizing {
  double load;
  unsigned bucket_slots;
  bool fixed;

  GUIRA_NOINLINE static sizing from(const options& chosen, unsigned bucket_slots) {
    if (!(chosen.max_load_factor > 0 && chosen.max_load_factor <= 1)) {
      fail<std::invalid_argument>("guira: max_load_factor must be above 0 and at most 1");
    }
    return {chosen.max_load_factor, bucket_slots, chosen.fixed};
  }

  // For a table that is always in the middle of a round of splits. Two thirds, against three quarters, saves
  // a third of its displacements for an eighth more memory. A user who has raised the load wants the memory.
  sizing while_splitting() const noexcept {
    return {load > options().max_load_factor ? load : std::min(load, 2.0 / 3), bucket_slots, fixed};
  }

  double entries_per_bucket() const noexcept { return load * bucket_slots; }

  // The most entries that keep the load at or below its maximum.
  std::size_t limit(std::uint64_t buckets) const noexcept {
    return static_cast<std::size_t>(static_cast<double>(buckets) * entries_per_bucket());
  }

  // Growth starts a little before the limit, because writers do not check on every insert.
  GUIRA_NOINLINE std::size_t capacity(std::uint64_t buckets) const noexcept {
    return limit(buckets) - (fixed ? 0 : counting_slack(limit(buckets)));
  }

  // The fewest buckets, one at least, with this capacity.
  GUIRA_NOINLINE std::uint64_t buckets_for(std::size_t entries) const {
    const auto too_many = [&](std::size_t count) {
      return static_cast<double>(count) / entries_per_bucket() >= static_cast<double>(max_bucket_count - 2);
    };
    const std::size_t slack = fixed || entries == 0 ? 0 : counting_slack(entries + (entries - 1) / 63);
    if (too_many(entries) || too_many(entries + slack)) {
      fail<std::length_error>(
          "guira: that many entries, at this load factor, is more than a table can address");
    }
    auto buckets = std::max<std::uint64_t>(
        1, static_cast<std::uint64_t>(static_cast<double>(entries + slack) / entries_per_bucket()));
    while (capacity(buckets) < entries) ++buckets;
    return buckets;
  }
};

}  // namespace guira::detail
