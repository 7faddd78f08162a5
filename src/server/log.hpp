#pragma once

#include <cstdio>
#include <string_view>

namespace guira::server {

// One line on standard error. It allocates nothing, so it can report that memory has run out.
inline void log(std::string_view message, std::string_view cause = "") {
  std::fprintf(stderr, "guira-server: %.*s%s%.*s\n", static_cast<int>(message.size()), message.data(),
               cause.empty() ? "" : ": ", static_cast<int>(cause.size()), cause.data());
}

}  // namespace guira::server
