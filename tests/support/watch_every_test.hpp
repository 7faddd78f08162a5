// Including this in any file of a GoogleTest program puts each of its tests under a watchdog.
#pragma once

#include <gtest/gtest.h>

#include <optional>
#include <string>

#include "support/watchdog.hpp"

namespace guira::test {

class watchdog_listener : public testing::EmptyTestEventListener {
  void OnTestStart(const testing::TestInfo& test) override {
    watchdog_.emplace(std::string(test.test_suite_name()) + "." + test.name());
  }
  void OnTestEnd(const testing::TestInfo& /*test*/) override { watchdog_.reset(); }

  std::optional<watchdog> watchdog_;
};

inline const bool every_test_is_watched = [] {
  testing::UnitTest::GetInstance()->listeners().Append(new watchdog_listener);
  return true;
}();

}  // namespace guira::test
