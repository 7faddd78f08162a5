// Allocates and frees a node together with the optional parts in front of it.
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

// Declared outside the node class, so that naming this type does not need a complete Key or T.
template <class Node>
using node_owner = std::unique_ptr<Node, node_deleter<Node>>;

template <class Node, sync_policy Sync>
class node_memory {
 public:
  // Builds Node(parts, args...) in `size` bytes, which do not include the optional parts.
  template <class... Args>
  GUIRA_INLINE static node_owner<Node> make(node_layout parts, std::size_t size, Args&&... args) {
    std::byte* const address = allocate(parts, size);
    GUIRA_TRY {
      return node_owner<Node>(::new (address) Node(parts, std::forward<Args>(args)...));
    } GUIRA_CATCH(...) {
      deallocate(address, parts);
      GUIRA_RETHROW;
    }
  }

  GUIRA_INLINE static void destroy(Node* unused) noexcept {
    const node_layout parts = unused->layout();
    unused->~Node();
    deallocate(reinterpret_cast<std::byte*>(unused), parts);
  }

 private:
  static constexpr std::size_t alignment() { return alignof(Node); }
  static constexpr bool over_aligned() { return alignment() > __STDCPP_DEFAULT_NEW_ALIGNMENT__; }

  GUIRA_INLINE static std::size_t bytes_before(node_layout parts) noexcept {
    if (parts.parts == 0) return 0;
    return (parts.distance_from<Sync>(node_layout::weight) + alignment() - 1) / alignment() * alignment();
  }

  // Calls f(Part*) with the address of each optional part.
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
  GUIRA_INLINE static std::byte* allocate(node_layout parts, std::size_t size) {
    const std::size_t bytes = bytes_before(parts) + size;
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
