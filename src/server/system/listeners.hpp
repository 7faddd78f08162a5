// The sockets on which the server accepts connections.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "settings.hpp"
#include "system/address.hpp"
#include "system/descriptor.hpp"
#include "system/owned_file.hpp"

namespace guira::server {

struct listener {
  descriptor socket;
  std::string name;
};

// Throws, with a message for the user, unless it gets every address that is not optional, and at least one.
std::vector<listener> listen_on(const std::vector<address>& addresses, int backlog);

class listeners {
 public:
  listeners(const settings& config, const std::optional<account>& owner);

  auto begin() const { return sockets_.begin(); }
  auto end() const { return sockets_.end(); }

 private:
  std::vector<listener> sockets_;
  std::optional<owned_file> socket_file_;
};

}  // namespace guira::server
