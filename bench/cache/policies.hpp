// Single-threaded models of the policies that guira's hit ratio is compared with.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <list>
#include <map>
#include <optional>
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

// The models below are bounded in bytes. They have the calls of a guira::cache whose values are the sizes.
// No size may be zero.

class sized_lru_model {
 public:
  explicit sized_lru_model(std::uint64_t capacity) : capacity_(capacity) {}

  std::optional<std::uint64_t> find(std::uint64_t key) {
    const auto found = places_.find(key);
    if (found == places_.end()) return std::nullopt;
    order_.splice(order_.end(), order_, found->second);
    return found->second->size;
  }

  void put(std::uint64_t key, std::uint64_t size) {
    erase(key);
    if (size > capacity_) return;
    while (size > capacity_ - used_) erase(order_.front().key);
    places_[key] = order_.insert(order_.end(), {key, size});
    used_ += size;
  }

 private:
  struct object {
    std::uint64_t key;
    std::uint64_t size;
  };

  void erase(std::uint64_t key) {
    const auto place = places_.extract(key);
    if (!place) return;
    used_ -= place.mapped()->size;
    order_.erase(place.mapped());
  }

  std::uint64_t capacity_;
  std::uint64_t used_ = 0;
  std::list<object> order_;
  std::unordered_map<std::uint64_t, std::list<object>::iterator> places_;
};

// Greedy-Dual-Size-Frequency (Cherkasova, 1998), with a cost of 1 for every miss. Each use sets an object's
// priority to uses / size above that of the last victim, and the lowest goes first.
class gdsf_model {
 public:
  explicit gdsf_model(std::uint64_t capacity) : capacity_(capacity) {}

  std::optional<std::uint64_t> find(std::uint64_t key) {
    const auto found = places_.find(key);
    if (found == places_.end()) return std::nullopt;
    object used = found->second->second;
    ++used.uses;
    order_.erase(found->second);
    found->second = enqueue(used);
    return used.size;
  }

  void put(std::uint64_t key, std::uint64_t size) {
    const std::uint64_t uses = erase(key);
    if (size > capacity_) return;
    while (size > capacity_ - used_) {
      inflation_ = order_.begin()->first;
      erase(order_.begin()->second.key);
    }
    places_[key] = enqueue({key, size, std::max<std::uint64_t>(uses, 1)});
    used_ += size;
  }

 private:
  struct object {
    std::uint64_t key;
    std::uint64_t size;
    std::uint64_t uses;
  };
  using queue = std::multimap<double, object>;

  queue::iterator enqueue(const object& given) {
    return order_.emplace(inflation_ + static_cast<double>(given.uses) / static_cast<double>(given.size),
                          given);
  }

  // Returns how often the object was used, or 0 if it was absent.
  std::uint64_t erase(std::uint64_t key) {
    const auto place = places_.extract(key);
    if (!place) return 0;
    const object erased = place.mapped()->second;
    order_.erase(place.mapped());
    used_ -= erased.size;
    return erased.uses;
  }

  std::uint64_t capacity_;
  std::uint64_t used_ = 0;
  double inflation_ = 0;
  queue order_;
  std::unordered_map<std::uint64_t, queue::iterator> places_;
};

template <class Model>
double hit_percent(std::span<const std::uint32_t> requests, std::size_t capacity) {
  Model model(capacity);
  const auto hits =
      std::count_if(requests.begin(), requests.end(), [&](auto key) { return model.request(key); });
  return 100 * static_cast<double>(hits) / static_cast<double>(requests.size());
}

}  // namespace guira::bench
