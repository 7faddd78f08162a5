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
  iterator(const bucket_array<Config>& buckets, const spill_area<Config>& spill) noexcept
      : buckets_(&buckets), spill_(&spill) {}

  iterator at_first() const noexcept {
    iterator first = *this;
    first.seek_forward(0, 0);
    return first;
  }

  iterator at(const site<Config>& place) const noexcept {
    iterator result = *this;
    if (place.spilled != nullptr) {
      result.settle(place.spilled);
    } else {
      result.settle(place.bucket->name(), place.index);
    }
    return result;
  }

  reference operator*() const noexcept { return slot_->entry(); }
  pointer operator->() const noexcept { return std::addressof(**this); }

  typename Config::slot& slot() const noexcept { return *slot_; }

  iterator& operator++() noexcept {
    if (spilled_ != nullptr) {
      settle(spill_->next_in(spill_area<Config>::all_homes, spilled_));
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
      seek_back(buckets_->space().name_before(buckets_->current().next_twin()), Config::bucket_slots);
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

  // An absent bucket has no occupied slots.
  unsigned occupied_in(position name) const noexcept {
    return (*buckets_)[name].header->load().occupied_slots();
  }

  // Moves to the first entry at or after this slot.
  void seek_forward(position name, unsigned index) noexcept {
    for (const position end = buckets_->current().next_twin(); name != end; index = 0) {
      if (const unsigned later = occupied_in(name) >> index; later != 0)
        return settle(name, index + lowest_index(later));
      name = buckets_->space().name_after(name);
    }
    settle(spill_->next_in(spill_area<Config>::all_homes));
  }

  // Moves to the last entry before this slot. There must be one.
  void seek_back(position name, unsigned index) noexcept {
    for (;; index = Config::bucket_slots) {
      const unsigned earlier = occupied_in(name) & ((1U << index) - 1);
      if (earlier != 0) return settle(name, lowest_index(std::bit_floor(earlier)));
      name = buckets_->space().name_before(name);
    }
  }

  const bucket_array<Config>* buckets_ = nullptr;
  const spill_area<Config>* spill_ = nullptr;
  typename Config::slot* slot_ = nullptr;  // null at the end
  spilled_entry<Config>* spilled_ = nullptr;
  position name_ = 0;
  unsigned index_ = 0;
};

}  // namespace guira::detail
