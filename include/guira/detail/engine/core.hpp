// The parts of a table that every call works on. Each owns its state, and none refers to another.
#pragma once

#include <guira/detail/engine/bucket_array.hpp>
#include <guira/detail/engine/gate.hpp>
#include <guira/detail/engine/scan_list.hpp>
#include <guira/detail/engine/scan_start.hpp>
#include <guira/detail/engine/spill_area.hpp>

namespace guira::detail {

// What all the tables that one module (an executable or a shared library) creates have in common. Each table
// keeps it alive, and calls from other modules reach it through the table.
template <sync_policy Sync>
struct module_state {
  void release_own_pages() noexcept {
    threads.release_own_pages();
    spare.unmap_all();
  }

  thread_directory threads;
  spare_pages<native_sync> spare;
  visible_readers<Sync> readers;
};

template <tuning Tuning>
struct table_core {
  using sync = typename Tuning::sync;
  using module_reference = typename sync::template one_for_the_module<module_state<sync>>;

  GUIRA_NOINLINE table_core(const bucket_layout& layout, const module_reference& state) noexcept
      : buckets(layout, state->readers, state->spare), module(state), gate(state->threads) {}

  // Records that the entry in a slot of a held bucket has been destroyed.
  GUIRA_INLINE void note_erase(locked_bucket<sync>& held, unsigned index) noexcept {
    counts.count_erase();
    scans.follow(held[index], nullptr);
    held.state.vacate(index);
  }

  // Destroys the entries, and frees all memory.
  GUIRA_NOINLINE void free(const entry_operations& entries) noexcept {
    if (!buckets.layout().optimistic)
      buckets.for_each([&](bucket<sync> each) { entries.destroy(each.slots, each.load().occupied_slots()); });
    spill.free(entries);
    buckets.free(entries);
    counts.free(entries);
  }

  GUIRA_NOINLINE void swap(table_core& other) noexcept {
    gate.refuse_if_in_use();
    other.gate.refuse_if_in_use();
    buckets.swap(other.buckets);
    counts.swap(other.counts);
    spill.swap(other.spill);
  }

  // `buckets` comes first, so that the shape word has the table's address. The end of `counts`, which writers
  // change, lies a cache line away from the end of `gate`, which every call reads.
  bucket_array<sync> buckets;
  counter<sync> counts;
  scan_start<sync> start_of_scans;
  module_reference module;
  detail::gate<sync> gate;
  spill_area<Tuning> spill;
  scan_list<sync> scans;
};

}  // namespace guira::detail
