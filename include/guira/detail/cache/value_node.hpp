// A node with its key and value, neither of which changes once the node is in the index.
#pragma once

#include <type_traits>
#include <utility>

#include <guira/detail/cache/node.hpp>
#include <guira/detail/cache/node_memory.hpp>
#include <guira/detail/entry/config.hpp>

namespace guira::detail {

template <class Key, class T, sync_policy Sync>
class cache_value_node : public cache_node<Sync> {
  using memory = node_memory<cache_value_node, Sync>;
  friend memory;

 public:
  template <class K, class... Args>
  GUIRA_INLINE static node_owner<cache_value_node> make(node_layout parts, K&& from, Args&&... args) {
    return memory::make(parts, sizeof(cache_value_node), std::forward<K>(from), std::forward<Args>(args)...);
  }

  GUIRA_INLINE static void destroy(cache_value_node* unused) noexcept { memory::destroy(unused); }

  const Key key;
  T value;

 private:
  template <class K, class... Args>
  cache_value_node(node_layout parts, K&& from, Args&&... args)
      : cache_node<Sync>(parts), key(std::forward<K>(from)), value(std::forward<Args>(args)...) {}
};

}  // namespace guira::detail
