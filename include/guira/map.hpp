// guira::map, a hash map for many threads. Every call on one key is atomic and linearizable, and none returns
// a reference into the table. No other thread can change an entry while a callback runs on it, and a callback
// must not call its own map. The whole contract is in docs/reference.md.
//
// The member functions are inherited. find, insert, update and the other calls that involve a value are in
// detail/api/map_calls.hpp. Those that a set has too, such as contains, erase and size, are in
// detail/api/table_calls.hpp, and the constructors and lock_all are in detail/api/container.hpp. The
// algorithm is described at the top of detail/table.hpp.
#pragma once

#include <guira/detail/platform/prologue.hpp>

#include <concepts>
#include <functional>
#include <initializer_list>
#include <memory>
#include <memory_resource>
#include <optional>
#include <type_traits>
#include <utility>

#include <guira/detail/api/map_calls.hpp>
#include <guira/errors.hpp>
#include <guira/hash.hpp>
#include <guira/options.hpp>

namespace guira {

template <class Key, class T, class Hash = guira::hash<Key>, class KeyEqual = detail::default_equal<Key>,
          class Allocator = std::allocator<std::pair<const Key, T>>>
class map : public detail::basic_map<Key, T, Hash, KeyEqual, Allocator> {
  using base = detail::basic_map<Key, T, Hash, KeyEqual, Allocator>;

 public:
  using base::base;

  // Not defaulted, or GCC would not name the user's line when a static_assert in the base fails.
  map() : base() {}
  map(std::initializer_list<std::pair<const Key, T>> pairs, const options& chosen = {}, const Hash& hash = {},
      const KeyEqual& equal = {}, const Allocator& allocator = {})
      : base(pairs.begin(), pairs.end(), chosen, hash, equal, allocator) {}

  friend void swap(map& a, map& b) noexcept { a.swap(b); }
};

namespace pmr {
template <class Key, class T, class Hash = guira::hash<Key>, class KeyEqual = detail::default_equal<Key>>
using map = guira::map<Key, T, Hash, KeyEqual, std::pmr::polymorphic_allocator<std::pair<const Key, T>>>;
}  // namespace pmr

}  // namespace guira

#include <guira/detail/platform/epilogue.hpp>
