// Growth in reverse: merges the newest twin into its parent until the entries just fit, then hands the pages
// of the retired buckets back to the system. Their addresses stay, for late readers.
#pragma once

#include <algorithm>
#include <bit>

#include <guira/detail/growth.hpp>

namespace guira::detail {

enum class merge_result { merged, outdated, too_full, scan_in_the_way };

template <table_config Config>
merge_result merge_last_twin(core<Config>& table, const thread_state& thread, shape now) {
  const shape next = now.after_merge(table.span);
  auto held = held_pair<Config>::lock(table.buckets[next.frontier()], table.buckets[next.next_twin()]);
  if (!held) return merge_result::outdated;
  held_bucket<Config>& parent = held.first;
  held_bucket<Config>& twin = held.second;

  const resize_guard<Config> resizing(table.resize_lock);
  if (table.current() != now || !table.admits(now, thread)) return merge_result::outdated;
  if (std::popcount(twin.occupied_slots()) > std::popcount(parent.free_slots()))
    return merge_result::too_full;
  if (table.scans.any_live() && table.scans.stops_at(twin.name())) return merge_result::scan_in_the_way;

  for_each_bit(twin.occupied_slots(), [&](unsigned index) { parent.adopt(twin, index); });
  parent.set_marks(parent.marks() | twin.marks());
  table.merges.store(table.merges.load(relaxed) + 1, relaxed);
  publish_resized(table, next, resizing);
  table.last_retired_version = std::max(table.last_retired_version, twin.retire());
  return merge_result::merged;
}

// Stops early where two buckets cannot be made to fit in one.
template <table_config Config>
void merge_while_entries_fit(core<Config>& table, thread_state& thread) {
  constexpr unsigned patience = 16;
  displacement<Config> search(table, thread);
  unsigned hold_ups = 0;
  // Bounded by the count at the start, since other threads may be growing the table again.
  for (std::uint64_t merges_left = table.bucket_count(table.current()); merges_left > 0;) {
    const shape now = table.wait_until_admitted(thread);
    const std::uint64_t count = now.bucket_count(table.span);
    if (count == 1 || table.sizes.capacity(count - 1) < table.entries.size()) return;

    const merge_result result = merge_last_twin(table, thread, now);
    if (result == merge_result::merged) {
      --merges_left;
      hold_ups = 0;
    } else if (result == merge_result::scan_in_the_way) {
      if (now.closed()) return;  // the scan is waiting for this thread's view
      Config::sync::nap();
    } else if (result == merge_result::too_full) {
      const shape next = now.after_merge(table.span);
      const room eviction = search.make_room(now, next.next_twin(), next.frontier());
      if (eviction == room::not_found || (eviction == room::held_up && ++hold_ups > patience)) return;
      if (eviction == room::held_up) search.wait_for_obstacle();
    }
  }
}

template <table_config Config>
GUIRA_NOINLINE void shrink(core<Config>& table, thread_state& thread) {
  if (!table.wait_until_admitted(thread).allocated() || table.sizes.fixed) return;
  merge_while_entries_fit(table, thread);
  const resize_guard<Config> resizing(table.resize_lock);
  table.buckets.hand_back_idle_pages(table.current(), table.span);
}

}  // namespace guira::detail
