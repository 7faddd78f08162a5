// Counts how often a thread that holds a lock again and again overtakes one that waits for it.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <guira/detail/platform/wait_queue.hpp>
#include <thread>

#include "support/threads.hpp"

namespace guira::test {

using action = std::function<void()>;

// One or two would do on an idle machine. A waiter also loses its turn if it gets no processor for 8 ms.
inline constexpr int few_holds = 12;

// Another thread repeats hold(meanwhile). Holds count once a thread has joined a queue, so a waiter that is
// slow to start does not fail.
inline int holds_before_turn(const std::function<void(const action&)>& hold, const action& wait) {
  using queues = detail::queue_place<detail::native_sync>::queues;
  const auto& tickets = detail::native_sync::in_this_module<queues>().tickets;
  const std::uint32_t before = tickets.load(detail::relaxed);
  std::atomic<int> holds = 0;
  std::atomic<bool> is_done = false;
  const background holder(1, [&](std::size_t) {
    hold([&] {
      if (tickets.load(detail::relaxed) != before && !is_done) ++holds;
      std::this_thread::sleep_for(std::chrono::milliseconds(10));
    });
  });
  wait();
  is_done = true;
  return holds;
}

}  // namespace guira::test
