// Turns the bytes of memcached's text protocol into requests. It knows nothing of sockets or of the cache.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

namespace guira::server {

inline constexpr std::size_t max_key_size = 250;
// Both include the line's end. Only get, gets, gat and gats, which list keys, may pass the first.
inline constexpr std::size_t max_line_size = std::size_t{8} << 10;
inline constexpr std::size_t max_retrieval_line_size = std::size_t{16} << 20;

enum class command : std::uint8_t {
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
  version,
  verbosity,
  quit,
  unknown,
};

enum class fault : std::uint8_t {
  none,
  unknown_command,  // or a known one with the wrong number of arguments
  bad_format,
  bad_delete,
  bad_exptime,
  bad_delta,
  bad_data_chunk,
  line_too_long,
  value_too_large,
  binary_protocol,  // nothing after it can be parsed
};

// The views point into the input that was parsed.
struct request {
  command name = command::unknown;
  fault error = fault::none;
  bool noreply = false;
  std::string_view key;  // a retrieval's keys, for take_word(); the argument of stats
  std::string_view data;
  std::uint32_t flags = 0;
  std::int64_t exptime = 0;   // also the delay of flush_all
  std::uint64_t operand = 0;  // the token of cas; the amount of incr and decr
};

struct parse_result {
  std::size_t consumed = 0;
  std::optional<request> parsed;  // empty: more input is needed
  std::size_t wanted = 0;         // the size of the unfinished request, once its line has told it
};

// One connection's parser. How the stream is cut into reads never changes the requests that come out.
// A bad request yields exactly one fault, and the rest of it, data block included, is skipped unbuffered.
class parser {
 public:
  explicit parser(std::size_t max_value_size) : max_value_size_(max_value_size) {}

  // `input` starts with all that the previous call left unconsumed.
  parse_result parse(std::string_view input);

  // Has the next calls discard the unfinished line.
  void abandon_line() { skip(0); }

 private:
  void skip(std::size_t bytes);
  std::size_t discard(std::string_view input);
  parse_result parse_request(std::string_view input);
  parse_result parse_data(request parsed, std::string_view input, std::size_t line_size, std::size_t size);

  std::size_t max_value_size_;
  std::size_t searched_ = 0;  // bytes of the unfinished line that are known to hold no line feed
  // While skipping, this many bytes are discarded, and then everything up to a line feed.
  std::size_t bytes_to_skip_ = 0;
  bool skipping_ = false;
};

// Removes the first space-separated word from `text` and returns it. Empty when none is left.
inline std::string_view take_word(std::string_view& text) {
  while (text.starts_with(' ')) text.remove_prefix(1);
  const std::string_view word = text.substr(0, text.find(' '));
  text.remove_prefix(word.size());
  return word;
}

// The number that incr and decr see in a stored value: digits, which white space may surround.
std::optional<std::uint64_t> parse_counter(std::string_view value);

}  // namespace guira::server
