// Threads that start together and are timed as one.
#pragma once

#include <chrono>
#include <functional>

#include "driver.hpp"

namespace guira::bench {

using clock = std::chrono::steady_clock;
using seconds = std::chrono::duration<double>;

struct timed_tally {
  tally counts;
  seconds time{};

  timed_tally& operator+=(const timed_tally& other) {
    counts += other.counts;
    time += other.time;
    return *this;
  }
};

// The cores that this process may run on.
unsigned core_count();

// Takes the thread's number and the common start.
using team_work = std::function<tally(unsigned, clock::time_point)>;

// Runs `work` on each of `threads` threads, the caller among them. The time
// runs from when all are ready until the last is done. An exception from any reaches the caller.
timed_tally run_team(unsigned threads, const team_work& work);

}  // namespace guira::bench
