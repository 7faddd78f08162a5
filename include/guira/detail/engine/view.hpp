// The beginning and the end of lock_all(). A view closes the gate, so that other threads' calls wait, and
// then waits for the calls that are already under way. It keeps no bucket locked, so calls through it run the
// table's ordinary code.
#pragma once

#include <guira/detail/engine/resizer.hpp>

namespace guira::detail {

template <tuning Tuning>
GUIRA_NOINLINE void begin_view(const call<Tuning>& in, resizer<Tuning>& growth) {
  table_core<Tuning>& table = in.table;
  table.gate.queue_for_view();
  {
    const auto paused = growth.pause();
    table.gate.close();  // from here on, no other thread changes the shape
    table.buckets.set_fast(false);
  }
  // This order reaches each child after its parent, so it also waits for a split under way.
  table.buckets.for_each([&](auto each) { in.wait_for(each.start); });
  table.gate.wait_for_copying_scans();
  table.start_of_scans.move_for_iterators(table.counts);
}

// Makes a table usable in the child of a fork() that was made during a view. Call it during the view, before
// any use of the table that may take a lock.
//
// The view kept other threads from changing anything (invariant 7), but not from taking locks: a call that
// began before the view finds the gate closed only after it has locked. The child has none of those threads,
// so it drops whatever they held.
template <tuning Tuning>
GUIRA_NOINLINE void repair_after_fork(table_core<Tuning>& table, resizer<Tuning>& growth) noexcept {
  table.gate.once_after_fork([&] {
    table.buckets.drop_locks_of_lost_threads();
    growth.drop_work_of_lost_threads();
    table.spill.drop_lock_of_lost_thread();
    table.scans.drop_scans_of_lost_threads();
  });
}

template <tuning Tuning>
GUIRA_NOINLINE void end_view(const call<Tuning>& in, resizer<Tuning>& growth) noexcept {
  repair_after_fork(in.table, growth);
  in.table.buckets.set_fast(true);
  if (in.table.gate.reopen()) upkeep(in).after_many_erases();
}

}  // namespace guira::detail
