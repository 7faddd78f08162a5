// Reads the 24-byte header of memcached's binary protocol. It knows nothing of sockets or of the store.
//
//   [magic 1] [opcode 1] [key size 2] [extras size 1] [type 1] [status 2] [body size 4] [opaque 4] [cas 8]
//
// The body is the extras, the key and the value. Numbers are big-endian.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace guira::server {

inline constexpr char binary_request_magic = '\x80';
inline constexpr char binary_reply_magic = '\x81';
inline constexpr std::size_t binary_header_size = 24;

enum class binary_command : std::uint8_t {
  get,
  get_with_key,
  touch,
  set,
  add,
  replace,
  append,
  prepend,
  erase,
  increment,
  decrement,
  flush,
  stat,
  version,
  noop,
  quit,
  unknown,  // its body can be skipped
  // After these, nothing tells where the next request starts.
  bad_magic,
  bad_sizes,
  bad_arguments,
};

struct binary_request {
  std::size_t key_end() const { return binary_header_size + extras_size + key_size; }
  std::size_t size() const { return key_end() + value_size; }

  binary_command name = binary_command::unknown;
  bool quiet = false;  // no reply to a miss, if it reads, or else to success
  std::uint8_t opcode = 0;
  std::uint32_t opaque = 0;
  std::uint64_t cas = 0;
  std::size_t extras_size = 0;
  std::size_t key_size = 0;
  std::size_t value_size = 0;
};

// `input` starts with a whole header.
binary_request parse_binary(std::string_view input);

// Removes a number from the front of `bytes`, which must have it.
template <std::unsigned_integral Number>
Number take_number(std::string_view& bytes) {
  std::uint64_t number = 0;
  for (const char byte : bytes.substr(0, sizeof(Number)))
    number = number << 8 | static_cast<unsigned char>(byte);
  bytes.remove_prefix(sizeof(Number));
  return static_cast<Number>(number);
}

}  // namespace guira::server
