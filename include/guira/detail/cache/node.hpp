// The cache's entries. The table holds pointers to them, and a key or value never changes once it is there.
//
// One allocation holds:  [annex, 16 bytes, only where needed] [cache_node, 24 bytes] [Key] [T]
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <utility>

#include <guira/detail/platform/exceptions.hpp>
#include <guira/detail/platform/sync.hpp>

namespace guira::detail {

using cache_time = std::chrono::steady_clock::time_point;
GUIRA_PER_MODULE inline constexpr cache_time never = cache_time::max();

enum class node_kind : std::uint8_t { plain, annexed, placeholder };

// Where the ledger has a node. A filler is in the main queue only because there was room.
// A claimed node has been chosen for removal, and may still be in the table.
enum class node_place : std::uint16_t { nowhere, lane, window, probation, main, filler, claimed };

GUIRA_PER_MODULE inline constexpr std::uint32_t not_in_heap = ~std::uint32_t{0};

// What most entries can do without: a deadline, and a weight past 32 bits.
template <class Sync>
struct node_annex {
  typename Sync::template atomic<cache_time::rep> deadline{never.time_since_epoch().count()};
  std::uint32_t heap_position = not_in_heap;
  std::uint32_t weight_high = 0;
};

template <class Sync>
class cache_node {
 public:
  static constexpr unsigned stamp_bits = 11;

  explicit cache_node(node_kind kind) : kind_(kind) {}

  bool is_placeholder() const { return kind_ == node_kind::placeholder; }
  bool has_annex() const { return kind_ == node_kind::annexed; }

  node_annex<Sync>& annex() const {
    auto* self = reinterpret_cast<std::byte*>(const_cast<cache_node*>(this));
    return *std::launder(reinterpret_cast<node_annex<Sync>*>(self - sizeof(node_annex<Sync>)));
  }

  cache_time deadline() const {
    if (!has_annex()) return never;
    return cache_time(cache_time::duration(annex().deadline.load(relaxed)));
  }

  // Anything but `never` needs an annex.
  void set_deadline(cache_time deadline) {
    if (has_annex()) annex().deadline.store(deadline.time_since_epoch().count(), relaxed);
  }

  std::size_t weight() const {
    const std::uint64_t high = has_annex() ? annex().weight_high : 0;
    return high << 32 | weight_low_;
  }

  void set_weight(std::uint64_t weight) {
    weight_low_ = static_cast<std::uint32_t>(weight);
    if (has_annex()) annex().weight_high = static_cast<std::uint32_t>(weight >> 32);
  }

  // The room that the entry takes. Never zero, so that the bound limits the number of entries too.
  std::size_t charge() const { return std::max<std::size_t>(weight(), 1); }

  bool is_marked() const { return (flags_.load(relaxed) & marked) != 0; }

  void mark() {
    if (!is_marked()) flags_.fetch_or(marked, relaxed);
  }

  // Whether the node was marked. Only for nodes in a queue, which have no other flag.
  bool take_mark() {
    if (!is_marked()) return false;
    flags_.store(0, relaxed);
    return true;
  }

  // A node that one thread claimed and another took out of the table has two owners. True for the second
  // to call.
  bool let_go() {
    // Pairs with the other owner's call: its last use comes before the node is retired.
    return (flags_.fetch_or(half_released, std::memory_order_acq_rel) & half_released) != 0;
  }

  // The links of a queue, under the ledger's lock. Once out of the queues, `next` chains claimed and then
  // retired nodes, and `previous` those that await their removal notice.
  cache_node* next = nullptr;
  union {
    cache_node* previous = nullptr;
    std::size_t hash;  // of the key, while the node is in a lane
  };

  // The eviction policy's state.
  node_place place : 3 = node_place::nowhere;
  std::uint16_t credit : 2 = 0;
  std::uint16_t stamp : stamp_bits = 0;

 private:
  static constexpr std::uint8_t marked = 1;
  static constexpr std::uint8_t half_released = 2;

  const node_kind kind_;
  typename Sync::template atomic<std::uint8_t> flags_{0};
  std::uint32_t weight_low_ = 0;
};

template <class Key, class Sync>
struct cache_key_node : cache_node<Sync> {
  template <class K>
  cache_key_node(node_kind kind, K&& from) : cache_node<Sync>(kind), key(std::forward<K>(from)) {}

  const Key key;
};

// Lets a value of variable length, such as the server's items, live in the node's own allocation.
template <class T, class... Args>
concept has_trailing_bytes = requires(Args&... args) { T::trailing_bytes(args...); };

template <class Node>
struct node_deleter {
  void operator()(Node* node) const noexcept { Node::destroy(node); }
};

// Outside the node, so that naming it does not need a complete Key or T.
template <class Node>
using node_owner = std::unique_ptr<Node, node_deleter<Node>>;

template <class Key, class T, class Sync>
class cache_value_node : public cache_key_node<Key, Sync> {
  using owner = node_owner<cache_value_node>;

 public:
  static void destroy(cache_value_node* node) noexcept {
    node_annex<Sync>* annex = node->has_annex() ? &node->annex() : nullptr;
    node->~cache_value_node();
    deallocate(reinterpret_cast<std::byte*>(node), annex);
  }

  template <class K, class... Args>
  static owner make(bool annexed, K&& from, Args&&... args) {
    std::size_t bytes = sizeof(cache_value_node);
    if constexpr (has_trailing_bytes<T, Args...>) bytes += T::trailing_bytes(args...);

    const std::size_t offset = annexed ? annex_bytes() : 0;
    std::byte* const address = allocate(offset + bytes) + offset;
    auto* annex = annexed ? ::new (address - sizeof(node_annex<Sync>)) node_annex<Sync> : nullptr;
    GUIRA_TRY {
      return owner(::new (address) cache_value_node(annexed ? node_kind::annexed : node_kind::plain,
                                                    std::forward<K>(from), std::forward<Args>(args)...));
    } GUIRA_CATCH(...) {
      deallocate(address, annex);
      GUIRA_RETHROW;
    }
  }

  T value;

 private:
  template <class K, class... Args>
  cache_value_node(node_kind kind, K&& from, Args&&... args)
      : cache_key_node<Key, Sync>(kind, std::forward<K>(from)), value(std::forward<Args>(args)...) {}

  static constexpr std::size_t alignment() { return alignof(cache_value_node); }
  static constexpr bool over_aligned() { return alignment() > __STDCPP_DEFAULT_NEW_ALIGNMENT__; }

  static constexpr std::size_t annex_bytes() {
    return (sizeof(node_annex<Sync>) + alignment() - 1) / alignment() * alignment();
  }

  static std::byte* allocate(std::size_t bytes) {
    if constexpr (over_aligned()) {
      return static_cast<std::byte*>(::operator new(bytes, std::align_val_t{alignment()}));
    } else {
      return static_cast<std::byte*>(::operator new(bytes));
    }
  }

  static void deallocate(std::byte* address, node_annex<Sync>* annex) noexcept {
    if (annex != nullptr) {
      std::destroy_at(annex);
      address -= annex_bytes();
    }
    if constexpr (over_aligned()) {
      ::operator delete(address, std::align_val_t{alignment()});
    } else {
      ::operator delete(address);
    }
  }
};

}  // namespace guira::detail
