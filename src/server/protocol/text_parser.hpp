// Turns a line of memcached's text protocol into a request. It knows nothing of sockets or of the store.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "store/commands.hpp"

namespace guira::server {

enum class text_command : std::uint8_t {
  get,
  gets,
  gat,
  gats,
  set,
  add,
  replace,
  append,
  prepend,
  cas,
  erase,
  incr,
  decr,
  touch,
  flush_all,
  stats,
  lru_crawler,
  version,
  verbosity,
  quit,
  shutdown,
  http,
  unknown,
};

// The views point into the line.
struct text_request {
  text_command name = text_command::unknown;
  std::string_view error = {};
  bool noreply = false;
  std::string_view key = {};  // also a retrieval's keys, and the arguments of stats and lru_crawler
  std::uint32_t flags = 0;
  exptime expiry = 0;                         // also the delay of flush_all
  std::uint64_t operand = 0;                  // the token of cas; the amount of incr and decr
  std::optional<std::size_t> data_size = {};  // even with an error, if the line tells it
};

text_request parse_text(std::string_view line);

// Whether these are the first bytes of a get, gets, gat or gats.
bool starts_retrieval(std::string_view start);

// These two serve the meta protocol too.
bool parse_exptime(std::string_view word, exptime& expiry);
std::optional<std::size_t> parse_data_size(std::string_view word);

}  // namespace guira::server
