// The entries that have been promoted from the trial queue, in the order in which the CLOCK hand will visit
// them.
#pragma once

#include <cstddef>

#include <guira/detail/cache/policy/greedy_dual_queue.hpp>
#include <guira/detail/cache/policy/node_queue.hpp>

namespace guira::detail {

template <policy_node Node>
class main_queue {
 public:
  explicit main_queue(bool favour_small) noexcept : favours_small_(favour_small) {}

  bool favours_small() const noexcept { return favours_small_; }
  bool empty() const noexcept { return charge_ == 0; }
  std::size_t charge() const noexcept { return charge_; }
  Node& front() const noexcept { return favours_small_ ? by_size_.front() : by_arrival_.front(); }

  void push(Node& node) noexcept {
    charge_ += node.charge();
    favours_small_ ? by_size_.push(node) : by_arrival_.push(node);
  }

  void pop() noexcept {
    charge_ -= front().charge();
    favours_small_ ? by_size_.pop() : by_arrival_.pop();
  }

  // Gives the front another turn.
  void rotate() noexcept { favours_small_ ? by_size_.rotate() : by_arrival_.rotate(); }

  void remove(Node& node) noexcept {
    charge_ -= node.charge();
    favours_small_ ? by_size_.remove(node) : by_arrival_.remove(node);
  }

 private:
  const bool favours_small_;
  std::size_t charge_ = 0;
  node_queue<Node> by_arrival_;
  greedy_dual_queue<Node> by_size_;
};

}  // namespace guira::detail
