// A scan for tables whose keys and values are numbers. It copies a run of buckets as a lookup would, with no
// bucket lock, and then shows the copies. So it writes nothing to those buckets, and a slow callback delays
// only lock_all(). A bucket that is busy or in any way unusual is copied by the ordinary sweep, under a
// shared lock. A callback runs under that lock only if the bucket's spilled entries fill the buffer.
#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <optional>
#include <utility>

#include <guira/detail/scan/sweep.hpp>

namespace guira::detail {

// show(entry) returns whether to go on.
template <table_config Config, std::predicate<const typename Config::entry&> Show>
class copying_sweep {
  using sync = typename Config::sync;

 public:
  copying_sweep(sweep<Config>& ordinary, const bucket_array<Config>& buckets, gate<sync>& gate,
                const thread_record& thread, Show& show) noexcept
      : sweep_(ordinary), buckets_(buckets), gate_(gate), thread_(thread), show_(show) {}

  void run() {
    for (std::size_t part = 0; part < sweep_.part_count(); ++part) {
      for (auto [unit, end] = sweep_.units_of(part); unit != end && !sweep_.is_stopped();) {
        if (!guard_) guard_.emplace(gate_);
        const position next = copy_run(part, unit, end);
        show_copies();
        unit = next != unit ? next : sweep_under_locks(part, unit);
      }
    }
    const auto keep = [this](site<Config> place) { return keep_copy(place); };
    for (guard_.reset(); sweep_.show_next_owed(thread_, keep); guard_.reset()) show_copies();
  }

 private:
  using handle = typename Config::slot::handle;

  // In buckets. The copies take at most 6 KiB, which leaves room for the callback on the stack of a fiber.
  static constexpr std::size_t longest_run = std::min<std::size_t>(32, 512 / sizeof(handle));

  // Copies units from `first` on, and returns the unit at which it stopped. Moves are paused meanwhile. So a
  // thread that moves an entry has either locked its buckets before this reads them, or will find that the
  // scan has passed them.
  GUIRA_NOINLINE position copy_run(std::size_t part, position first, position end) {
    const auto paused = sweep_.notes().pause_moves();
    const shape_stamp stamp = buckets_.stamp();
    if (!gate_.admits(thread_)) return first;

    const unit_run run = sweep_.run_from(first, end, longest_run, stamp);
    const bool has_notes = sweep_.notes().has_notes(paused);
    handle* next_copy = copies_.data();
    std::size_t done = 0;
    for (bucket<Config> place = buckets_[first]; done < run.count;
         ++done, place = segments<Config>::after(place)) {
      const state_of<Config> seen = place.header->load(seq_cst);  // pairs with scan_notes::any_scan()
      if (!seen.is_open() || seen.has_spilled()) break;
      unsigned wanted = seen.occupied_slots();
      if (has_notes) [[unlikely]] {
        wanted = sweep_.notes().without_notes(place.first_slot, wanted, paused);
      }
      const unsigned count = wanted != 0 ? copy_slots(place, wanted, next_copy) : 0;
      if (!place.header->is_unwritten_since(seen.control)) break;
      next_copy += count;
    }
    if (done == 0 || buckets_.stamp() != stamp) return first;
    count_ = static_cast<std::size_t>(next_copy - copies_.data());
    const position last = run[done - 1];
    sweep_.notes().advance(part, scan_order::rank_of(last, last + run.width));
    return sweep_.order().unit_after(last);
  }

  // Copies every slot, and then closes the gaps: that is cheaper than a loop whose end cannot be predicted.
  // What it reads from an empty slot is never used. Returns the number of entries.
  GUIRA_INLINE static unsigned copy_slots(bucket<Config> place, unsigned wanted, handle* copies) noexcept {
    GUIRA_UNROLL(12)
    for (unsigned index = 0; index < Config::bucket_slots; ++index) copies[index].assign(place[index].load());
    unsigned count = lowest_index(~wanted);
    for (wanted &= wanted + 1; wanted != 0; wanted &= wanted - 1)
      copies[count++].assign(copies[lowest_index(wanted)]);
    return count;
  }

  // Returns the next unit.
  GUIRA_NOINLINE position sweep_under_locks(std::size_t part, position unit) {
    const auto keep = [this](site<Config> place) { return keep_copy(place); };
    guard_.reset();  // each lock may have to wait for a view
    return sweep_.template sweep_unit<shared_bucket<Config>>(part, unit, thread_, keep, [this] {
      show_copies();
      guard_.reset();
    });
  }

  // The guard makes lock_all() wait until the copies have been shown. The entry's bucket is locked here,
  // so no view exists yet, and a view that is being created will see the guard.
  bool keep_copy(site<Config> place) {
    if (!guard_) guard_.emplace(gate_);
    copies_[count_++] = place.slot->load();
    if (count_ == copies_.size()) show_copies();
    return true;
  }

  GUIRA_NOINLINE void show_copies() {
    const std::size_t count = std::exchange(count_, 0);
    for (std::size_t index = 0; index < count; ++index) {
      if (!show_(*std::as_const(copies_[index]))) return sweep_.stop();
    }
  }

  sweep<Config>& sweep_;
  const bucket_array<Config>& buckets_;
  gate<sync>& gate_;
  const thread_record& thread_;
  Show& show_;
  std::optional<typename gate<sync>::copying_guard> guard_;
  std::size_t count_ = 0;
  std::array<handle, longest_run * Config::bucket_slots> copies_;
};

}  // namespace guira::detail
