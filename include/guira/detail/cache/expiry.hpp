// Deadlines: arithmetic that cannot overflow, and the heap that finds the earliest without a scan.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <new>
#include <type_traits>
#include <utility>
#include <vector>

#include <guira/detail/cache/node.hpp>
#include <guira/detail/platform/exceptions.hpp>

namespace guira::detail {

// Any duration as one from zero to the largest, which means for ever. A plain conversion of, say,
// hours::max() would overflow.
template <class Rep, class Period>
constexpr cache_time::duration to_lifetime(std::chrono::duration<Rep, Period> ttl) {
  using lifetime = cache_time::duration;
  if (!(ttl.count() > 0)) return lifetime::zero();
  if constexpr (!std::is_same_v<decltype(ttl), lifetime>) {
    constexpr double nearly_the_largest = 0.999 * static_cast<double>(lifetime::max().count());
    if (std::chrono::duration<double, lifetime::period>(ttl).count() > nearly_the_largest) {
      return lifetime::max();
    }
  }
  return std::chrono::duration_cast<lifetime>(ttl);
}

constexpr cache_time deadline_after(cache_time now, cache_time::duration lifetime) {
  if (lifetime == cache_time::duration::max() || now >= never - lifetime) return never;
  return now + lifetime;
}

constexpr bool has_expired(cache_time deadline, cache_time now) {
  return deadline != never && deadline <= now;
}

// A four-way min-heap. Each node knows its index, so an entry that leaves early leaves nothing behind.
template <class Node>
class deadline_heap {
 public:
  struct total {
    std::size_t count = 0;
    std::size_t weight = 0;
  };

  Node* first_expired(cache_time now) const {
    return !timers_.empty() && timers_.front().deadline <= now ? timers_.front().node : nullptr;
  }

  // Takes time in proportion to what has expired.
  total sum_expired(cache_time now) const {
    total sum;
    add_expired(0, now, sum);
    return sum;
  }

  // Does nothing for a node without a deadline. False if there is no memory for it.
  [[nodiscard]] bool insert(Node& node) noexcept {
    const cache_time deadline = node.deadline();
    if (deadline == never) return true;
    if (timers_.size() == not_in_heap) return false;
    if (timers_.size() == timers_.capacity() && !reallocate()) return false;
    timers_.emplace_back();
    settle(timers_.size() - 1, {deadline, &node});
    return true;
  }

  void remove(Node& node) noexcept {
    if (!node.has_annex() || node.annex().heap_position == not_in_heap) return;
    const std::size_t hole = std::exchange(node.annex().heap_position, not_in_heap);
    const timer last = timers_.back();
    timers_.pop_back();
    if (hole < timers_.size()) settle(hole, last);
    if (timers_.capacity() > 4 * (timers_.size() + least_capacity)) reallocate();
  }

 private:
  struct timer {
    cache_time deadline;
    Node* node;
  };

  static constexpr std::size_t arity = 4;
  static constexpr std::size_t least_capacity = 16;

  bool reallocate() noexcept {
    GUIRA_TRY {
      std::vector<timer> fitted;
      fitted.reserve(timers_.size() + timers_.size() / 2 + least_capacity);
      fitted.assign(timers_.begin(), timers_.end());
      timers_.swap(fitted);
      return true;
    } GUIRA_CATCH(const std::bad_alloc&) {
      return false;
    }
  }

  void put(std::size_t index, timer moved) {
    timers_[index] = moved;
    moved.node->annex().heap_position = static_cast<std::uint32_t>(index);
  }

  // Moves the hole up or down to where `loose` belongs.
  void settle(std::size_t hole, timer loose) {
    while (hole > 0 && loose.deadline < timers_[(hole - 1) / arity].deadline) {
      put(hole, timers_[(hole - 1) / arity]);
      hole = (hole - 1) / arity;
    }
    for (std::size_t first = hole * arity + 1; first < timers_.size(); first = hole * arity + 1) {
      std::size_t earliest = first;
      for (std::size_t child = first + 1; child < std::min(first + arity, timers_.size()); ++child) {
        if (timers_[child].deadline < timers_[earliest].deadline) earliest = child;
      }
      if (loose.deadline <= timers_[earliest].deadline) break;
      put(hole, timers_[earliest]);
      hole = earliest;
    }
    put(hole, loose);
  }

  void add_expired(std::size_t index, cache_time now, total& sum) const {
    if (index >= timers_.size() || timers_[index].deadline > now) return;
    ++sum.count;
    sum.weight += timers_[index].node->weight();
    for (std::size_t child = 1; child <= arity; ++child) add_expired(index * arity + child, now, sum);
  }

  std::vector<timer> timers_;
};

}  // namespace guira::detail
