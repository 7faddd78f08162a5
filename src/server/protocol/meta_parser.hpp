// Turns a line of memcached's meta protocol into a request. It knows nothing of sockets or of the store.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "store/commands.hpp"

namespace guira::server {

// Each is the second letter of its name.
enum class meta_command : char { get = 'g', set = 's', erase = 'd', count = 'a', debug = 'e', noop = 'n' };

// The views point into the line. The comments name the flags.
struct meta_request {
  std::string_view key() const { return base64_key ? decoded_key : written_key; }

  meta_command name;
  std::string_view error = {};
  std::optional<std::size_t> data_size = {};  // even with an error, if the line tells it
  std::string_view written_key = {};
  std::string decoded_key = {};
  std::string_view flags = {};  // all of them, since the reply follows their order

  bool base64_key = false;                 // b
  bool quiet = false;                      // q
  bool returns_value = false;              // v
  bool notes_access = true;                // u
  bool invalidates = false;                // I
  write_mode mode = write_mode::set;       // M
  bool counts_up = true;                   // M
  std::uint32_t client_flags = 0;          // F
  std::optional<std::uint64_t> cas = {};   // C
  std::uint64_t delta = 1;                 // D
  std::uint64_t initial = 0;               // J
  std::optional<exptime> touch = {};       // T
  std::optional<exptime> create = {};      // N, or a T that follows it
  std::optional<exptime> win_before = {};  // R
  bool wins_by_touched_deadline = false;   // R follows T
};

bool is_meta(std::string_view line);

// For a line that is_meta().
meta_request parse_meta(std::string_view line);

}  // namespace guira::server
