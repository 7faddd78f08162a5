// The calls that maps, sets and their lock_all() views have in common. They reach the table through an
// Access, whose operator-> makes the table usable for one expression. A map and its view differ in their
// Access (see container.hpp), and so share the code of every call.
#pragma once

#include <iterator>

#include <guira/detail/api/callbacks.hpp>
#include <guira/detail/api/key_argument.hpp>
#include <guira/detail/platform/ranges.hpp>
#include <guira/detail/table.hpp>

namespace guira::detail {

template <class Access>
concept table_access = table_config<typename Access::table_type::config>;

template <class Range>
concept is_shallow =
    std::ranges::range<const Range> &&
    std::same_as<std::ranges::range_reference_t<const Range>, std::ranges::range_reference_t<Range>>;

// Many ranges only refer to their elements, and yet do not declare themselves views. One that owns them has a
// destructor, and passes its own constness on to them.
template <class Range>
concept owns_elements = !std::is_trivially_destructible_v<Range> && !is_shallow<Range>;

// Whether a batch may move from the elements of an argument of type Range&&.
template <class Range>
inline constexpr bool gives_up_elements =
    !std::is_reference_v<Range> && !std::ranges::enable_view<std::remove_cv_t<Range>> &&
    !std::ranges::enable_borrowed_range<std::remove_cv_t<Range>> &&
    (owns_elements<Range> || !std::is_copy_constructible_v<std::ranges::range_value_t<Range>>);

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
    const auto first = range_begin(keys);
    const auto key_at = [&](std::size_t index) -> decltype(auto) {
      decltype(auto) key = first[static_cast<std::ranges::range_difference_t<Keys>>(index)];
      if constexpr (std::is_reference_v<decltype(key)>) {
        return as_key<config>(std::as_const(key));
      } else if constexpr (narrows_to<decltype(key), key_type>) {
        return check_range<key_type>(key);
      } else if constexpr (stands_for_key<decltype(key), config>) {
        return key;  // made on the fly, so it must outlive the lookup
      } else {
        return key_type(as_key<config>(std::move(key)));
      }
    };
    return look_up_batch<Access::is_view>(table_->state(), length_of(keys), key_at, f);
  }

  // Passes each element to insert(), and prefetches for the keys a few elements ahead. The elements are moved
  // if the range is an rvalue that owns them.
  template <std::ranges::input_range Range, class KeyOf, class Insert>
  size_type insert_each(Range&& elements, KeyOf key_of, Insert insert) {
    constexpr bool can_look_ahead =
        std::ranges::forward_range<Range> && std::is_reference_v<std::ranges::range_reference_t<Range>>;
    constexpr std::size_t look_ahead = 8;

    static_cast<void>(table_->slot_count());  // throws on re-entry, even if the batch is empty
    size_type inserted = 0;
    auto each = range_begin(elements);
    const auto last = range_end(elements);
    const auto insert_next = [&] {
      if constexpr (gives_up_elements<Range>) {
        inserted += insert(move_element(each)) ? 1U : 0U;
      } else {
        inserted += insert(*each) ? 1U : 0U;
      }
      ++each;
    };
    if constexpr (can_look_ahead) {
      std::size_t lead = 0;
      for (auto ahead = each; ahead != last; ++ahead) {
        const auto& element = *ahead;
        table_->prefetch(as_key<config>(key_of(element)));
        if (++lead > look_ahead) insert_next();
      }
    }
    while (each != last) insert_next();
    return inserted;
  }

  Access table_;

 private:
  friend access;
};

}  // namespace guira::detail
