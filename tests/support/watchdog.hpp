// Turns a hang into a failure that names what hung.
#pragma once

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <thread>
#include <utility>

#include "support/threads.hpp"

namespace guira::test {

// Aborts the process if it lives longer than `limit`. The default is far above what any test takes on a
// loaded machine, and just below CTest's own limit.
class watchdog {
 public:
  explicit watchdog(std::string what, std::chrono::seconds limit = std::chrono::seconds(110))
      : thread_([this, what = std::move(what), limit] {
          if (finished_.wait_for(limit)) return;
          std::fprintf(stderr, "watchdog: %s did not finish within %ld s\n", what.c_str(),
                       static_cast<long>(limit.count()));
          std::abort();
        }) {}

  ~watchdog() { finished_.set(); }

 private:
  event finished_;
  std::jthread thread_;
};

}  // namespace guira::test
