// The addresses that -l names.
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <cstdint>
#include <string>
#include <vector>

namespace guira::server {

struct address {
  sockaddr* data() { return reinterpret_cast<sockaddr*>(&storage); }
  const sockaddr* data() const { return reinterpret_cast<const sockaddr*>(&storage); }
  int family() const { return storage.ss_family; }
  // As 127.0.0.1:11211 or [::1]:11211.
  std::string to_string() const;

  sockaddr_storage storage{};
  socklen_t size = sizeof(storage);
  // Whether the server may do without it on a machine that lacks it: it is ::1, or one of several of a name.
  bool is_optional = false;
};

// Each name is a host, or * for every address, with an optional port: host:port or [::1]:port.
// Each address comes once, and those of IPv4 first.
std::vector<address> resolve(const std::vector<std::string>& names, std::uint16_t default_port);

}  // namespace guira::server
