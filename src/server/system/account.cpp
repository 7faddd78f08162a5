#include "system/account.hpp"

#include <grp.h>
#include <pwd.h>
#include <unistd.h>

#include <stdexcept>

#include "system/descriptor.hpp"
#include "words.hpp"

namespace guira::server {

std::optional<account> account_to_take(const std::string& name_or_number) {
  if (name_or_number.empty() || geteuid() != 0) return std::nullopt;
  const passwd* found = getpwnam(name_or_number.c_str());
  if (uid_t number = 0; found == nullptr && parse_number(name_or_number, number)) {
    found = getpwuid(number);
    if (found == nullptr) return account{"", number, number};
  }
  if (found == nullptr) throw std::runtime_error("-u: there is no user \"" + name_or_number + "\"");
  return account{found->pw_name, found->pw_uid, found->pw_gid};
}

void become(const account& wanted) {
  if (wanted.user == 0) return;
  const char* const failure = "-u: cannot change to that user";
  checked(wanted.name.empty() ? setgroups(0, nullptr) : initgroups(wanted.name.c_str(), wanted.group),
          failure);
  checked(setgid(wanted.group), failure);
  checked(setuid(wanted.user), failure);
}

}  // namespace guira::server
