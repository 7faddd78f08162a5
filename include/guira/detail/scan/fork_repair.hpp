// Makes a table usable in the child of a fork() that was made during a view.
//
// The view kept other threads from changing anything (invariant 7), but not from taking locks: a call that
// began before the view finds the gate closed only after it has locked. The child has none of those threads,
// so it drops whatever they held.
#pragma once

#include <guira/detail/resize/resizer.hpp>

namespace guira::detail {

template <table_config Config>
struct fork_repair {
  // Call this during a view, before any use of the table that may take a lock.
  GUIRA_NOINLINE void run_if_forked() const noexcept {
    gate->once_after_fork([this] {
      buckets->drop_locks_of_lost_threads();
      resizer->drop_lock_of_lost_thread();
      spill->drop_lock_of_lost_thread();
      notes->drop_scans_of_lost_threads();
    });
  }

  detail::gate<typename Config::sync>* gate = nullptr;
  bucket_array<Config>* buckets = nullptr;
  detail::resizer<Config>* resizer = nullptr;
  spill_area<Config>* spill = nullptr;
  scan_notes<Config>* notes = nullptr;
};

}  // namespace guira::detail
