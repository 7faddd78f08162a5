// The two classes that offer a map's or a set's calls: `container`, which owns a table, and `view`, which
// lock_all() returns. Both inherit them from Calls, which is map_calls or set_calls.
#pragma once

#include <iterator>

#include <guira/detail/api/table_calls.hpp>
#include <guira/detail/api/view_lock.hpp>

namespace guira::detail {

// The Access of a container (see table_calls.hpp).
template <class Table>
struct owned {
  using table_type = Table;
  static constexpr bool is_view = false;

  GUIRA_INLINE Table* operator->() noexcept { return &table; }
  GUIRA_INLINE const Table* operator->() const noexcept { return &table; }

  Table table;
};

// The Access of a view. Its operator-> returns a temporary that lets this thread through the closed gate
// until the end of the expression. Table is const in the view of a const map.
template <class Table>
struct viewed {
  using table_type = Table;
  static constexpr bool is_view = true;

  template <class Target>
  struct admitted {
    Target* operator->() const noexcept { return table; }

    frame inside;
    Target* table;
  };

  // Every call that writes is non-const, and so comes through here. The cast only avoids a second error.
  admitted<std::remove_const_t<Table>> operator->() {
    static_assert(!std::is_const_v<Table>, "guira: the view of a const map or set can only read");
    return {lock.admit(), const_cast<std::remove_const_t<Table>*>(table)};
  }
  admitted<const Table> operator->() const { return {lock.admit(), table}; }

  Table* table;
  view_lock<typename Table::config> lock{table->state()};
};

// What lock_all() returns. While it lives, the table can be used only through the view. Several threads
// may make its const calls at once.
template <template <class> class Calls, class Table>
class view : public Calls<viewed<Table>> {
 public:
  using iterator = detail::iterator<typename Table::config>;
  using const_iterator = iterator;

  explicit view(Table& table) : Calls<viewed<Table>>(std::in_place, [&] { return viewed<Table>{&table}; }) {}

  // An insert or a change of capacity invalidates all iterators, and an erase those to the erased entry.
  [[nodiscard]] iterator begin() const noexcept { return iterator(this->table_.lock.end().at_first()); }
  [[nodiscard]] iterator end() const noexcept { return iterator(this->table_.lock.end()); }
  [[nodiscard]] iterator cbegin() const noexcept { return begin(); }
  [[nodiscard]] iterator cend() const noexcept { return end(); }
};

// The part of a map or a set that owns the table.
template <template <class> class Calls, class Table>
class container : public Calls<owned<Table>> {
  using base = Calls<owned<Table>>;
  using Hash = typename base::hasher;
  using KeyEqual = typename base::key_equal;

 public:
  using allocator_type = decltype(std::declval<Table>().get_allocator());

  container() : container(options{}) {}
  explicit container(std::size_t capacity) : container(options{.capacity = capacity}) {}
  explicit container(const allocator_type& allocator) : container(options{}, {}, {}, allocator) {}
  explicit container(const options& chosen, const Hash& hash = {}, const KeyEqual& equal = {},
                     const allocator_type& allocator = {})
      : base(std::in_place, [&] { return owned<Table>{Table(chosen, hash, equal, allocator)}; }) {
    // These checks are not at class scope, where Key may still be incomplete.
    static_assert(
        Table::config::can_hash,
        "guira: there is no hash for this key. Specialise std::hash, or pass a Hash whose const call "
        "operator takes the key and returns an integer");
    static_assert(Table::config::can_compare,
                  "guira: these keys cannot be compared. Define operator==, or pass a KeyEqual with a const "
                  "call operator");
  }

  // Of equal keys, the first is kept.
  template <std::input_iterator Iterator, std::sentinel_for<Iterator> Sentinel>
  container(Iterator first, Sentinel last, const options& chosen = {}, const Hash& hash = {},
            const KeyEqual& equal = {}, const allocator_type& allocator = {})
      : container(chosen, hash, equal, allocator) {
    insert_each<false, false>(this->table_, std::move(first), last, no_callback());
  }

  container(const container& other, const allocator_type& allocator)
      : base(std::in_place, [&] { return owned<Table>{Table(other.table_.table, allocator)}; }) {}
  container(container&& other, const allocator_type& allocator)
      : base(std::in_place, [&] { return owned<Table>{Table(std::move(other.table_.table), allocator)}; }) {}

  // No other thread may be using either container.
  void swap(container& other) noexcept { this->table_->swap(other.table_.table); }

  // Waits for calls under way, then excludes all other threads while the view lives.
  [[nodiscard]] view<Calls, Table> lock_all() { return view<Calls, Table>(this->table_.table); }
  [[nodiscard]] view<Calls, const Table> lock_all() const {
    return view<Calls, const Table>(this->table_.table);
  }

  [[nodiscard]] Hash hash_function() const { return this->table_->hash_function(); }
  [[nodiscard]] KeyEqual key_eq() const { return this->table_->key_eq(); }
  [[nodiscard]] allocator_type get_allocator() const noexcept { return this->table_->get_allocator(); }
};

}  // namespace guira::detail
