// The user that -u names.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>

namespace guira::server {

struct account {
  std::string name;  // empty for a number that has none
  uid_t user;
  gid_t group;
};

// Empty unless a user is named and the process is root's: as in memcached, -u is otherwise ignored.
std::optional<account> account_to_take(const std::string& name_or_number);

// Gives up root for good, with its groups.
void become(const account& wanted);

}  // namespace guira::server
