#pragma once

#include "settings.hpp"

namespace guira::server {

// Listens and serves until a signal stops it. Throws, with a message for the user, if it cannot start.
void serve(const settings& config);

}  // namespace guira::server
