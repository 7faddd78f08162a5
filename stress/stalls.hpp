// The scheduler alone preempts a thread a few hundred times a second, too seldom to hold one between two
// given instructions. A timer's signal does so thousands of times a second, on one busy core too.
#pragma once

namespace stress {

// While it lives, the thread that made it is put to sleep for a moment every 100 microseconds. Only Linux has
// such a timer; elsewhere this does nothing.
class stalls {
 public:
  stalls();
  stalls(const stalls&) = delete;
  stalls& operator=(const stalls&) = delete;
  ~stalls();
};

// Once, before any thread is stalled.
void install_stall_handler();

}  // namespace stress
