// Makes the Nth of some operation throw.
#pragma once

#include <atomic>
#include <stdexcept>

namespace guira::test {

struct injected_failure : std::runtime_error {
  injected_failure() : std::runtime_error("injected failure") {}
};

// Blows at most once for each arm().
class fuse {
 public:
  // Lets `passes` calls of burn() through, and fails the next.
  void arm(long passes) {
    blown_.store(false, std::memory_order_relaxed);
    left_.store(passes, std::memory_order_relaxed);
  }

  void disarm() { left_.store(-1, std::memory_order_relaxed); }

  [[nodiscard]] bool blown() const { return blown_.load(std::memory_order_relaxed); }

  template <class Failure = injected_failure>
  void burn() {
    if (left_.load(std::memory_order_relaxed) < 0) return;
    if (left_.fetch_sub(1, std::memory_order_relaxed) != 0) return;
    blown_.store(true, std::memory_order_relaxed);
    throw Failure();
  }

 private:
  std::atomic<long> left_{-1};
  std::atomic<bool> blown_{false};
};

}  // namespace guira::test
