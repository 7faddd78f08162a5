// The location of an entry, and the bookkeeping that goes with inserting or erasing one.
#pragma once

#include <guira/detail/coordination/counter.hpp>
#include <guira/detail/coordination/scan_notes.hpp>
#include <guira/detail/spill/spill_area.hpp>
#include <guira/detail/storage/bucket.hpp>

namespace guira::detail {

// A slot that this thread has locked, in a bucket or in the spill area.
template <table_config Config>
struct site {
  typename Config::slot* slot = nullptr;
  held_bucket<Config>* bucket = nullptr;  // null for a spilled entry, and under a shared lock
  unsigned index = 0;
  spilled_entry<Config>* spilled = nullptr;

  GUIRA_INLINE static site in(held_bucket<Config>& held, unsigned index) noexcept {
    return {&held[index], &held, index, nullptr};
  }
  static site in(spilled_entry<Config>& entry) noexcept { return {&entry.slot, nullptr, 0, &entry}; }

  GUIRA_INLINE explicit operator bool() const noexcept { return slot != nullptr; }

  // Records a new entry in the headers of its bucket and of its home (invariant 5).
  GUIRA_INLINE void occupy(mixed_hash hash, held_bucket<Config>& home) const noexcept {
    if (bucket != nullptr) bucket->state().occupy(index, hash);
    if (bucket != &home) home.state().add_away(1U << hash.neighbour());
    if (spilled != nullptr) home.state().set_spilled(true);
  }
};

// Keeps the entry count, the scans' notes and the spill area in step with inserts and erases. It is
// constructed for each call, so that the compiler can optimise its references away.
template <table_config Config>
class bookkeeper {
 public:
  GUIRA_INLINE bookkeeper(typename Config::allocator_type& allocator, counter<typename Config::sync>& counts,
                          scan_notes<Config>& notes, spill_area<Config>& spill) noexcept
      : allocator_(allocator), counts_(counts), notes_(notes), spill_(spill) {}

  GUIRA_INLINE typename Config::allocator_type& allocator() const noexcept { return allocator_; }
  GUIRA_INLINE bool has_spilled() const noexcept { return !spill_.is_empty(); }

  // Whether a quick path may insert into this home. It may not if the table is due to grow (the counter's
  // alarm), or if the home has keys away, which the slow path may move back first.
  GUIRA_INLINE bool takes_new_key(state_of<Config> home) const noexcept {
    return home.free_slots() != 0 && home.away() == 0 && !counts_.is_alarm_raised();
  }

  GUIRA_INLINE void count_insert() const noexcept { counts_.count_insert(); }
  GUIRA_INLINE void count_erase() const noexcept { counts_.count_erase(); }

  GUIRA_INLINE void erase(site<Config> doomed) const noexcept {
    count_erase();
    doomed.slot->destroy(allocator_);
    notes_.forget(*doomed.slot);
    if (doomed.spilled != nullptr) {
      spill_.release(*doomed.spilled);
    } else {
      doomed.bucket->state().vacate(doomed.index);
    }
  }

 private:
  typename Config::allocator_type& allocator_;
  counter<typename Config::sync>& counts_;
  scan_notes<Config>& notes_;
  spill_area<Config>& spill_;
};

}  // namespace guira::detail
