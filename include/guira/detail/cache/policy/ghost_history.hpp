// What the policy remembers of the keys that it has evicted: a ghost of four bytes each, in a lossy table.
//
// A ghost lasts until four newer ones fall into its bucket, so some outlast the others by far. That lets the
// policy notice a loop that is several times as long as the cache.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include <guira/detail/cache/policy/ghost_table.hpp>
#include <guira/detail/cache/policy/policy_node.hpp>
#include <guira/detail/platform/compiler.hpp>

namespace guira::detail {

struct ghost {
  policy_stage stage;  // from which the key was evicted
  unsigned departure;  // the reading of that queue's eviction_clock at the eviction
};

class ghost_history {
 public:
  // `entries` is how many the cache holds.
  void record(std::uint32_t hash, ghost evicted, std::size_t entries) noexcept {
    store_newest();
    table_.fit(entries);
    newest_ = {table_.bucket_of(hash), tag_of(hash), encode(evicted)};
    detail::prefetch(newest_.bucket);
  }

  void prefetch(std::uint32_t hash) const noexcept { detail::prefetch(table_.bucket_of(hash)); }

  // Finds the key's ghost and removes it. Tags can collide, so the ghost is occasionally another key's.
  std::optional<ghost> take(std::uint32_t hash) noexcept {
    store_newest();
    ghost_bucket* const bucket = table_.bucket_of(hash);
    if (bucket == nullptr) return std::nullopt;
    const std::uint64_t matches = zero_lanes(bucket->tags ^ tag_of(hash) * each_lane);
    if (matches == 0) return std::nullopt;

    const std::uint64_t shift = lowest_index(matches) - (lane_bits - 1);
    const ghost found = decode(static_cast<std::uint16_t>(bucket->departures >> shift));
    *bucket = {without_lane(bucket->tags, shift), without_lane(bucket->departures, shift)};
    return found;
  }

 private:
  // The newest ghost is not written to its bucket until the next call, which gives the prefetch time to
  // finish.
  struct pending_ghost {
    ghost_bucket* bucket = nullptr;
    std::uint16_t tag = 0;
    std::uint16_t departure = 0;
  };

  static constexpr unsigned lane_bits = 16;
  static constexpr std::uint64_t each_lane = 0x0001'0001'0001'0001;

  // The low bits, since the high ones choose the bucket. Never 0.
  static std::uint16_t tag_of(std::uint32_t hash) noexcept { return static_cast<std::uint16_t>(hash | 1); }

  static std::uint16_t encode(ghost given) noexcept {
    return static_cast<std::uint16_t>(given.departure << 2 | static_cast<unsigned>(given.stage));
  }
  static ghost decode(unsigned lane) noexcept { return {static_cast<policy_stage>(lane & 3), lane >> 2}; }

  // The lowest bit of the result, if any, is the top bit of the lowest lane that is zero.
  static std::uint64_t zero_lanes(std::uint64_t lanes) noexcept {
    return (lanes - each_lane) & ~lanes & each_lane << (lane_bits - 1);
  }

  // The lanes above the one at `shift` move down into its place.
  static std::uint64_t without_lane(std::uint64_t lanes, std::uint64_t shift) noexcept {
    const std::uint64_t below = (std::uint64_t{1} << shift) - 1;
    return (lanes & below) | (lanes >> lane_bits & ~below);
  }

  void store_newest() noexcept {
    ghost_bucket* const bucket = newest_.bucket;
    if (bucket == nullptr) return;
    bucket->tags = bucket->tags << lane_bits | newest_.tag;
    bucket->departures = bucket->departures << lane_bits | newest_.departure;
    newest_.bucket = nullptr;
  }

  pending_ghost newest_;
  ghost_table table_;
};

}  // namespace guira::detail
