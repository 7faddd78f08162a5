// Shows each lasting entry exactly once while other threads write (invariant 8). The sweep holds one bucket
// at a time, in order of position, so a split leaves both halves on one side of the cursor. A spilled entry
// is shown with its home bucket. Entries that cross the cursor are in the scan's notes: see
// scan_registry.hpp.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <optional>

#include <guira/detail/growth.hpp>

namespace guira::detail {

// A scan in up to MaxParts parts, which different threads may sweep at once.
template <table_config Config, std::size_t MaxParts>
class scan {
  using registration = typename scan_registry<Config>::scan;

 public:
  // The table must be allocated.
  explicit scan(core<Config>& table) : table_(table) {
    // Parts start where buckets do. They are wide, so that a shrink seldom has to wait for a scan to end.
    constexpr position least_buckets_in_a_part = 64;
    const resize_guard<Config> no_merges(table.resize_lock);
    const position part_width =
        std::max(full_span / MaxParts,
                 std::min(full_span, 2 * table.current().fine_width() * least_buckets_in_a_part));
    part_count_ = (table.span - 1) / part_width + 1;
    registration_.emplace(table.scans, std::span(cursors_.data(), part_count_), part_width, table.allocator);
  }

  std::size_t part_count() const noexcept { return part_count_; }

  // f(cursor&) and after_bucket() return whether to go on. The second is called with no bucket held.
  template <class F, std::predicate AfterBucket>
  void sweep(std::size_t part, thread_state& thread, F& f, AfterBucket& after_bucket) {
    const position_range range = registration_->part(part);
    for (position at = range.start; at < std::min(range.end, table_.span) && !stopped_.load(relaxed);) {
      at = sweep_bucket(part, at, thread, f);
      if (!after_bucket()) stopped_.store(true, relaxed);
    }
  }

  // Once every part has been swept.
  template <class F, std::predicate AfterBucket>
  void show_owed(thread_state& thread, F& f, AfterBucket& after_bucket) {
    while (!stopped_.load(relaxed)) {
      const std::optional<mixed_hash> hash = registration_->next_owed();
      if (!hash) return;
      {
        drain_at_exit<Config> drain{table_, thread};
        held_pair<Config> held = table_.lock_buckets_of(*hash, thread);
        for_each_with_hash(table_, held, *hash, [&](held_bucket<Config>& bucket, unsigned index) {
          show({true, &bucket, &bucket[index], index}, drain, f);
        });
        // A move out of the stash can be announced and then fail.
        const position home = hash->first(table_.span);
        for_each_spilled(held.first, {home, home + 1}, [&](site<Config> place) {
          if (table_.hash_in(*place.slot) == *hash) show(place, drain, f);
        });
      }
      if (!after_bucket()) return;
    }
  }

 private:
  // Returns where the next bucket starts.
  template <class F>
  position sweep_bucket(std::size_t part, position at, thread_state& thread, F& f) {
    drain_at_exit<Config> drain{table_, thread};
    held_bucket<Config> held = held_bucket<Config>::lock(table_.buckets[at]);
    while (!table_.admits(table_.current(), thread)) {
      held = {};
      table_.wait_until_admitted(thread);
      held = held_bucket<Config>::lock(table_.buckets[at]);
    }
    const position_range range = table_.current().range_of(at);
    for_each_bit(held.occupied_slots(),
                 [&](unsigned index) { show_unless_noted({true, &held, &held[index], index}, drain, f); });
    for_each_spilled(held, range, [&](site<Config> place) { show_unless_noted(place, drain, f); });
    registration_->advance(part, range.end);
    return range.end;
  }

  template <std::invocable<site<Config>> F>
  void for_each_spilled(held_bucket<Config>& home, position_range range, F f) {
    if (home.marks() == 0) return;
    const auto show_spilled = [&](spill_place<Config> place) { f({true, &home, place.slot(), 0, &place}); };
    spill_area<Config>& area = *table_.spilled();
    for (auto& place : area.stashed) {
      if (range.holds(place.home())) show_spilled({&place, std::nullopt});
    }
    for (auto node = area.overflowed.first_in(range); node;) {
      // Steps on first: the callback may erase this one.
      show_spilled({nullptr, std::exchange(node, area.overflowed.next_in(range, *node))});
    }
  }

  template <class F>
  void show_unless_noted(site<Config> place, drain_at_exit<Config>& drain, F& f) {
    if (registration_->has_notes() && registration_->is_noted(table_.hash_in(*place.slot))) return;
    show(place, drain, f);
  }

  template <class F>
  void show(site<Config> place, drain_at_exit<Config>& drain, F& f) {
    if (stopped_.load(relaxed)) return;
    cursor<Config> entry(table_, drain.thread, place, mixed_hash{}, drain.freed_a_slot);
    if (!f(entry)) stopped_.store(true, relaxed);
  }

  core<Config>& table_;
  std::size_t part_count_ = 0;
  std::atomic<bool> stopped_{false};
  std::array<typename scan_registry<Config>::cursor, MaxParts> cursors_;
  std::optional<registration> registration_;
};

}  // namespace guira::detail
