// A node with its key and value, neither of which changes once the node is in the index, and how it is
// allocated.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <utility>

#include <guira/detail/cache/node.hpp>
#include <guira/detail/platform/exceptions.hpp>

namespace guira::detail {

template <class Node>
struct node_deleter {
  void operator()(Node* unused) const noexcept { Node::destroy(unused); }
};

// Outside the node, so that naming it does not need a complete Key or T.
template <class Node>
using node_owner = std::unique_ptr<Node, node_deleter<Node>>;

template <class Key, class T, sync_policy Sync>
class cache_value_node : public cache_node<Sync> {
 public:
  template <class K, class... Args>
  GUIRA_INLINE static node_owner<cache_value_node> make(node_layout parts, K&& from, Args&&... args) {
    std::byte* const address = allocate(parts);
    GUIRA_TRY {
      return node_owner<cache_value_node>(
          ::new (address) cache_value_node(parts, std::forward<K>(from), std::forward<Args>(args)...));
    } GUIRA_CATCH(...) {
      deallocate(address, parts);
      GUIRA_RETHROW;
    }
  }

  GUIRA_INLINE static void destroy(cache_value_node* unused) noexcept {
    const node_layout parts = unused->layout();
    unused->~cache_value_node();
    deallocate(reinterpret_cast<std::byte*>(unused), parts);
  }

  const Key key;
  T value;

 private:
  template <class K, class... Args>
  cache_value_node(node_layout parts, K&& from, Args&&... args)
      : cache_node<Sync>(parts), key(std::forward<K>(from)), value(std::forward<Args>(args)...) {}

  static constexpr std::size_t alignment() { return alignof(cache_value_node); }
  static constexpr bool over_aligned() { return alignment() > __STDCPP_DEFAULT_NEW_ALIGNMENT__; }

  GUIRA_INLINE static std::size_t bytes_before(node_layout parts) noexcept {
    if (parts.parts == 0) return 0;
    return (parts.distance_from<Sync>(node_layout::weight) + alignment() - 1) / alignment() * alignment();
  }

  // Calls f(Part*) with the place of each optional part.
  template <class F>
  static void for_each_part(std::byte* address, node_layout parts, F f) noexcept {
    if (parts.parts == 0) return;
    const auto place = [&](node_layout::part start) { return address - parts.distance_from<Sync>(start); };
    for (const node_layout::part word : {node_layout::weight, node_layout::priority}) {
      if (parts.has(word)) f(reinterpret_cast<std::uint64_t*>(place(word)));
    }
    if (parts.has(node_layout::ageing)) f(reinterpret_cast<node_ageing<Sync>*>(place(node_layout::ageing)));
    if (parts.has(node_layout::timer)) f(reinterpret_cast<node_timer<Sync>*>(place(node_layout::timer)));
  }

  // Returns the node's own address.
  GUIRA_INLINE static std::byte* allocate(node_layout parts) {
    const std::size_t bytes = bytes_before(parts) + sizeof(cache_value_node);
    void* start = nullptr;
    if constexpr (over_aligned()) {
      start = ::operator new(bytes, std::align_val_t{alignment()});
    } else {
      start = ::operator new(bytes);
    }
    std::byte* const address = static_cast<std::byte*>(start) + bytes_before(parts);
    for_each_part(address, parts, [](auto* part) { std::construct_at(part); });
    return address;
  }

  GUIRA_INLINE static void deallocate(std::byte* address, node_layout parts) noexcept {
    for_each_part(address, parts, [](auto* part) { std::destroy_at(std::launder(part)); });
    if constexpr (over_aligned()) {
      ::operator delete(address - bytes_before(parts), std::align_val_t{alignment()});
    } else {
      ::operator delete(address - bytes_before(parts));
    }
  }
};

}  // namespace guira::detail
