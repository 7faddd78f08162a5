#pragma once

#include <chrono>
#include <utility>
#include <vector>

#include "parser.hpp"
#include "quota.hpp"
#include "settings.hpp"
#include "statistics.hpp"
#include "store.hpp"

namespace guira::server {

// Any connection may hold a line this long. What longer ones need beyond it comes out of one quota.
inline constexpr std::size_t free_line_size = std::size_t{1} << 20;
inline constexpr std::size_t long_line_quota = 4 * max_retrieval_line_size;

// All that connections share.
struct service {
  explicit service(settings chosen, store::clock_function clock = {})
      : config(std::move(chosen)), items(config, std::move(clock)) {}

  const settings config;
  store items;
  std::vector<counters> thread_counters{config.threads};
  quota connections{config.max_connections};
  quota long_lines{long_line_quota};
  const std::chrono::steady_clock::time_point started = std::chrono::steady_clock::now();
};

}  // namespace guira::server
