// guira::set, a hash set for many threads. It uses the same table as guira::map, but stores only keys, and
// has the same contract (docs/reference.md).
//
// The member functions are inherited from detail/api/set_calls.hpp, table_calls.hpp and container.hpp.
#pragma once

#include <guira/detail/platform/prologue.hpp>

#include <concepts>
#include <functional>
#include <initializer_list>
#include <memory>
#include <memory_resource>
#include <utility>

#include <guira/detail/api/set_calls.hpp>
#include <guira/errors.hpp>
#include <guira/hash.hpp>
#include <guira/options.hpp>

namespace guira {

template <class Key, class Hash = guira::hash<Key>, class KeyEqual = detail::default_equal<Key>,
          class Allocator = std::allocator<Key>>
class set : public detail::basic_set<Key, Hash, KeyEqual, Allocator> {
  using base = detail::basic_set<Key, Hash, KeyEqual, Allocator>;

 public:
  using base::base;

  // Not defaulted, or GCC would not name the user's line when a static_assert in the base fails.
  set() : base() {}
  set(std::initializer_list<Key> keys, const options& chosen = {}, const Hash& hash = {},
      const KeyEqual& equal = {}, const Allocator& allocator = {})
      : base(keys.begin(), keys.end(), chosen, hash, equal, allocator) {}

  friend void swap(set& a, set& b) noexcept { a.swap(b); }
};

namespace pmr {
template <class Key, class Hash = guira::hash<Key>, class KeyEqual = detail::default_equal<Key>>
using set = guira::set<Key, Hash, KeyEqual, std::pmr::polymorphic_allocator<Key>>;
}  // namespace pmr

}  // namespace guira

#include <guira/detail/platform/epilogue.hpp>
