// Single-threaded models of the policies that guira's hit ratio is compared with.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <list>
#include <span>
#include <unordered_map>

namespace guira::bench {

class lru_model {
 public:
  explicit lru_model(std::size_t capacity) : capacity_(capacity) {}

  bool request(std::uint32_t key) {
    if (const auto found = places_.find(key); found != places_.end()) {
      order_.splice(order_.end(), order_, found->second);
      return true;
    }
    if (order_.size() == capacity_) {
      places_.erase(order_.front());
      order_.pop_front();
    }
    places_[key] = order_.insert(order_.end(), key);
    return false;
  }

 private:
  std::size_t capacity_;
  std::list<std::uint32_t> order_;
  std::unordered_map<std::uint32_t, std::list<std::uint32_t>::iterator> places_;
};

// Zhang et al., NSDI 2024.
class sieve_model {
 public:
  explicit sieve_model(std::size_t capacity) : capacity_(capacity) {}

  bool request(std::uint32_t key) {
    if (const auto found = visited_.find(key); found != visited_.end()) return found->second = true;
    if (order_.size() == capacity_) evict();
    order_.push_back(key);
    return visited_[key] = false;
  }

 private:
  void evict() {
    for (;; ++hand_) {
      if (hand_ == order_.end()) hand_ = order_.begin();
      if (!visited_[*hand_]) break;
      visited_[*hand_] = false;
    }
    visited_.erase(*hand_);
    hand_ = order_.erase(hand_);
  }

  std::size_t capacity_;
  std::list<std::uint32_t> order_;
  std::list<std::uint32_t>::iterator hand_ = order_.end();
  std::unordered_map<std::uint32_t, bool> visited_;
};

// Yang et al., SOSP 2023: a small queue of a tenth, left for the main one after one hit, and a ghost queue
// as long as the main one.
class s3fifo_model {
 public:
  explicit s3fifo_model(std::size_t capacity) : capacity_(capacity) {}

  bool request(std::uint32_t key) {
    if (const auto found = uses_.find(key); found != uses_.end()) {
      found->second = std::min(found->second + 1, 3);
      return true;
    }
    const auto ghost = ghosts_.extract(key);
    const bool returns = ghost && ghost_count_ - ghost.mapped() < capacity_ * 9 / 10;
    while (uses_.size() == capacity_) {
      if (small_.size() * 10 >= capacity_ || main_.empty()) {
        step_small();
      } else {
        step_main();
      }
    }
    uses_[key] = 0;
    (returns ? main_ : small_).push_back(key);
    return false;
  }

 private:
  void step_small() {
    const std::uint32_t key = small_.front();
    small_.pop_front();
    if (uses_[key] > 0) {
      uses_[key] = 0;
      main_.push_back(key);
    } else {
      uses_.erase(key);
      ghosts_[key] = ++ghost_count_;
    }
  }

  void step_main() {
    const std::uint32_t key = main_.front();
    main_.pop_front();
    if (uses_[key]-- > 0) {
      main_.push_back(key);
    } else {
      uses_.erase(key);
    }
  }

  std::size_t capacity_;
  std::deque<std::uint32_t> small_;
  std::deque<std::uint32_t> main_;
  std::unordered_map<std::uint32_t, int> uses_;
  std::unordered_map<std::uint32_t, std::size_t> ghosts_;
  std::size_t ghost_count_ = 0;
};

template <class Model>
double hit_percent(std::span<const std::uint32_t> requests, std::size_t capacity) {
  Model model(capacity);
  const auto hits =
      std::count_if(requests.begin(), requests.end(), [&](auto key) { return model.request(key); });
  return 100 * static_cast<double>(hits) / static_cast<double>(requests.size());
}

}  // namespace guira::bench
