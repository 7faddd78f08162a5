#pragma once

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <ctime>
#include <filesystem>
#include <optional>
#include <tuple>

#include "system/account.hpp"
#include "system/descriptor.hpp"

namespace guira::server {

// A file that the server has made. It is removed in the end, unless another server has written it since.
class owned_file {
 public:
  // The account that the server is about to take gets the file, or it could not remove it from /tmp.
  owned_file(const std::filesystem::path& path, const std::optional<account>& owner)
      : path_(std::filesystem::absolute(path)) {
    // The file system's own times are too coarse to tell two servers apart.
    std::array<timespec, 2> times{};
    clock_gettime(CLOCK_REALTIME, times.data());
    times.back() = times.front();
    utimensat(AT_FDCWD, path_.c_str(), times.data(), AT_SYMLINK_NOFOLLOW);
    made_ = identity();
    if (owner) {
      checked(lchown(path_.c_str(), owner->user, owner->group),
              ("cannot hand over " + path.string()).c_str());
    }
  }
  owned_file(const owned_file&) = delete;
  ~owned_file() {
    if (identity() == made_) unlink(path_.c_str());
  }

 private:
  using inode_and_time = std::tuple<ino_t, std::time_t, long>;

  inode_and_time identity() const {
    struct stat status{};
    lstat(path_.c_str(), &status);
    return {status.st_ino, status.st_mtim.tv_sec, status.st_mtim.tv_nsec};
  }

  std::filesystem::path path_;  // absolute, since a daemon leaves its working directory
  inode_and_time made_;
};

}  // namespace guira::server
