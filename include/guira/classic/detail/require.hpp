#pragma once

#include <stdexcept>
#include <string>

#include <guira/detail/platform/exceptions.hpp>

namespace guira::classic::detail {

inline void require(bool holds, const char* what) {
  if (!holds) guira::detail::fail<std::invalid_argument>(std::string("guira::classic: ") + what);
}

}  // namespace guira::classic::detail
