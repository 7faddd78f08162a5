// guira::set: the table of guira::map with no bytes spent on a value, under the same contract
// (docs/reference.md). contains, erase, the sizes and the constructors are in detail/api/table_calls.hpp and
// detail/api/container.hpp.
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

template <class Key, class Hash = guira::hash<Key>, class KeyEqual = std::equal_to<>,
          class Allocator = std::allocator<Key>>
class set : public detail::basic_set<Key, Hash, KeyEqual, Allocator> {
  using base = detail::basic_set<Key, Hash, KeyEqual, Allocator>;

 public:
  using base::base;

  set() : base() {}  // not defaulted, or GCC would not name the user's line in an error
  set(std::initializer_list<Key> keys, const options& chosen = {}, const Hash& hash = {},
      const KeyEqual& equal = {}, const Allocator& allocator = {})
      : base(keys.begin(), keys.end(), chosen, hash, equal, allocator) {}

  friend void swap(set& a, set& b) noexcept { a.swap(b); }
};

namespace pmr {
template <class Key, class Hash = guira::hash<Key>, class KeyEqual = std::equal_to<>>
using set = guira::set<Key, Hash, KeyEqual, std::pmr::polymorphic_allocator<Key>>;
}  // namespace pmr

}  // namespace guira

#include <guira/detail/platform/epilogue.hpp>
