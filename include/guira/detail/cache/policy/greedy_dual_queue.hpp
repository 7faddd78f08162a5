// The order of the main queue under favour_small: GreedyDual-Size (Cao and Irani), with a FIFO queue for each
// power of two of charge in place of a heap, as in CAMP (Ghandeharizadeh et al.).
//
// An entry's priority is the virtual time at which it is due at the front: now_, plus a period in inverse
// proportion to its charge. So an entry of half the charge waits twice as long between visits of the CLOCK
// hand. If all charges are equal, this is a plain FIFO queue.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

#include <guira/detail/cache/policy/node_queue.hpp>

namespace guira::detail {

template <policy_node Node>
class greedy_dual_queue {
 public:
  Node& front() const noexcept { return classes_[first_due_].front(); }

  GUIRA_NOINLINE void push(Node& node) noexcept {
    const unsigned size_class = class_of(node);
    node.priority() = now_ + longest_period / node.charge();
    if (classes_[size_class].empty() && (occupied_ == 0 || is_before(node.priority(), front().priority()))) {
      first_due_ = size_class;
    }
    classes_[size_class].push(node);
    occupied_ |= bit_of(size_class);
  }

  // Removes the front, and advances now_ to its priority. remove() does not advance now_.
  GUIRA_NOINLINE void pop() noexcept {
    Node& node = front();
    if (is_before(now_, node.priority())) now_ = node.priority();
    remove(node);
  }

  GUIRA_NOINLINE void rotate() noexcept {
    Node& node = front();
    pop();
    push(node);
  }

  GUIRA_NOINLINE void remove(Node& node) noexcept {
    const unsigned size_class = class_of(node);
    const bool was_first_of_class = &classes_[size_class].front() == &node;
    classes_[size_class].remove(node);
    if (classes_[size_class].empty()) occupied_ &= ~bit_of(size_class);
    if (was_first_of_class && occupied_ != 0) find_first_due();
  }

 private:
  // The last class takes every charge from 2^39 up.
  static constexpr unsigned class_count = 40;
  // Times wrap. All priorities are within this of the present, so the sign of a difference gives their order.
  static constexpr std::uint64_t longest_period = std::uint64_t{1} << 61;

  static bool is_before(std::uint64_t time, std::uint64_t other) noexcept {
    return static_cast<std::int64_t>(time - other) < 0;
  }

  static unsigned class_of(const Node& node) noexcept {
    return std::min(static_cast<unsigned>(std::bit_width(node.charge())) - 1, class_count - 1);
  }

  static std::uint64_t bit_of(unsigned size_class) noexcept { return std::uint64_t{1} << size_class; }

  void find_first_due() noexcept {
    first_due_ = static_cast<unsigned>(lowest_index(occupied_));
    std::uint64_t earliest = front().priority();
    for (std::uint64_t rest = occupied_ & (occupied_ - 1); rest != 0; rest &= rest - 1) {
      const auto size_class = static_cast<unsigned>(lowest_index(rest));
      const std::uint64_t due = classes_[size_class].front().priority();
      const bool is_earlier = is_before(due, earliest);
      first_due_ = detail::select(is_earlier, size_class, first_due_);
      earliest = detail::select(is_earlier, due, earliest);
    }
  }

  std::uint64_t now_ = 0;
  std::uint64_t occupied_ = 0;  // a bit for each class that has a node
  unsigned first_due_ = 0;      // the class whose front has the earliest priority
  std::array<node_queue<Node>, class_count> classes_;
};

}  // namespace guira::detail
