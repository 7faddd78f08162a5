// The calls that maps, sets and their lock_all() views have in common. They reach the table through an
// Access, whose operator-> makes the table usable for one expression. A map and its view differ in their
// Access (see container.hpp), and so share the code of every call.
#pragma once

#include <iterator>
#include <span>

#include <guira/detail/api/batches.hpp>
#include <guira/detail/api/callbacks.hpp>
#include <guira/detail/table.hpp>

namespace guira::detail {

template <class Access>
concept table_access = table_config<typename Access::table_type::config>;

template <table_access Access>
class table_calls;

// Lets other parts of the library reach the table inside a map or a set.
struct access {
  template <table_access Access>
  static auto& table_of(table_calls<Access>& face) noexcept {
    return face.table_.table;
  }
  template <table_access Access>
  static const auto& table_of(const table_calls<Access>& face) noexcept {
    return face.table_.table;
  }
};

template <table_access Access>
class table_calls {
 protected:
  using table_type = std::remove_const_t<typename Access::table_type>;
  using config = typename table_type::config;
  using cursor = typename table_type::cursor;

 public:
  using key_type = typename config::key_type;
  using value_type = typename config::entry;
  using size_type = std::size_t;
  using hasher = typename config::hasher;
  using key_equal = typename config::key_equal;

  template <class K = key_type>
  [[nodiscard]] GUIRA_INLINE bool contains(const K& key) const {
    return look_up<Access::is_view>(table_->state(), as_key<config>(key),
                                    internal_callback{[](const auto&... /*entry*/) {}});
  }

  // Returns whether the key was there.
  template <class K = key_type>
  bool erase(const K& key) {
    return write_key<intent::change>(table_->state(), as_key<config>(key),
                                     [](cursor& entry) GUIRA_INLINE_LAMBDA {
                                       const bool found = entry.found();
                                       entry.erase();
                                       return found;
                                     });
  }

  // Keeps the capacity.
  void clear() { table_->clear(); }

  // Afterwards `count` entries fit without growth.
  void reserve(size_type count) { table_->reserve(count); }

  // Gives up the buckets that the present entries do not need. A fixed table stays as it is.
  void shrink_to_fit() { table_->shrink_to_fit(); }

  // The size is exact if no other thread is writing.
  [[nodiscard]] size_type size() const { return table_->size(); }
  [[nodiscard]] bool empty() const { return size() == 0; }
  [[nodiscard]] size_type capacity() const { return table_->capacity(); }
  [[nodiscard]] size_type slot_count() const { return table_->slot_count(); }
  [[nodiscard]] double load_factor() const {
    const size_type entries = size();
    const size_type slots = slot_count();
    return slots == 0 ? 0.0 : static_cast<double>(entries) / static_cast<double>(slots);
  }

  // In bytes, without the object itself and without what keys and values own.
  [[nodiscard]] size_type memory_usage() const { return table_->memory_usage(); }
  [[nodiscard]] statistics stats() const { return table_->stats(); }

 protected:
  // make() returns the Access, so that the Access need not be movable.
  template <std::invocable Make>
  table_calls(std::in_place_t /*unused*/, Make make) : table_(make()) {}

  template <class F>
  void visit_each(F& f) const {
    table_->read_each([&](const value_type& entry) GUIRA_INLINE_LAMBDA {
      auto call = [&](const auto&... parts) { return goes_on(f, parts...); };
      return config::invoke_on(entry, call);
    });
  }

  template <class Predicate>
  size_type erase_each(Predicate& predicate) {
    size_type erased = 0;
    table_->modify_each([&](cursor& entry) {
      if (config::invoke_on(entry.entry(), predicate)) {
        entry.erase();
        ++erased;
      }
      return true;
    });
    return erased;
  }

  // Calls f(position, key, value), or f(position, key) in a set, for each key that is present.
  template <std::ranges::random_access_range Keys, class F>
  size_type visit_batch(Keys& keys, F f) const {
    return visit_batch_in(table_->admit(), keys, f);
  }

  template <std::ranges::input_range Range, class F>
  size_type insert_range(Range&& elements, F& f) {
    return insert_each<Access::is_view, gives_up_elements<Range>>(table_, range_begin(elements),
                                                                  range_end(elements), f);
  }

  Access table_;

 private:
  friend access;

  template <std::ranges::random_access_range Keys, class F>
  GUIRA_INLINE static size_type visit_batch_in(table_state<config>& admitted, Keys& keys, F f) {
    using iterator = std::ranges::iterator_t<Keys>;
    // Any other range may call the table while it is read, which must be outside a frame.
    constexpr bool has_one_frame = config::passes_copies && std::contiguous_iterator<iterator> &&
                                   std::sized_sentinel_for<std::ranges::sentinel_t<Keys>, iterator> &&
                                   number<std::iter_value_t<iterator>>;
    std::optional<frame> open;
    const auto look = [&, f](table_state<config>& table, size_type position, const auto& element,
                             auto known) GUIRA_INLINE_LAMBDA {
      const auto visit = [&](const auto&... entry) GUIRA_INLINE_LAMBDA { f(position, entry...); };
      if constexpr (has_one_frame) {
        return look_up<Access::is_view>(table, as_key<config>(element), internal_callback{visit}, known,
                                        &open);
      } else {
        return look_up<Access::is_view, config::passes_copies>(table, as_key<config>(element), visit, known);
      }
    };
    constexpr batch_kind kind{.through_view = Access::is_view};
    if constexpr (has_one_frame) {
      const iterator start = range_begin(keys);
      const std::span elements(std::to_address(start), static_cast<std::size_t>(range_end(keys) - start));
      admitted.gate.enter(open);
      return run_batch<kind, false, whole_element>(admitted, elements.data(),
                                                   elements.data() + elements.size(), look);
    } else {
      return run_batch<kind, false, whole_element>(admitted, range_begin(keys), range_end(keys), look);
    }
  }
};

}  // namespace guira::detail
