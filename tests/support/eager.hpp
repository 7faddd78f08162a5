// Maps and sets whose batches always look ahead. By default only those of large tables in optimised code do.
#pragma once

#include <guira/map.hpp>
#include <guira/set.hpp>

namespace guira::test {

struct eager_tuning : detail::default_tuning {
  static constexpr std::size_t prefetches_from = 0;
};

template <class Key, class T, class Hash = hash<Key>, class KeyEqual = std::equal_to<>,
          class Allocator = std::allocator<std::pair<const Key, T>>>
using eager_map = detail::basic_map<Key, T, Hash, KeyEqual, Allocator, eager_tuning>;

template <class Key>
using eager_set = detail::basic_set<Key, hash<Key>, std::equal_to<>, std::allocator<Key>, eager_tuning>;

}  // namespace guira::test
