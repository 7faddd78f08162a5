#pragma once

#include <atomic>
#include <cstddef>
#include <utility>

namespace guira::server {

// A limited amount of something that all threads draw on.
class quota {
 public:
  explicit quota(std::size_t limit) : limit_(limit) {}

  std::size_t used() const { return used_.load(std::memory_order_relaxed); }

  // One holder's part, given back when it goes.
  class share {
   public:
    explicit share(quota& source) : source_(source) {}
    share(share&& other) noexcept : source_(other.source_), amount_(std::exchange(other.amount_, 0)) {}
    ~share() { resize(0); }

    // False, with the share unchanged, if the quota cannot cover it.
    bool resize(std::size_t amount) {
      if (amount == amount_) return true;
      std::size_t used = source_.used();
      do {
        if (used - amount_ + amount > source_.limit_) return false;
      } while (
          !source_.used_.compare_exchange_weak(used, used - amount_ + amount, std::memory_order_relaxed));
      amount_ = amount;
      return true;
    }

   private:
    quota& source_;
    std::size_t amount_ = 0;
  };

 private:
  std::size_t limit_;
  std::atomic<std::size_t> used_{0};
};

}  // namespace guira::server
