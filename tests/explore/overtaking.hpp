// Checks that a waiter is not starved by a thread that holds what it needs again and again.
#pragma once

#include <functional>

#include "explore/sync.hpp"

namespace guira::explore {

using action = std::function<void()>;
using hold_function = std::function<void(const action& meanwhile)>;

// Each hold lasts until the waiter has gone to sleep. One more than `most` are allowed, since the hold after
// the waiter's turn may begin before the waiter has returned.
inline void require_turn_within(unsigned most, const hold_function& hold, const action& wait) {
  bool has_begun = false;
  bool is_done = false;
  const auto holder = [&] {
    for (unsigned holds = 0; !is_done; ++holds) {
      require(holds <= most || has_woken_early(), "a waiter was overtaken again and again");
      hold([&] {
        has_begun = true;
        while (!is_done && sleeping_threads() == 0)
          controlled_sync::pause();  // NOLINT(bugprone-infinite-loop)
      });
    }
  };
  const auto waiter = [&] {
    while (!has_begun) controlled_sync::pause();  // NOLINT(bugprone-infinite-loop): the other sets it
    wait();
    is_done = true;
  };
  concurrently({holder, waiter});
}

}  // namespace guira::explore
