#include "protocol/binary_parser.hpp"

#include <algorithm>
#include <array>

#include "store/item.hpp"

namespace guira::server {
namespace {

enum class body : std::uint8_t { no_key, any_key, key, key_and_value };

struct shape {
  int opcode;
  int quiet_opcode;
  binary_command name;
  std::size_t extras_size;
  body rest;
};

constexpr int none = -1;

// A get whose extras hold an expiry also touches.
constexpr auto shapes = std::to_array<shape>({
    {0x00, 0x09, binary_command::get, 0, body::key},
    {0x0c, 0x0d, binary_command::get_with_key, 0, body::key},
    {0x01, 0x11, binary_command::set, 8, body::key_and_value},
    {0x02, 0x12, binary_command::add, 8, body::key_and_value},
    {0x03, 0x13, binary_command::replace, 8, body::key_and_value},
    {0x04, 0x14, binary_command::erase, 0, body::key},
    {0x05, 0x15, binary_command::increment, 20, body::key},
    {0x06, 0x16, binary_command::decrement, 20, body::key},
    {0x07, 0x17, binary_command::quit, 0, body::no_key},
    {0x08, 0x18, binary_command::flush, 4, body::no_key},
    {0x0a, none, binary_command::noop, 0, body::no_key},
    {0x0b, none, binary_command::version, 0, body::no_key},
    {0x0e, 0x19, binary_command::append, 0, body::key_and_value},
    {0x0f, 0x1a, binary_command::prepend, 0, body::key_and_value},
    {0x10, none, binary_command::stat, 0, body::any_key},
    {0x1c, none, binary_command::touch, 4, body::key},
    {0x1d, 0x1e, binary_command::get, 4, body::key},
    {0x23, 0x24, binary_command::get_with_key, 4, body::key},
});

bool fits(const binary_request& parsed, const shape& form) {
  const bool extras_fit = parsed.extras_size == form.extras_size ||
                          (form.name == binary_command::flush && parsed.extras_size == 0);
  const bool key_fits = form.rest == body::any_key || (parsed.key_size == 0) == (form.rest == body::no_key);
  return extras_fit && key_fits && (parsed.value_size == 0 || form.rest == body::key_and_value);
}

binary_command command_of(binary_request& parsed) {
  if (parsed.key_size > max_key_size) return binary_command::bad_arguments;
  const auto* const form = std::ranges::find_if(shapes, [&](const shape& each) {
    return parsed.opcode == each.opcode || parsed.opcode == each.quiet_opcode;
  });
  if (form == shapes.end()) return binary_command::unknown;
  parsed.quiet = parsed.opcode == form->quiet_opcode;
  return fits(parsed, *form) ? form->name : binary_command::bad_arguments;
}

}  // namespace

binary_request parse_binary(std::string_view input) {
  if (input.front() != binary_request_magic) return {binary_command::bad_magic};
  binary_request parsed;
  input.remove_prefix(1);
  parsed.opcode = take_number<std::uint8_t>(input);
  parsed.key_size = take_number<std::uint16_t>(input);
  parsed.extras_size = take_number<std::uint8_t>(input);
  input.remove_prefix(3);  // the type and the status, which a request does not use
  const std::size_t body_size = take_number<std::uint32_t>(input);
  parsed.opaque = take_number<std::uint32_t>(input);
  parsed.cas = take_number<std::uint64_t>(input);

  if (parsed.extras_size + parsed.key_size > body_size) {
    parsed.name = binary_command::bad_sizes;
  } else {
    parsed.value_size = body_size - parsed.extras_size - parsed.key_size;
    parsed.name = command_of(parsed);
  }
  return parsed;
}

}  // namespace guira::server
