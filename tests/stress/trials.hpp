// For tests that run a made-up scenario under the harness.
#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <string>

#include "harness.hpp"

namespace stress {

inline void expect_failure(const std::string& message, const std::function<void(run&)>& body,
                           const settings& how = {.seconds = 100, .threads = 4, .seed = 5}) {
  testing::internal::CaptureStderr();
  const bool passed = run_isolated({"faulty", "", body}, how, "guira-stress");
  const std::string errors = testing::internal::GetCapturedStderr();
  EXPECT_FALSE(passed);
  EXPECT_PRED_FORMAT2(testing::IsSubstring, message, errors);
  EXPECT_PRED_FORMAT2(testing::IsSubstring,
                      "Repeat with: guira-stress --scenario faulty --seed 5 --threads 4", errors);
}

inline void idle_round(run& run) {
  run.round([](worker& self) { self.next(); });
}

}  // namespace stress
