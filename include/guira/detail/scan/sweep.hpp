// The core of a scan. It "shows" (passes to a callback) exactly once each entry that is present throughout,
// while other threads write (invariant 8). It locks one bucket at a time and records its progress as a
// position, so splits and merges need not wait for it. A spilled entry is shown with its home.
//
// A "unit" is the range of positions that one bucket covered when the scan began
// (coordination/scan_order.hpp), and a "part" is a sequence of units that one thread sweeps. An entry that
// moves from an unswept position to a swept one is "owed", and is shown at the end
// (coordination/scan_notes.hpp).
#pragma once

#include <algorithm>
#include <atomic>
#include <bit>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>

#include <guira/detail/access/site.hpp>
#include <guira/detail/coordination/locker.hpp>
#include <guira/detail/scan/pointee.hpp>
#include <guira/detail/storage/key_functions.hpp>

namespace guira::detail {

// Each show(site) returns whether to go on. Different threads may sweep different parts at once.
template <table_config Config>
class sweep {
  using registration = typename scan_notes<Config>::scan;

 public:
  using progress = typename scan_notes<Config>::progress;

  // The table must be allocated. The scan has at most one part for each element of `swept`, of which there
  // must be two or more.
  sweep(const key_functions<Config>& keys, const bucket_array<Config>& buckets, locker<Config>& locks,
        const spill_area<Config>& spill, scan_notes<Config>& notes,
        const scan_start<typename Config::sync>& start, std::span<progress> swept,
        const typename Config::allocator_type& allocator)
      : keys_(keys),
        buckets_(buckets),
        locks_(locks),
        spill_(spill),
        scan_(notes, scan_order(buckets.current(), buckets.space()), start, swept, allocator) {}

  registration& notes() noexcept { return scan_; }
  const scan_order& order() const noexcept { return scan_.order(); }
  std::size_t part_count() const noexcept { return scan_.parts().count(); }

  // The names of a part's first unit, and of the unit after its last.
  std::pair<position, position> units_of(std::size_t part) const noexcept {
    return {order().unit(scan_.parts()[part].first), order().unit(scan_.parts()[part].end)};
  }

  bool is_stopped() const noexcept { return stopped_.load(relaxed); }
  void stop() noexcept { stopped_.store(true, relaxed); }

  template <bucket_guard<Config> Guard, std::predicate<site<Config>> Show>
  void sweep_part(std::size_t part, const thread_record& thread, Show& show) {
    for (auto [unit, end] = units_of(part); unit != end && !is_stopped();) {
      const position next = sweep_run<Guard>(part, unit, end, show);
      unit = next != unit ? next : sweep_unit<Guard>(part, unit, thread, show, [] {});
    }
  }

  // Returns up to `longest` consecutive units, each of which is exactly one bucket while the shape word is
  // `now`.
  unit_run run_from(position first, position end, std::size_t longest, shape_stamp now) const noexcept {
    unit_run run = order().run_from(first, end, longest, now.buckets());
    run.count = buckets_.split_in_a_row(first, run.width, run.count);
    return run;
  }

  // The slow path, which sweeps one unit in any state and returns the next. after_bucket() runs after each
  // bucket, with no lock held.
  template <bucket_guard<Config> Guard, std::predicate<site<Config>> Show, std::invocable After>
  GUIRA_NOINLINE position sweep_unit(std::size_t part, position unit, const thread_record& thread, Show& show,
                                     After after_bucket) {
    const position end = std::min(order().range_of(unit).end, buckets_.space().span());
    for (position at = unit; at < end && !is_stopped(); after_bucket()) {
      at = sweep_bucket<Guard>(part, unit, at, thread, show);
    }
    return order().unit_after(unit);
  }

  // Call this once every part has been swept. It shows the owed entries in the buckets of one hash, and
  // returns false if none was left or the scan has stopped.
  template <std::predicate<site<Config>> Show>
  GUIRA_NOINLINE bool show_next_owed(const thread_record& thread, Show& show) {
    const std::optional<mixed_hash> hash = scan_.next_owed();
    if (!hash || is_stopped()) return false;
    const position first = buckets_.space().first(*hash);
    held_pair<Config> pair = locks_.lock_pair(first, buckets_.space().second(*hash), thread);
    const auto show_if_owed = [&](site<Config> place) {
      if (!is_stopped() && scan_.settle_if_owed(*place.slot) && !show(place)) stop();
    };
    for (held_bucket<Config>* each : {&pair.first, &pair.second}) {
      if (!*each) continue;
      for_each_bit(each->state().matches(*hash),
                   [&](unsigned index) { show_if_owed(site_in(*each, index)); });
    }
    if (pair.first.state().has_spilled()) {
      spill_.for_each_in({first, first + 1},
                         [&](spilled_entry<Config>& each) { show_if_owed(site<Config>::in(each)); });
    }
    return true;
  }

 private:
  // How far ahead to prefetch, and the length of a run, all in buckets. The distance must cover a cache miss.
  // The first buckets of a run are not prefetched, so runs are long.
  static constexpr std::size_t slots_lead = 16;
  static constexpr std::size_t pointees_lead = 6;
  static constexpr std::size_t longest_run = 512;

  // The quick path, for buckets that can be locked at once and have no spilled entries. Returns the unit at
  // which it stopped.
  template <bucket_guard<Config> Guard, std::predicate<site<Config>> Show>
  GUIRA_NOINLINE position sweep_run(std::size_t part, position first, position end, Show& show) {
    const shape_stamp stamp = buckets_.stamp();
    if (!stamp.is_open()) return first;  // under a view, where no run could be locked
    const unit_run run = run_from(first, end, longest_run, stamp);
    const position step = run[1] - first;
    scan_order::rank rank = scan_order::rank_of(first, first + run.width);
    std::size_t done = 0;
    for (bucket<Config> place = buckets_[first]; done < run.count;
         ++done, rank += step, place = segments<Config>::after(place)) {
      if (done + slots_lead < run.count) segments<Config>::after(place, slots_lead).prefetch_every_slot();
      if constexpr (has_pointees<Config>) {
        if (done + pointees_lead < run.count)
          prefetch_pointees(segments<Config>::after(place, pointees_lead), stamp);
      }

      Guard guard;
      if (!locks_.try_lock_at_once(guard, place, stamp) || guard.state().has_spilled()) [[unlikely]] {
        break;
      }
      if (!show_all(guard, guard.state().occupied_slots(), show)) break;
      scan_.advance(part, rank);
    }
    return done == 0 ? first : order().unit_after(run[done - 1]);
  }

  // Skips a bucket that cannot be locked at once.
  GUIRA_INLINE void prefetch_pointees(bucket<Config> place, shape_stamp stamp) noexcept {
    shared_bucket<Config> shared;
    if (!locks_.try_lock_at_once(shared, place, stamp)) return;
    unsigned slots = shared.state().occupied_slots();
    if (slots == 0) return;
    // The loop has a fixed length and repeats the last entry, since a variable length would be mispredicted.
    const unsigned last = std::bit_floor(slots);
    GUIRA_UNROLL(12)
    for (unsigned count = 0; count < Config::bucket_slots; ++count, slots &= slots - 1) {
      prefetch(pointee_of<Config>(shared[lowest_index(slots | last)]));
    }
  }

  // Shows the entries with positions from `at` to the end of its bucket or of the unit, whichever comes
  // first, and returns that end.
  template <bucket_guard<Config> Guard, std::predicate<site<Config>> Show>
  GUIRA_INLINE position sweep_bucket(std::size_t part, position unit, position at,
                                     const thread_record& thread, Show& show) {
    Guard guard = lock<Guard>(at, thread);
    const position_range range = buckets_.range_of(buckets_.current(), guard.name());
    const position_range piece{at, std::min(range.end, order().range_of(unit).end)};
    const unsigned occupied = guard.state().occupied_slots();
    show_all(guard, piece == range ? occupied : slots_within(piece, range, guard), show);
    if (guard.state().has_spilled()) [[unlikely]] {
      spill_.for_each_in(piece, [&](spilled_entry<Config>& each) {
        if (!is_stopped() && !scan_.is_noted(each.slot) && !show(site<Config>::in(each))) stop();
      });
    }
    scan_.advance(part, scan_order::rank_of(unit, piece.end));
    return piece.end;
  }

  template <bucket_guard<Config> Guard>
  GUIRA_INLINE Guard lock(position at, const thread_record& thread) {
    if constexpr (std::same_as<Guard, held_bucket<Config>>) {
      return locks_.lock(at, thread);
    } else {
      return locks_.share(at, thread);
    }
  }

  GUIRA_INLINE static site<Config> site_in(held_bucket<Config>& held, unsigned index) noexcept {
    return site<Config>::in(held, index);
  }
  GUIRA_INLINE static site<Config> site_in(const shared_bucket<Config>& shared, unsigned index) noexcept {
    return {&shared[index]};
  }

  // Returns the slots whose entries have positions in `piece`. This is for a bucket that covers more than the
  // piece, because it has been merged since the scan began or has yet to split.
  template <bucket_guard<Config> Guard>
  GUIRA_COLD unsigned slots_within(position_range piece, position_range range, const Guard& guard) const {
    unsigned inside = 0;
    for_each_bit(guard.state().occupied_slots(), [&](unsigned index) {
      if (piece.contains(buckets_.space().position_in(range, keys_.hash_in(guard[index]))))
        inside |= 1U << index;
    });
    return inside;
  }

  // Skips the entries that have notes. Returns whether to go on.
  template <bucket_guard<Config> Guard, std::predicate<site<Config>> Show>
  GUIRA_INLINE bool show_all(Guard& guard, unsigned slots, Show& show) {
    // Only a scan that locks exclusively can run on several threads. Other scans skip this atomic load for
    // each entry, which would stop the compiler from keeping the callback's state in registers.
    constexpr bool others_may_stop = std::same_as<Guard, held_bucket<Config>>;
    for (slots = scan_.without_notes(&guard[0], slots); slots != 0; slots &= slots - 1) {
      if ((others_may_stop && is_stopped()) || !show(site_in(guard, lowest_index(slots)))) [[unlikely]] {
        stop();
        return false;
      }
    }
    return true;
  }

  const key_functions<Config>& keys_;
  const bucket_array<Config>& buckets_;
  locker<Config>& locks_;
  const spill_area<Config>& spill_;
  std::atomic<bool> stopped_{false};
  registration scan_;
};

}  // namespace guira::detail
