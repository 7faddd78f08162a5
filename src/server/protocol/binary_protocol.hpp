// Answers the binary protocol.
#pragma once

#include "protocol/binary_parser.hpp"
#include "protocol/channel.hpp"

namespace guira::server {

// Takes the next request, if it has all arrived.
next_step answer_binary(channel& client);

}  // namespace guira::server
