// What the command line chooses.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace guira::server {

struct settings {
  std::vector<std::string> addresses{"127.0.0.1"};
  std::uint16_t port = 11211;
  std::string socket_path;  // of a Unix socket, which then takes the place of TCP
  unsigned socket_mode = 0700;
  int backlog = 4096;
  std::size_t max_connections = 1024;
  std::size_t threads = 4;

  std::size_t memory_limit = std::size_t{64} << 20;
  std::size_t max_value_size = std::size_t{1} << 20;

  bool allows_text = true;  // and meta
  bool allows_binary = true;
  bool allows_flush = true;
  bool allows_listing = true;
  bool allows_shutdown = false;

  bool daemon = false;
  bool verbose = false;
  bool core_dumps = false;
  std::string user;
  std::string pid_file;
};

}  // namespace guira::server
