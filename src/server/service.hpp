#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <utility>

#include "quota.hpp"
#include "settings.hpp"
#include "statistics.hpp"
#include "store/clock.hpp"
#include "store/item_table.hpp"

namespace guira::server {

// All that connections share.
struct service {
  explicit service(settings chosen, time_source time = {})
      : config(std::move(chosen)), clock(std::move(time)) {}

  const settings config;
  const server_clock clock;
  item_table items{config.memory_limit, clock};
  statistics counts{*this};
  std::atomic<bool> is_accepting{true};

  quota connections{config.max_connections};
  // The bytes that requests hold while they arrive, beyond what each connection may have anyway.
  quota long_lines{std::size_t{64} << 20};
  quota long_values{std::max(std::size_t{128} << 20, config.memory_limit)};
  // Commands that go through all the items.
  quota scans{4};
};

}  // namespace guira::server
