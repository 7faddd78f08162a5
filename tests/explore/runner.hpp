// What the command line asks of an engine.
#pragma once

#include <cstdint>
#include <exception>
#include <functional>
#include <string>

#include "explore/engine.hpp"

namespace guira::explore {

struct effort {
  unsigned preemptions = 2;        // every schedule with at most this many is run
  std::uint64_t deepen_below = 0;  // and with one more, as long as a search takes fewer schedules than this
  std::uint64_t random = 1000;     // schedules drawn at random
  std::uint64_t seed = 1;          // of the first of them; the next has seed + 1
};

struct outcome {
  std::uint64_t searched = 0;  // schedules in the deepest exhaustive search
  unsigned preemptions = 0;    // its bound
  std::uint64_t random = 0;
  bool reached = false;  // some run of the body returned true
  std::string failure;   // empty if there was none
  std::string steps;     // of the run that failed
  std::string replay;    // the flags that repeat it
};

inline void fail_on_exception(const std::function<void()>& work) {
  try {
    work();
  } catch (const std::exception& error) {
    fail(std::string("uncaught exception: ") + error.what());
  }
}

bool engine_runs(const scenario& candidate) noexcept;
outcome run(const scenario& chosen, const effort& wanted);

}  // namespace guira::explore
