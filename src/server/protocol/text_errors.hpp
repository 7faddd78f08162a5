// The error lines of the text and meta protocols. The wording is memcached's, since clients match on it.
#pragma once

#include <string_view>

namespace guira::server {

// The parsers return an error line, which is empty if all is well.
inline std::string_view error_unless(bool valid, std::string_view error) { return valid ? "" : error; }

namespace text_error {

// Also for a known command with the wrong number of arguments.
inline constexpr std::string_view unknown_command = "ERROR";
inline constexpr std::string_view bad_format = "CLIENT_ERROR bad command line format";
inline constexpr std::string_view bad_delete =
    "CLIENT_ERROR bad command line format.  Usage: delete <key> [noreply]";
inline constexpr std::string_view bad_exptime = "CLIENT_ERROR invalid exptime argument";
inline constexpr std::string_view bad_delta = "CLIENT_ERROR invalid numeric delta argument";
inline constexpr std::string_view bad_data_chunk = "CLIENT_ERROR bad data chunk";
inline constexpr std::string_view line_too_long = "CLIENT_ERROR line too long";
inline constexpr std::string_view not_a_number =
    "CLIENT_ERROR cannot increment or decrement non-numeric value";
inline constexpr std::string_view value_too_large = "SERVER_ERROR object too large for cache";
inline constexpr std::string_view no_memory_for_line = "SERVER_ERROR out of memory reading request";
inline constexpr std::string_view no_memory_for_value = "SERVER_ERROR out of memory storing object";
inline constexpr std::string_view busy = "BUSY currently processing crawler request";

}  // namespace text_error
}  // namespace guira::server
