#pragma once

#include <stdexcept>
#include <string>

namespace guira::classic::detail {

inline void require(bool holds, const char* what) {
  if (!holds) throw std::invalid_argument(std::string("guira::classic: ") + what);
}

}  // namespace guira::classic::detail
