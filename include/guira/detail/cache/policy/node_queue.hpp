// A first-in, first-out queue, linked through its nodes.
#pragma once

#include <guira/detail/cache/policy/policy_node.hpp>
#include <guira/detail/platform/compiler.hpp>

namespace guira::detail {

// The front's `previous` and the back's `next` are left stale, which saves each push and pop a write to a
// node that other threads are reading.
template <policy_node Node>
class node_queue {
 public:
  bool empty() const noexcept { return front_ == nullptr; }
  Node& front() const noexcept { return *front_; }

  void push(Node& node) noexcept {
    node.previous = back_;
    (empty() ? front_ : back_->next) = &node;
    back_ = &node;
  }

  void pop() noexcept {
    front_ = front_ == back_ ? nullptr : front_->next;
    detail::prefetch(front_);
  }

  // Moves the front to the back.
  void rotate() noexcept {
    Node& node = *front_;
    node.previous = back_;
    back_->next = &node;
    back_ = &node;
    front_ = node.next;
  }

  void remove(Node& node) noexcept {
    if (&node == front_) {
      pop();
    } else if (&node == back_) {
      back_ = node.previous;
    } else {
      node.previous->next = node.next;
      node.next->previous = node.previous;
    }
  }

 private:
  Node* front_ = nullptr;
  Node* back_ = nullptr;  // stale while the queue is empty
};

}  // namespace guira::detail
