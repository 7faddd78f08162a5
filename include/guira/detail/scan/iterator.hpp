// Walks a table that no other thread can change: the buckets in the order of a scan, then the spill area.
#pragma once

#include <bit>
#include <cstddef>
#include <iterator>
#include <memory>
#include <utility>

#include <guira/detail/access/site.hpp>
#include <guira/detail/storage/bucket_array.hpp>

namespace guira::detail {

template <table_config Config>
class iterator {
 public:
  using iterator_category = std::bidirectional_iterator_tag;
  using value_type = typename Config::entry;
  using difference_type = std::ptrdiff_t;
  using pointer = const value_type*;
  using reference = const value_type&;

  iterator() noexcept = default;

  // Constructs the end iterator.
  iterator(const bucket_array<Config>& buckets, const spill_area<Config>& spill,
           const scan_start<typename Config::sync>& start) noexcept
      : buckets_(&buckets), spill_(&spill), start_(&start) {}

  iterator at_first() const noexcept {
    iterator first = *this;
    if (buckets_->current().allocated()) first.seek_forward(first.find_first_bucket(), 0);
    return first;
  }

  iterator at(const site<Config>& place) const noexcept {
    iterator result = *this;
    if (place.spilled != nullptr) {
      result.settle(place.spilled);
    } else {
      result.find_first_bucket();
      result.settle(place.bucket->name(), place.index);
    }
    return result;
  }

  reference operator*() const noexcept { return slot_->entry(); }
  pointer operator->() const noexcept { return std::addressof(**this); }

  typename Config::slot& slot() const noexcept { return *slot_; }

  iterator& operator++() noexcept {
    if (spilled_ != nullptr) {
      settle(spill_->next(spilled_));
    } else {
      seek_forward(name_, index_ + 1);
    }
    return *this;
  }

  iterator& operator--() noexcept {
    if (slot_ != nullptr && spilled_ == nullptr) {
      seek_back(name_, index_);
    } else if (spilled_entry<Config>* const before = spill_->previous(spilled_)) {
      settle(before);
    } else {
      seek_back(bucket_before(find_first_bucket()), Config::bucket_slots);
    }
    return *this;
  }

  iterator operator++(int) noexcept { return std::exchange(*this, std::next(*this)); }
  iterator operator--(int) noexcept { return std::exchange(*this, std::prev(*this)); }

  bool operator==(const iterator& other) const noexcept { return slot_ == other.slot_; }

 private:
  void settle(position name, unsigned index) noexcept {
    name_ = name;
    index_ = index;
    spilled_ = nullptr;
    slot_ = &(*buckets_)[name][index];
  }

  void settle(spilled_entry<Config>* entry) noexcept {
    spilled_ = entry;
    slot_ = entry != nullptr ? &entry->slot : nullptr;
  }

  // Not done for the end iterator, which a loop may make again at every step.
  position find_first_bucket() noexcept {
    const scan_order order(buckets_->current(), buckets_->space());
    return first_bucket_ = order.unit(start_->of_iterators_among(order.unit_count()));
  }

  // These two wrap round.
  position bucket_after(position name) const noexcept {
    const position next = buckets_->space().name_after(name);
    return next != buckets_->current().next_twin() ? next : 0;
  }
  position bucket_before(position name) const noexcept {
    return buckets_->space().name_before(name != 0 ? name : buckets_->current().next_twin());
  }

  // An absent bucket has no occupied slots.
  unsigned occupied_in(position name) const noexcept {
    return (*buckets_)[name].header->load().occupied_slots();
  }

  // Moves to the first entry at or after this slot.
  void seek_forward(position name, unsigned index) noexcept {
    do {
      if (const unsigned later = occupied_in(name) >> index; later != 0)
        return settle(name, index + lowest_index(later));
      name = bucket_after(name);
      index = 0;
    } while (name != first_bucket_);
    settle(spill_->next(nullptr));
  }

  // Moves to the last entry before this slot. There must be one.
  void seek_back(position name, unsigned index) noexcept {
    for (;; index = Config::bucket_slots) {
      const unsigned earlier = occupied_in(name) & ((1U << index) - 1);
      if (earlier != 0) return settle(name, lowest_index(std::bit_floor(earlier)));
      name = bucket_before(name);
    }
  }

  const bucket_array<Config>* buckets_ = nullptr;
  const spill_area<Config>* spill_ = nullptr;
  const scan_start<typename Config::sync>* start_ = nullptr;
  position first_bucket_ = 0;              // set while the entry is in a bucket
  typename Config::slot* slot_ = nullptr;  // null at the end
  spilled_entry<Config>* spilled_ = nullptr;
  position name_ = 0;
  unsigned index_ = 0;
};

}  // namespace guira::detail
