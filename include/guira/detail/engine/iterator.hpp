// Walks a table that no other thread can change: the buckets in the order of a scan, then the spill area.
#pragma once

#include <guira/detail/engine/core.hpp>

namespace guira::detail {

template <tuning Tuning>
class slot_iterator {
  using sync = typename Tuning::sync;
  using spilled = spilled_entry<sync>;

 public:
  slot_iterator() noexcept = default;
  explicit slot_iterator(const table_core<Tuning>& table) noexcept : table_(&table) {}  // at the end

  void* slot() const noexcept { return slot_; }  // null at the end

  // These three are for an iterator at the end.
  slot_iterator& at_first() noexcept {
    if (table_->buckets.current().allocated() && !seek_in(table_->buckets[find_first_bucket()], 0))
      seek_after(first_bucket_);
    return *this;
  }
  slot_iterator& at(position start, unsigned index) noexcept {
    return find_first_bucket(), settle(table_->buckets[start], index), *this;
  }
  slot_iterator& at(spilled* entry) noexcept { return go_to(entry), *this; }

  GUIRA_INLINE void advance() noexcept {
    if (GUIRA_RARE(spilled_ != nullptr)) return go_to(table_->spill.next(spilled_));
    if (!seek_in(place_, index_ + 1)) seek_after(place_.start);
  }

  void retreat() noexcept {
    if (slot_ != nullptr && spilled_ == nullptr) return seek_back(place_.start, index_);
    if (spilled* const before = table_->spill.previous(spilled_)) return go_to(before);
    seek_back(find_first_bucket(), 0);
  }

 private:
  void go_to(spilled* entry) noexcept {
    spilled_ = entry;
    slot_ = entry != nullptr ? entry->slot : nullptr;
  }

  GUIRA_INLINE void settle(bucket<sync> place, unsigned index) noexcept {
    place_ = place;
    index_ = index;
    spilled_ = nullptr;
    slot_ = place[index];
  }

  // Not done for the end iterator, which a loop may make again at every step.
  position find_first_bucket() noexcept {
    const std::uint64_t number = table_->start_of_scans.of_iterators_among(table_->buckets.count());
    return first_bucket_ = start_of_bucket(number, table_->buckets.space().span());
  }

  // Moves to the bucket's first entry at or after this slot, if there is one. An inactive bucket has none.
  GUIRA_INLINE bool seek_in(bucket<sync> place, unsigned index) noexcept {
    const unsigned later = place.load().occupied_slots() >> index;
    if (later != 0) settle(place, index + lowest_index(later));
    return later != 0;
  }

  GUIRA_INLINE void seek_after(position start) noexcept {
    do {
      start = table_->buckets.space().bucket_after(start);
      if (start == table_->buckets.current().next_child()) start = 0;
      if (start == first_bucket_) return go_to(table_->spill.next(nullptr));
    } while (!seek_in(table_->buckets[start], 0));
  }

  // Moves to the last entry before this slot, wrapping round. There must be one.
  void seek_back(position start, unsigned index) noexcept {
    for (;; index = most_bucket_slots) {
      const unsigned earlier = table_->buckets[start].load().occupied_slots() & ((1U << index) - 1);
      if (earlier != 0) return settle(table_->buckets[start], lowest_index(std::bit_floor(earlier)));
      start =
          table_->buckets.space().bucket_before(start != 0 ? start : table_->buckets.current().next_child());
    }
  }

  const table_core<Tuning>* table_ = nullptr;
  position first_bucket_ = 0;  // set while the entry is in a bucket
  void* slot_ = nullptr;
  spilled* spilled_ = nullptr;
  bucket<sync> place_{};
  unsigned index_ = 0;
};

}  // namespace guira::detail
