#pragma once

#include <variant>

#include "settings.hpp"

namespace guira::server {

// The settings, or else the exit status after it has printed the help, the version or an error.
std::variant<settings, int> read_command_line(int argc, const char* const* argv);

}  // namespace guira::server
