// The trial queue's share of the capacity, and the policy's parameters that depend on that share.
//
// A key that returns just after one of the two queues evicted it would have been a hit had that queue been a
// little larger, so that queue grows, as in ARC (Megiddo and Modha). A large trial share shows that recency
// predicts hits better than frequency in this workload. The main queue then gives less credit, and the policy
// comes close to LRU.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>

#include <guira/detail/cache/policy/portion.hpp>

namespace guira::detail {

class trial_share {
 public:
  // A key that returns within so many ticks of its eviction is a near miss.
  static constexpr unsigned near_miss_ticks = eviction_clock::ticks_in(whole_capacity / 8);

  explicit trial_share(const capacity_scale& scale) noexcept { set(whole_capacity / 8, scale); }

  // The share as a charge. It is at least 1, and at most the capacity unless the capacity is 0.
  std::size_t charge() const noexcept { return charge_; }
  // What charge() would be in a cache of that capacity.
  std::size_t charge_of(std::size_t capacity) const noexcept { return charge_in(target_, capacity) + 1; }
  std::size_t window_charge() const noexcept { return charge_ / 8; }

  // Whether the share is near its minimum, which shows that frequency predicts hits well in this workload.
  bool is_tiny() const noexcept { return target_ < whole_capacity / 16; }

  // Credit keeps a popular entry through a lull, but it also keeps an entry that will not be used again. So
  // the larger the share, the less credit an entry can collect.
  unsigned most_credit() const noexcept {
    return (target_ <= whole_capacity / 4 ? 2U : 0U) + (target_ <= whole_capacity / 2 ? 1U : 0U);
  }

  // When the share is tiny, frequency matters most, and the single hit that earns promotion does not also
  // earn a credit.
  unsigned credit_on_promotion() const noexcept {
    return !is_tiny() && target_ <= whole_capacity / 2 ? 1 : 0;
  }

  // How far the share should move for a key that returns after `ticks_away`, in a cache of so many entries.
  // Beyond a near miss, the step is divided by 8 each time that `ticks_away` doubles.
  static portion step_for(portion entry, unsigned ticks_away, std::size_t entries) noexcept {
    const portion step = std::min(std::min(entry, longest_step) * gain(entries), longest_step);
    return step >> 3 * std::bit_width((std::max(ticks_away, 1U) - 1) / near_miss_ticks);
  }

  // The trial queue's actual size grows only as new keys arrive. If the target could run far ahead of that
  // size, a burst of returning keys would let a later scan flush the main queue.
  void grow(portion step, std::size_t trial_charge, const capacity_scale& scale) noexcept {
    const portion ceiling = std::max(target_, scale.portion_of(trial_charge) + longest_lead);
    set(std::min(std::min(target_ + step, ceiling), greatest), scale);
  }

  void shrink(portion step, const capacity_scale& scale) noexcept {
    set(target_ - std::min(std::min(step, longest_step), target_ - least), scale);
  }

  void rescale(const capacity_scale& scale) noexcept { set(target_, scale); }

 private:
  static constexpr portion least = whole_capacity / 64;
  GUIRA_PER_MODULE static constexpr portion greatest = whole_capacity / 4 * 3;
  GUIRA_PER_MODULE static constexpr portion longest_step = whole_capacity / 64;
  static constexpr portion longest_lead = whole_capacity / 32;

  // A step is this many times the charge of the key that returned. The factor grows with the cache, so that a
  // large cache adapts before its first entries have all left. But among tens of millions of keys, 32-bit
  // hashes often match another key's ghost, and with long steps those false matches alone would move the
  // share.
  static std::size_t gain(std::size_t entries) noexcept {
    return 2 + (entries < std::size_t{1} << 24 ? std::min<std::size_t>(entries / 256, 32) : 0);
  }

  void set(portion target, const capacity_scale& scale) noexcept {
    target_ = target;
    charge_ = charge_of(scale.capacity());
  }

  portion target_ = 0;
  std::size_t charge_ = 0;
};

}  // namespace guira::detail
