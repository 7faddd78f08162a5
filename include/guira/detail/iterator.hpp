// Walks a table that an `exclusive` holds: the buckets in order of position, then the stash, then the
// overflow area. An insert or a change of size invalidates every iterator; an erase, only those to the erased
// entry.
#pragma once

#include <cstddef>
#include <iterator>
#include <memory>

#include <guira/detail/cursor.hpp>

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

  static iterator begin(core<Config>& table) noexcept {
    iterator first = end(table);
    if (table.current().allocated()) first.seek_forward(0, 0);
    return first;
  }

  static iterator end(core<Config>& table) noexcept {
    iterator last;
    last.table_ = &table;
    return last;
  }

  static iterator at(core<Config>& table, const site<Config>& place) noexcept {
    iterator result = end(table);
    if (!place.found) return result;
    if (place.spill == nullptr) {
      result.settle(place.bucket->name(), place.index);
    } else if (place.spill->in_stash != nullptr) {
      result.settle(in_stash,
                    static_cast<unsigned>(place.spill->in_stash - &*table.spilled()->stashed.begin()));
    } else {
      result.settle(*place.spill->in_overflow);
    }
    return result;
  }

  reference operator*() const noexcept { return slot_->entry(); }
  pointer operator->() const noexcept { return std::addressof(**this); }

  typename Config::slot& slot() const noexcept { return *slot_; }

  iterator& operator++() noexcept {
    if (group_ == in_overflow) {
      settle(std::next(node_));
    } else {
      seek_forward(group_, index_ + 1);
    }
    return *this;
  }

  iterator& operator--() noexcept {
    spill_area<Config>* area = table_->spilled();
    if (slot_ != nullptr && group_ != in_overflow) {
      seek_back(group_, index_);
    } else if (area == nullptr) {
      seek_back(in_stash, 0);
    } else if (const auto node = slot_ != nullptr ? node_ : area->overflowed.end();
               node != area->overflowed.begin()) {
      settle(std::prev(node));
    } else {
      seek_back(in_stash, Config::tuning::stash_slots);
    }
    return *this;
  }

  iterator operator++(int) noexcept { return std::exchange(*this, std::next(*this)); }
  iterator operator--(int) noexcept { return std::exchange(*this, std::prev(*this)); }

  bool operator==(const iterator& other) const noexcept { return slot_ == other.slot_; }

 private:
  // A group of slots is a bucket, by its name, or one of these.
  static constexpr position in_stash = full_span;
  static constexpr position in_overflow = full_span + 1;

  static unsigned size_of(position group) noexcept {
    return group == in_stash ? Config::tuning::stash_slots : Config::tuning::bucket_slots;
  }

  // False if that slot is empty.
  bool settle(position group, unsigned index) noexcept {
    group_ = group;
    index_ = index;
    if (group == in_stash) {
      auto& place = table_->spilled()->stashed.begin()[index];
      slot_ = place.is_free() ? nullptr : &place.slot;
    } else {
      const bucket<Config> place = table_->buckets[group];
      slot_ = (place.tags() & tag_at(index)) == 0 ? nullptr : place.slots + index;
    }
    return slot_ != nullptr;
  }

  void settle(typename overflow<Config>::iterator node) noexcept {
    group_ = in_overflow;
    node_ = node;
    slot_ = node == table_->spilled()->overflowed.end() ? nullptr : &node->second;
  }

  // To the first entry at or after this slot.
  void seek_forward(position group, unsigned index) noexcept {
    slot_ = nullptr;
    for (; group != in_stash || table_->spilled() != nullptr; index = 0) {
      for (; index < size_of(group); ++index) {
        if (settle(group, index)) return;
      }
      if (group == in_stash) return settle(table_->spilled()->overflowed.begin());
      const position next = table_->current().range_of(group).end;
      group = next < table_->span ? next : in_stash;
    }
  }

  // To the last entry before this slot, of which there must be one.
  void seek_back(position group, unsigned index) noexcept {
    for (;; index = size_of(group)) {
      while (index-- > 0) {
        if (settle(group, index)) return;
      }
      group = table_->current().bucket_of(std::min(group, table_->span) - 1);
    }
  }

  core<Config>* table_ = nullptr;
  typename Config::slot* slot_ = nullptr;  // null at the end
  position group_ = 0;
  unsigned index_ = 0;
  typename overflow<Config>::iterator node_{};
};

}  // namespace guira::detail
