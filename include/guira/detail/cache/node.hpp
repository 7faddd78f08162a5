// What the cache keeps about an entry. One allocation holds it all, and a node has only the optional parts
// that it needs:
//
//   [weight 8] [priority 8] [ageing 16] [timer 16]   [cache_node 24]   [Key] [T]
//   <-------------- optional -------------------->                     value_node.hpp
//
// node_memory.hpp allocates and frees it.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <new>

#include <guira/detail/cache/time.hpp>

namespace guira::detail {

struct timer_block;

template <sync_policy Sync>
struct node_timer {
  shared_time<Sync> deadline;    // when the entry expires, for whichever reason
  timer_block* block = nullptr;  // the leaf of the timer tree that holds this entry
};

// For a cache with idle_ttl or refresh_after.
template <sync_policy Sync>
struct node_ageing {
  shared_time<Sync> end_of_life;  // the deadline set by its ttl alone, ignoring idle_ttl
  shared_time<Sync> refresh_time;
};

// Which optional parts a node has. `ageing` needs `timer`, and `priority` needs `weight`.
struct node_layout {
  enum part : std::uint8_t { weight = 1, priority = 2, ageing = 4, timer = 8, all = 15 };

  GUIRA_INLINE constexpr bool has(part wanted) const noexcept { return (parts & wanted) != 0; }
  constexpr node_layout with(part added, bool if_so = true) const noexcept {
    return {static_cast<std::uint8_t>(if_so ? parts | added : parts)};
  }

  // The number of bytes from the start of a part, which must be present, to the cache_node.
  template <sync_policy Sync>
  GUIRA_INLINE constexpr std::size_t distance_from(part start) const noexcept {
    const auto bytes = [&](part each, std::size_t size)
                           GUIRA_INLINE_LAMBDA { return each >= start && has(each) ? size : 0; };
    return bytes(weight, sizeof(std::uint64_t)) + bytes(priority, sizeof(std::uint64_t)) +
           bytes(ageing, sizeof(node_ageing<Sync>)) + bytes(timer, sizeof(node_timer<Sync>));
  }

  std::uint8_t parts = 0;
};

// What the ledger has done with a node.
enum class node_state : std::uint8_t {
  arriving,  // not yet seen by the ledger, or waiting in an insert buffer
  resident,  // in one of the eviction policy's queues
  claimed,   // chosen as a victim, and perhaps still in the index
  removed,   // taken out of the index while it was resident
};

template <sync_policy Sync>
class cache_node {
 public:
  explicit cache_node(node_layout optional_parts) noexcept : flags_(optional_parts.parts) {}

  // The hash of the key at the time it was stored, so the node can be found and evicted even if its key has
  // changed since.
  std::uint32_t hash() const noexcept { return hash_; }
  void set_hash(std::uint32_t bits) noexcept { hash_ = bits; }

  GUIRA_INLINE node_layout layout() const noexcept {
    return {static_cast<std::uint8_t>(flags_.load(relaxed) & node_layout::all)};
  }

  GUIRA_INLINE std::size_t weight() const noexcept {
    return layout().has(node_layout::weight) ? part_at<std::uint64_t>(node_layout::weight) : 1;
  }
  void set_weight(std::size_t given) noexcept {
    if (layout().has(node_layout::weight)) part_at<std::uint64_t>(node_layout::weight) = given;
  }

  // The room that the entry takes. Never zero, so that the bound limits the number of entries too.
  GUIRA_INLINE std::size_t charge() const noexcept { return std::max<std::size_t>(weight(), 1); }

  GUIRA_INLINE bool has_timer() const noexcept { return layout().has(node_layout::timer); }
  GUIRA_INLINE bool has_ageing() const noexcept { return layout().has(node_layout::ageing); }
  GUIRA_INLINE node_timer<Sync>& timer() const noexcept {
    return part_at<node_timer<Sync>>(node_layout::timer);
  }
  GUIRA_INLINE node_ageing<Sync>& ageing() const noexcept {
    return part_at<node_ageing<Sync>>(node_layout::ageing);
  }

  GUIRA_INLINE cache_time deadline() const noexcept { return has_timer() ? timer().deadline.get() : never; }
  GUIRA_INLINE cache_time end_of_life() const noexcept {
    return has_ageing() ? ageing().end_of_life.get() : deadline();
  }

  // Only the ledger sets the state, under its lock. The states `claimed` and `removed` are final.
  GUIRA_INLINE node_state state() const noexcept {
    return static_cast<node_state>(flags_.load(relaxed) >> state_shift & 3);
  }
  GUIRA_INLINE void set_state(node_state next_state) noexcept {
    flags_.store(static_cast<std::uint8_t>(layout().parts | static_cast<unsigned>(next_state) << state_shift),
                 relaxed);
  }

  // A node that one write claimed and another took out of the index has two owners, and each calls this.
  // Returns true to the second caller, which must retire the node.
  bool release_ownership() noexcept {
    // Pairs with the other owner's call, so that both owners finish with the node before it is retired.
    return (flags_.fetch_or(one_owner_left, std::memory_order_acq_rel) & one_owner_left) != 0;
  }

  // These and `rank` belong to the eviction policy. Hits set the reference bit.
  std::uint8_t reference_bit() const noexcept { return reference_bit_.load(relaxed); }
  void set_reference_bit(std::uint8_t bit) noexcept { reference_bit_.store(bit, relaxed); }
  std::uint64_t& priority() const noexcept { return part_at<std::uint64_t>(node_layout::priority); }

  // While the node is resident, these link it into one of the policy's queues. Before and after that, they
  // link it into node_lists.
  cache_node* next = nullptr;
  cache_node* previous = nullptr;
  std::uint16_t rank = 0;

 private:
  static constexpr unsigned state_shift = 4;
  static constexpr std::uint8_t one_owner_left = 64;

  template <class Part>
  GUIRA_INLINE Part& part_at(node_layout::part start) const noexcept {
    auto* const self = reinterpret_cast<std::byte*>(const_cast<cache_node*>(this));
    return *std::launder(reinterpret_cast<Part*>(self - layout().template distance_from<Sync>(start)));
  }

  typename Sync::template atomic<std::uint8_t> reference_bit_{0};
  typename Sync::template atomic<std::uint8_t> flags_;  // the layout, the state and one_owner_left
  std::uint32_t hash_ = 0;
};

}  // namespace guira::detail
