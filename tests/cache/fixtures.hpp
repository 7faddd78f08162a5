// A clock that tests move, and a listener that keeps its notices.
#pragma once

#include <atomic>
#include <chrono>
#include <guira/cache.hpp>
#include <mutex>
#include <tuple>
#include <utility>
#include <vector>

namespace guira::test {

using time_point = std::chrono::steady_clock::time_point;
using int_cache = cache<int, int>;

class fake_clock {
 public:
  time_point now() const { return time_point(std::chrono::nanoseconds(now_.load())); }
  void advance(std::chrono::nanoseconds step) { now_ += step.count(); }
  auto reader() {
    return [this] { return now(); };
  }

 private:
  std::atomic<std::chrono::nanoseconds::rep> now_{1'000'000};
};

using notices = std::vector<std::tuple<int, int, removal_cause>>;

class notice_log {
 public:
  auto listener() {
    return [this](int key, int value, removal_cause cause) {
      const std::lock_guard lock(mutex_);
      notices_.emplace_back(key, value, cause);
    };
  }

  notices take() {
    const std::lock_guard lock(mutex_);
    return std::exchange(notices_, {});
  }

 private:
  std::mutex mutex_;
  notices notices_;
};

inline std::size_t value_as_weight(int /*key*/, int value) { return static_cast<std::size_t>(value); }

}  // namespace guira::test
