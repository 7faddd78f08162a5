#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace guira::server {

struct settings {
  std::vector<std::string> addresses{"127.0.0.1"};
  std::uint16_t port = 11211;
  std::size_t memory_limit = std::size_t{64} << 20;
  std::size_t max_value_size = std::size_t{1} << 20;
  std::size_t threads = 4;
  std::size_t max_connections = 1024;
};

}  // namespace guira::server
