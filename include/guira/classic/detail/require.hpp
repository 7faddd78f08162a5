#pragma once

#include <cstddef>
#include <stdexcept>
#include <string>

#include <guira/detail/platform/exceptions.hpp>

namespace guira::classic::detail {

inline void require(bool holds, const char* what) {
  if (!holds) guira::detail::fail<std::invalid_argument>(std::string("guira::classic: ") + what);
}

// In place of std::to_string, whose table of digits would keep a plugin from being unloaded.
inline std::string decimal(std::size_t number) {
  const char last_digit = static_cast<char>('0' + number % 10);
  return (number < 10 ? std::string() : decimal(number / 10)) + last_digit;
}

}  // namespace guira::classic::detail
