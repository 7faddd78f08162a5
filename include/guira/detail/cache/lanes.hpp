// Lets threads that insert into a full cache visit the ledger once a batch, not once an entry.
//
// When several cores take turns at the ledger, each visit costs a dozen transfers of cache lines. So a writer
// that has to evict makes some room in advance, and its next inserts only queue up in a lane of its own. The
// room is paid for first, so the bound holds at every moment.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>

#include <guira/detail/cache/node.hpp>
#include <guira/detail/platform/mutex.hpp>

namespace guira::detail {

// Its lock comes after the ledger's.
template <class Sync>
class alignas(64) insert_lane {
  using node = cache_node<Sync>;

 public:
  struct contents {
    node* first = nullptr;  // chained by `next`, oldest first
    std::size_t granted = 0;
  };

  // A hint that spares a thread that works alone the lane's lock.
  bool is_open() const { return is_open_.load(relaxed); }

  void grant(std::size_t room) {
    const mutex_guard lock(lock_);
    contents_.granted += room;
    room_ += room;
    is_open_.store(true, relaxed);
  }

  // False unless the lane has room for it and for `spare` more like it. `number` is the lane's own, by which
  // the node is found again.
  bool try_add(node& fresh, std::size_t hash, std::size_t number, std::size_t spare) {
    const mutex_guard lock(lock_);
    if (fresh.charge() > room_ / (spare + 1)) return false;
    room_ -= fresh.charge();
    fresh.place = node_place::lane;
    fresh.stamp = number & ((1U << node::stamp_bits) - 1);
    fresh.hash = hash;
    (contents_.first == nullptr ? contents_.first : last_->next) = &fresh;
    last_ = &fresh;
    return true;
  }

  contents take() {
    const mutex_guard lock(lock_);
    room_ = 0;
    is_open_.store(false, relaxed);
    return std::exchange(contents_, {});
  }

 private:
  mutex<Sync> lock_;
  typename Sync::template atomic<bool> is_open_{false};
  contents contents_;
  node* last_ = nullptr;
  std::size_t room_ = 0;
};

}  // namespace guira::detail
