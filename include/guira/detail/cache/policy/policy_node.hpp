// What the eviction policy needs of an entry, and what it keeps there.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>

namespace guira::detail {

// Hits set the reference bit under no lock. Everything else is accessed under the ledger's
// lock. priority() is called only with favour_small. charge() is at least 1, and does not change while the
// policy has the node.
template <class Node>
concept policy_node = requires(Node& node, const Node& read_only) {
  { node.next } -> std::same_as<Node*&>;
  { node.previous } -> std::same_as<Node*&>;
  { node.rank } -> std::same_as<std::uint16_t&>;
  { node.priority() } -> std::same_as<std::uint64_t&>;
  { read_only.hash() } -> std::same_as<std::uint32_t>;
  { read_only.charge() } -> std::same_as<std::size_t>;
  { read_only.reference_bit() } -> std::same_as<std::uint8_t>;
  node.set_reference_bit(std::uint8_t{});
};

// Which queue a node is in. A filler is an entry that was let into the main queue without earning promotion.
// Its stage becomes `main` when the CLOCK hand finds it referenced.
enum class policy_stage : unsigned { window, probation, main, filler };

constexpr bool is_in_main(policy_stage stage) noexcept { return stage >= policy_stage::main; }

// The contents of a node's `rank`.
struct policy_rank {
  template <policy_node Node>
  static policy_rank of(const Node& node) noexcept {
    const unsigned bits = node.rank;
    return {static_cast<policy_stage>(bits & 3), bits >> 2 & 3, bits >> 4};
  }

  std::uint16_t packed() const noexcept {
    return static_cast<std::uint16_t>(static_cast<unsigned>(stage) | credit << 2 | last_seen << 4);
  }

  policy_stage stage = policy_stage::window;
  // How many passes of the CLOCK hand the entry can survive without a hit, up to 3. In probation, 1 records a
  // hit in the window.
  unsigned credit = 0;
  // For an entry in the main queue: the reading of the trial queue's eviction_clock when the entry joined, or
  // was last found referenced.
  unsigned last_seen = 0;
};

// Returns the reference bit and clears it. A hit at the same moment may be lost, which costs one poor choice.
template <policy_node Node>
unsigned take_reference_bit(Node& node) noexcept {
  const unsigned referenced = node.reference_bit();
  node.set_reference_bit(0);
  return referenced;
}

}  // namespace guira::detail
