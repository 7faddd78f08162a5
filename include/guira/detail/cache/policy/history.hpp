// What the eviction policy remembers of keys that it has evicted: four bytes each, in a lossy array.
//
// A record lasts until newer ones crowd it out of its group, so some outlast the others by far. That is what
// lets the policy notice a loop that is several times as long as the cache.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <optional>
#include <utility>

#include <guira/detail/storage/mixing.hpp>

namespace guira::detail {

// Counts evicted weight in coarse ticks. Readings wrap; an age that is wrong for it costs one poor choice.
template <unsigned Bits>
class eviction_clock {
 public:
  static constexpr std::uint16_t mask = (1U << Bits) - 1;

  explicit eviction_clock(std::size_t weight_per_tick) : weight_per_tick_(weight_per_tick) {}

  std::uint16_t now() const { return now_; }
  std::size_t age(std::uint32_t reading) const { return (now_ - reading) & mask; }

  void advance(std::size_t weight) {
    if (weight < weight_per_tick_ - remainder_) {
      remainder_ += weight;
      return;
    }
    weight -= weight_per_tick_ - remainder_;
    now_ = static_cast<std::uint16_t>((now_ + 1 + weight / weight_per_tick_) & mask);
    remainder_ = weight % weight_per_tick_;
  }

 private:
  std::size_t weight_per_tick_;
  std::size_t remainder_ = 0;
  std::uint16_t now_ = 0;
};

template <unsigned ClockBits>
class eviction_history {
 public:
  struct departure {
    bool from_main;
    std::size_t age;  // in ticks of the clock of the side that it left
  };

  explicit eviction_history(std::size_t weight_per_tick)
      : clocks_{clock(weight_per_tick), clock(weight_per_tick)} {}

  const eviction_clock<ClockBits>& trial_clock() const { return clocks_[0]; }

  // `entries` is how many the cache holds, which the history's size follows.
  void record(std::uint64_t hash, bool from_main, std::size_t weight, std::size_t entries) {
    clocks_[from_main].advance(weight);
    fit(entries);
    if (group_count_ == 0) return;
    hash = scramble(hash);
    file_newest();
    newest_ = tag_of(hash) << tag_shift | std::uint32_t{from_main} << ClockBits | clocks_[from_main].now();
    newest_hash_ = hash;
    detail::prefetch(&group_of(hash));
  }

  void prefetch(std::uint64_t hash) {
    if (group_count_ > 0) detail::prefetch(&group_of(scramble(hash)));
  }

  // Finds and forgets the key's record.
  std::optional<departure> take(std::uint64_t hash) {
    if (group_count_ == 0) return std::nullopt;
    hash = scramble(hash);
    if (newest_ != 0 && hash == newest_hash_) return decode(std::exchange(newest_, 0));
    for (std::uint32_t& record : group_of(hash)) {
      if (record >> tag_shift != tag_of(hash)) continue;
      const departure found = decode(record);
      record = 0;
      return found;
    }
    return std::nullopt;
  }

 private:
  using clock = eviction_clock<ClockBits>;
  using group = std::array<std::uint32_t, 4>;  // each: tag (never zero), side, clock reading; or zero

  static constexpr unsigned tag_shift = ClockBits + 1;
  static constexpr std::size_t entries_per_group = 2;

  // The user's hash may be the identity.
  static std::uint64_t scramble(std::uint64_t hash) { return mix(mix(hash, {}), {}); }

  static std::uint32_t tag_of(std::uint64_t hash) {
    return static_cast<std::uint32_t>(hash) >> tag_shift | 1;
  }
  group& group_of(std::uint64_t hash) { return groups_[(hash >> 32) * group_count_ >> 32]; }

  departure decode(std::uint32_t record) const {
    const bool from_main = (record >> ClockBits & 1) != 0;
    return {from_main, clocks_[from_main].age(record)};
  }

  std::size_t staleness(std::uint32_t record) const {
    return record == 0 ? ~std::size_t{0} : decode(record).age;
  }

  void file_newest() {
    if (newest_ == 0) return;
    group& records = group_of(newest_hash_);
    std::uint32_t* oldest = records.data();
    for (std::uint32_t& record : records) {
      if (staleness(record) > staleness(*oldest)) oldest = &record;
    }
    *oldest = newest_;
  }

  // Starts afresh when the number of entries has halved or doubled. The history only guides choices, so a
  // lack of memory leaves it as it is.
  void fit(std::size_t entries) {
    const std::size_t wanted = std::min<std::size_t>(entries / entries_per_group + 4, 1U << 31);
    if (group_count_ > wanted / 2 && group_count_ / 2 < wanted) return;
    if (auto* fresh = new (std::nothrow) group[wanted]()) {
      groups_.reset(fresh);
      group_count_ = wanted;
    }
  }

  std::array<clock, 2> clocks_;
  std::unique_ptr<group[]> groups_;
  std::size_t group_count_ = 0;
  // The newest record waits here while its group is fetched.
  std::uint32_t newest_ = 0;
  std::uint64_t newest_hash_ = 0;
};

}  // namespace guira::detail
