#pragma once

#include <unistd.h>

#include <cerrno>
#include <concepts>
#include <system_error>
#include <utility>

namespace guira::server {

// Owns a file descriptor, or none if it is negative.
class descriptor {
 public:
  explicit descriptor(int number = -1) noexcept : number_(number) {}
  descriptor(descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  descriptor& operator=(descriptor other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~descriptor() {
    if (number_ >= 0) close(number_);
  }

  int get() const noexcept { return number_; }
  explicit operator bool() const noexcept { return number_ >= 0; }

 private:
  int number_;
};

// Passes on the result of a system call, or throws "<failure>: <the system's reason>".
template <std::signed_integral Result>
Result checked(Result result, const char* failure) {
  if (result < 0) throw std::system_error(errno, std::generic_category(), failure);
  return result;
}

}  // namespace guira::server
