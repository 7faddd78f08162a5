// The cache's node for an item, with room for the item's bytes behind it. A second allocation for those would
// cost 16 bytes or more an item, and a cache miss a read.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>

#include <guira/cache.hpp>

#include "store/item.hpp"

template <guira::detail::sync_policy Sync>
class guira::detail::cache_value_node<std::uint64_t, guira::server::item, Sync> : public cache_node<Sync> {
  using memory = node_memory<cache_value_node, Sync>;
  friend memory;

 public:
  template <class Source>
    requires std::constructible_from<server::item, const Source&>
  static node_owner<cache_value_node> make(node_layout parts, std::uint64_t hash, const Source& from) {
    return memory::make(parts, sizeof(cache_value_node) + server::item::tail_size(from), hash, from);
  }

  static void destroy(cache_value_node* unused) noexcept { memory::destroy(unused); }

  const std::uint64_t key;
  server::item value;  // last, since its bytes follow it

 private:
  template <class Source>
    requires std::constructible_from<server::item, const Source&>
  cache_value_node(node_layout parts, std::uint64_t hash, const Source& from)
      : cache_node<Sync>(parts), key(hash), value(from) {}
};

namespace guira::server {

using item_node = detail::cache_value_node<std::uint64_t, item, detail::default_tuning::sync>;
static_assert(alignof(item_node) == alignof(item), "or padding would follow the item");

inline const item_node& node_of(const item& held) {
  return *reinterpret_cast<const item_node*>(reinterpret_cast<const char*>(&held + 1) - sizeof(item_node));
}

// What glibc's malloc sets aside for a request.
constexpr std::size_t malloc_size(std::size_t bytes) {
  constexpr std::size_t header = 8;
  constexpr std::size_t step = 16;
  return (header + bytes + step - 1) / step * step;
}

inline std::size_t node_size(const item& held) {
  const std::size_t optional_parts =
      node_of(held).layout().distance_from<detail::default_tuning::sync>(detail::node_layout::weight);
  return malloc_size(optional_parts + sizeof(item_node) + item::tail_size(held));
}

// Of a large value's block.
inline std::size_t block_size(const item& held) {
  constexpr std::size_t reference_counts = 32;
  return held.shared() != nullptr ? malloc_size(reference_counts + held.shared()->block_size) : 0;
}

// What counts against the memory limit. The index comes on top, as memcached's hash table does. Even for the
// smallest items, that is about a quarter.
inline std::size_t memory_of(const item& held) {
  constexpr std::size_t place_in_timer_tree = 20;
  return node_size(held) + block_size(held) + (node_of(held).has_timer() ? place_in_timer_tree : 0);
}

}  // namespace guira::server
