// A list that grows at its front and never shrinks, so it needs no lock.
#pragma once

#include <guira/detail/platform/sync.hpp>

namespace guira::detail {

// A Node has a member `Node* next`, which only the list may write.
template <sync_policy Sync, class Node>
class push_only_list {
 public:
  // Pairs with push(), and so with every earlier push. Sequentially consistent, so that a thread which has to
  // observe a sequentially consistent store to a node also finds that node in the list.
  Node* first() const noexcept { return first_.load(seq_cst); }

  void push(Node& added) noexcept {
    added.next = first_.load(relaxed);
    while (!first_.compare_exchange_weak(added.next, &added, seq_cst, relaxed)) {
    }
  }

 private:
  typename Sync::template atomic<Node*> first_{nullptr};
};

}  // namespace guira::detail
