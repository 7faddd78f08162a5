// The sleep and wake-up of system.hpp, in standard C++.
#pragma once

#include <atomic>
#include <chrono>
#include <thread>

namespace guira::detail {

inline void sleep_for(unsigned microseconds) noexcept {
  std::this_thread::sleep_for(std::chrono::microseconds(microseconds));
}

// atomic::wait has no timeout. No wake-up can end a plain sleep early, so that takes a fraction of `limit`.
template <std::unsigned_integral U>
bool sleep_on(const std::atomic<U>& word, U old, unsigned limit = 0) noexcept {
  limit != 0 ? sleep_for(limit / 40) : word.wait(old, std::memory_order_relaxed);
  return limit != 0;
}

template <std::unsigned_integral U>
void wake_sleepers_on(std::atomic<U>& word) noexcept {
  word.notify_all();
}

}  // namespace guira::detail
