// A list of nodes that are on their way into the cache or out of it. It allocates nothing.
#pragma once

#include <concepts>
#include <cstdint>
#include <utility>

namespace guira::detail {

// A node can be in two lists at once, if they use different links.
template <class Node, Node* Node::* Link = &Node::next>
class node_list {
 public:
  GUIRA_INLINE bool empty() const noexcept { return first_ == nullptr; }

  GUIRA_INLINE void push(Node& added) noexcept {
    added.*Link = nullptr;
    (empty() ? first_ : last_->*Link) = &added;
    last_ = &added;
  }

  GUIRA_INLINE Node& pop() noexcept {
    Node& taken = *first_;
    first_ = taken.*Link;
    return taken;
  }

  // Leaves `other` empty.
  GUIRA_INLINE void append(node_list& other) noexcept {
    if (other.empty()) return;
    (empty() ? first_ : last_->*Link) = other.first_;
    last_ = other.last_;
    other.first_ = nullptr;
  }

  template <std::invocable<Node&> F>
  GUIRA_INLINE void for_each(F f) const {
    for (Node* each = first_; each != nullptr; each = each->*Link) f(*each);
  }

  // Takes out the node at this address, and returns it. Null if the list does not have it.
  Node* extract(std::uintptr_t address) noexcept {
    Node* before = nullptr;
    for (Node** link = &first_; *link != nullptr; before = *link, link = &(before->*Link)) {
      if (reinterpret_cast<std::uintptr_t>(*link) != address) continue;
      if (*link == last_) last_ = before;
      return std::exchange(*link, (*link)->*Link);
    }
    return nullptr;
  }

 private:
  Node* first_ = nullptr;
  Node* last_ = nullptr;
};

}  // namespace guira::detail
