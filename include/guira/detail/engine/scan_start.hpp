// The bucket at which scans and iterators begin.
//
// That is normally the first in memory, since only then are the first keys of a scan spread over all
// positions (see scan_order.hpp). But a program may make room by erasing whatever a scan meets first, or
// last. The keys that survive then pile up at the other end, until they no longer fit their buckets. So once
// a table that is erased from and is not growing shows the first sign of crowding, the start keeps moving.
//
// It moves only when entries have been displaced, so a table that is not written is always scanned in the
// same order.
#pragma once

#include <guira/detail/engine/counter.hpp>

namespace guira::detail {

template <sync_policy Sync>
class scan_start {
 public:
  void note_erase() noexcept { advance(stage::only_filled, stage::erased_from); }
  void note_crowding() noexcept { advance(stage::erased_from, stage::moving); }
  void reset() noexcept { stage_.store(stage::only_filled, relaxed); }

  // The number of a scan's first bucket, in a table that has `count`.
  std::uint64_t among(std::uint64_t count, const counter<Sync>& counts) noexcept {
    return bucket_of(current_turn(counts), count);
  }

  // The same for iterators, which have to agree with each other. So only a view moves their start: when it
  // begins, and when an insert through it has invalidated them.
  std::uint64_t of_iterators_among(std::uint64_t count) const noexcept {
    return bucket_of(turn_of_iterators_, count);
  }
  void move_for_iterators(const counter<Sync>& counts) noexcept { turn_of_iterators_ = current_turn(counts); }

 private:
  enum class stage : std::uint8_t { only_filled, erased_from, moving };

  // Loads first, so that the usual call writes nothing.
  void advance(stage from, stage to) noexcept {
    if (stage_.load(relaxed) == from) stage_.compare_exchange_strong(from, to, relaxed);
  }

  // Multiples of the golden ratio leave no long gap, so every part of the table soon has its turn.
  static std::uint64_t bucket_of(std::uint32_t turn, std::uint64_t count) noexcept {
    return multiply_high(turn * golden_ratio, count);
  }

  GUIRA_NOINLINE std::uint32_t current_turn(const counter<Sync>& counts) noexcept {
    if (stage_.load(relaxed) != stage::moving) return 0;
    const auto displacements = static_cast<std::uint32_t>(counts.displacements());
    std::uint64_t last = turn_.load(relaxed);
    if (static_cast<std::uint32_t>(last) != displacements) {
      const std::uint64_t next = ((last >> 32) + 1) << 32 | displacements;
      if (turn_.compare_exchange_strong(last, next, relaxed)) last = next;
    }
    return static_cast<std::uint32_t>(last >> 32);
  }

  // The atomics guard nothing, since any start gives a right scan. This one has the turn in its high half,
  // and in its low half the count of displacements when that turn began.
  std::atomic<std::uint64_t> turn_{0};
  std::uint32_t turn_of_iterators_ = 0;  // guarded by the view
  std::atomic<stage> stage_{stage::only_filled};
};

}  // namespace guira::detail
