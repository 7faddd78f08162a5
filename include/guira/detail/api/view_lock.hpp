// The lock behind lock_all(), and the iterator that its holder may use.
#pragma once

#include <iterator>

#include <guira/detail/engine/iterator.hpp>
#include <guira/detail/engine/view.hpp>
#include <guira/detail/entry/table_state.hpp>

namespace guira::detail {

template <table_config Config>
class view_lock {
  using state = table_state<Config>;

 public:
  view_lock() noexcept = default;
  explicit view_lock(state& table) : table_(&table) {
    begin_view({table, typename state::operations(table)}, table.growth);
  }

  view_lock(view_lock&& other) noexcept : table_(std::exchange(other.table_, nullptr)) {
    if (table_ != nullptr) table_->gate.note_view_moved();
  }
  view_lock& operator=(view_lock&& other) noexcept {
    view_lock taken(std::move(other));
    std::swap(table_, taken.table_);
    return *this;
  }
  ~view_lock() {
    if (table_ != nullptr) end_view({*table_, typename state::operations(*table_)}, table_->growth);
  }

  explicit operator bool() const noexcept { return table_ != nullptr; }

  slot_iterator<typename Config::engine> end() const noexcept { return slot_iterator(*table_); }

  // The calling thread may use the table while the result lives. Any number of threads may read at once.
  frame admit() { return admit(*table_, true); }
  frame admit() const { return admit(*table_, false); }

  // Also for the view's owner where it does not have the view at hand.
  static frame admit(state& viewed, bool takes_over) {
    repair_after_fork(viewed, viewed.growth);
    return viewed.gate.enter_view(takes_over);
  }

 private:
  state* table_ = nullptr;
};

// Entry is the table's, and is const unless its slots are plain objects.
template <table_config Config, class Entry = const typename Config::entry>
class iterator {
 public:
  using iterator_category = std::bidirectional_iterator_tag;
  using value_type = std::remove_const_t<Entry>;
  using difference_type = std::ptrdiff_t;
  using pointer = Entry*;
  using reference = Entry&;

  iterator() noexcept = default;
  explicit iterator(slot_iterator<typename Config::engine> place) noexcept : at_(place) {}

  template <std::same_as<value_type> Mutable>
    requires std::is_const_v<Entry>
  iterator(const iterator<Config, Mutable>& other) noexcept : at_(other.at_) {}

  reference operator*() const noexcept { return table_state<Config>::slot_at(at_.slot()).entry(); }
  pointer operator->() const noexcept { return std::addressof(**this); }

  GUIRA_INLINE iterator& operator++() noexcept { return at_.advance(), *this; }
  iterator& operator--() noexcept { return at_.retreat(), *this; }
  iterator operator++(int) noexcept { return std::exchange(*this, std::next(*this)); }
  iterator operator--(int) noexcept { return std::exchange(*this, std::prev(*this)); }

  friend bool operator==(const iterator& a, const iterator& b) noexcept {
    return a.at_.slot() == b.at_.slot();
  }

 private:
  template <table_config, class>
  friend class iterator;

  slot_iterator<typename Config::engine> at_;
};

}  // namespace guira::detail
