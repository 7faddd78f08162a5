#pragma once

#include <concepts>
#include <cstddef>
#include <initializer_list>
#include <utility>

#include <guira/detail/api/container.hpp>

namespace guira::detail {

// The calls of a set and of its lock_all() view.
template <table_access Access>
class set_calls : public table_calls<Access> {
  using base = table_calls<Access>;
  using config = typename base::config;
  using cursor = typename base::cursor;
  using Key = typename config::key_type;

 public:
  // Returns whether the key was new. If it was not, the argument is left untouched.
  template <class K = Key>
  bool insert(K&& key) {
    return table_->insert(as_key<config>(std::forward<K>(key)));
  }

  // Calls f(const Key&) on the stored key, if there is one. Returns whether there was.
  template <class K = Key, class F>
  bool visit(const K& key, F&& f) const {
    static_assert(std::invocable<F&, const Key&>, "guira: visit needs a callback that takes (const Key&)");
    return look_up<Access::is_view>(table_->state(), as_key<config>(key),
                                    [&](const Key& stored) GUIRA_INLINE_LAMBDA {
                                      if constexpr (std::invocable<F&, const Key&>)
                                        static_cast<void>(f(stored));
                                    });
  }

  // Calls f(std::size_t position, const Key&) for each key that is present, in the order of `keys`. Returns
  // the number of hits.
  template <std::ranges::random_access_range Keys = std::initializer_list<Key>, class F>
  std::size_t find_batch(Keys&& keys, F&& f) const {
    static_assert(std::invocable<F&, std::size_t, const Key&>,
                  "guira: find_batch needs a callback that takes (std::size_t position, const Key&)");
    return this->visit_batch(keys, [&](std::size_t index, const Key& stored) {
      if constexpr (std::invocable<F&, std::size_t, const Key&>) static_cast<void>(f(index, stored));
    });
  }

  // Inserts each key that is absent, in order, and returns the number inserted. After each insert it calls
  // f(std::size_t position), with no lock held.
  template <std::ranges::input_range Keys = std::initializer_list<Key>, class F = no_callback>
  std::size_t insert_batch(Keys&& keys, F&& f = {}) {
    return this->insert_range(std::forward<Keys>(keys), f);
  }

  // Calls f(const Key&) exactly once for each key that is present throughout the scan. If f returns false,
  // the scan ends.
  template <class F>
  void for_each(F&& f) const {
    static_assert(std::invocable<F&, const Key&>, "guira: for_each needs a callback that takes (const Key&)");
    if constexpr (std::invocable<F&, const Key&>) this->visit_each(f);
  }

  // Erases each key for which predicate(const Key&) is true. Returns the number erased.
  template <class Predicate>
  std::size_t erase_if(Predicate&& predicate) {
    static_assert(std::predicate<Predicate&, const Key&>,
                  "guira: erase_if needs a test that takes (const Key&)");
    if constexpr (std::predicate<Predicate&, const Key&>) return this->erase_each(predicate);
    return 0;
  }

 protected:
  using base::base;
  using base::table_;
};

template <class Key, class Hash, class KeyEqual, class Allocator, tuning Tuning = default_tuning>
using basic_set = container<set_calls, table<Key, void, Hash, KeyEqual, Allocator, Tuning>>;

}  // namespace guira::detail
