#pragma once

#include <unistd.h>

#include <filesystem>
#include <optional>

#include "system/account.hpp"
#include "system/descriptor.hpp"

namespace guira::server {

// A file that the server has made, and removes when it ends.
class owned_file {
 public:
  // The account that the server is about to take gets the file, so that it can still remove it.
  owned_file(const std::filesystem::path& path, const std::optional<account>& owner)
      : path_(std::filesystem::absolute(path)) {
    if (owner)
      checked(lchown(path_.c_str(), owner->user, owner->group),
              ("cannot hand over " + path.string()).c_str());
  }
  owned_file(const owned_file&) = delete;
  ~owned_file() { unlink(path_.c_str()); }

 private:
  std::filesystem::path path_;  // absolute, since a daemon leaves its working directory
};

}  // namespace guira::server
