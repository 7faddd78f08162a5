// Answers the meta protocol.
#pragma once

#include <string_view>

#include "protocol/channel.hpp"
#include "protocol/line_reader.hpp"
#include "protocol/meta_parser.hpp"

namespace guira::server {

// For the line that `lines` has just read, if it is_meta().
next_step answer_meta(channel& client, line_reader& lines, std::string_view line);

}  // namespace guira::server
