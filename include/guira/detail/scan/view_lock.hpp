// The lock behind lock_all(). It closes the gate, so that other threads' calls wait, and then waits for the
// calls that are already under way. It keeps no bucket locked, so calls through the view run the table's
// ordinary code.
#pragma once

#include <utility>

#include <guira/detail/resize/resizer.hpp>
#include <guira/detail/scan/fork_repair.hpp>

namespace guira::detail {

template <table_config Config>
class view_lock {
  using gate_type = gate<typename Config::sync>;

 public:
  view_lock() noexcept = default;

  view_lock(gate_type& gate, const bucket_array<Config>& buckets, locker<Config>& locks,
            resizer<Config>& resizer, upkeep<Config>& upkeep, fork_repair<Config> repair)
      : gate_(&gate), resizer_(&resizer), upkeep_(&upkeep), repair_(repair) {
    gate.queue_for_view();
    resizer.close();
    // This order reaches each twin after the bucket that it splits from, so it also waits for a split under
    // way.
    const shape now = buckets.current();
    for (position name = 0; name != now.next_twin(); name = buckets.space().name_after(name))
      locks.wait_for(name);
    gate.wait_for_copying_scans();
    upkeep.start_of_scans().move_for_iterators();
  }

  view_lock(view_lock&& other) noexcept { take_from(other); }
  view_lock& operator=(view_lock&& other) noexcept {
    if (this != &other) {
      unlock();
      take_from(other);
    }
    return *this;
  }
  ~view_lock() { unlock(); }

  explicit operator bool() const noexcept { return gate_ != nullptr; }

  // The calling thread may use the table while the result lives. Any number of threads may read at once.
  call_frame admit() { return pass(true); }
  call_frame admit() const { return pass(false); }

 private:
  call_frame pass(bool takes_over) const {
    repair_.run_if_forked();
    return gate_->pass(takes_over);
  }

  void take_from(view_lock& other) noexcept {
    gate_ = std::exchange(other.gate_, nullptr);
    resizer_ = other.resizer_;
    upkeep_ = other.upkeep_;
    repair_ = other.repair_;
    if (gate_ != nullptr) gate_->note_view_moved();
  }

  void unlock() noexcept {
    if (std::exchange(gate_, nullptr) == nullptr) return;
    repair_.run_if_forked();
    resizer_->reopen();
    upkeep_->after_view();
  }

  gate_type* gate_ = nullptr;
  resizer<Config>* resizer_ = nullptr;
  upkeep<Config>* upkeep_ = nullptr;
  fork_repair<Config> repair_;
};

}  // namespace guira::detail
