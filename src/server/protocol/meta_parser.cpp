#include "protocol/meta_parser.hpp"

#include <bitset>

#include "protocol/key_encoding.hpp"
#include "protocol/text_errors.hpp"
#include "protocol/text_parser.hpp"
#include "words.hpp"

namespace guira::server {
namespace {

// Both are memcached's. A flag's letter counts towards its size.
constexpr std::size_t max_arguments = 18;
constexpr std::size_t max_opaque_size = 32;

// As in memcached, every command accepts every flag, and ignores those that it has no use for.
constexpr std::string_view known_flags = "bcfhklqstuvCDFIJLMNOPRT";

constexpr std::string_view bad_token = "CLIENT_ERROR bad token in command line format";

// Returns the error, if any.
std::string_view parse_flag(char letter, std::string_view token, meta_request& parsed) {
  switch (letter) {
    case 'b':
      parsed.base64_key = true;
      parsed.decoded_key = base64_decoded(parsed.written_key);
      return error_unless(!parsed.decoded_key.empty(), "CLIENT_ERROR error decoding key");
    case 'q':
      parsed.quiet = true;
      return {};
    case 'v':
      parsed.returns_value = true;
      return {};
    case 'u':
      parsed.notes_access = false;
      return {};
    case 'I':
      parsed.invalidates = true;
      return {};
    case 'M':
      return error_unless(token.size() == 1, "CLIENT_ERROR incorrect length for M token");
    case 'F':
      return error_unless(parse_number(token, parsed.client_flags), text_error::bad_format);
    case 'C':
      return error_unless(parse_number(token, parsed.cas.emplace()), bad_token);
    case 'D':
      return error_unless(parse_number(token, parsed.delta), "CLIENT_ERROR invalid numeric delta value");
    case 'J':
      return error_unless(parse_number(token, parsed.initial), "CLIENT_ERROR invalid numeric initial value");
    case 'N':
      return error_unless(parse_exptime(token, parsed.create.emplace()), bad_token);
    case 'R':
      parsed.wins_by_touched_deadline = parsed.touch.has_value();
      return error_unless(parse_exptime(token, parsed.win_before.emplace()), bad_token);
    case 'T':
      if (!parse_exptime(token, parsed.touch.emplace())) return bad_token;
      if (parsed.create) parsed.create = parsed.touch;
      return {};
    default:
      return {};
  }
}

std::string_view parse_mode(char mode, meta_request& parsed) {
  if (parsed.name == meta_command::count) {
    parsed.counts_up = mode == 'I' || mode == '+';
    return error_unless(parsed.counts_up || mode == 'D' || mode == '-',
                        "CLIENT_ERROR invalid mode for ma M token");
  }
  if (parsed.name != meta_command::set) return {};
  const std::size_t index = std::string_view("SERAP").find(mode);  // in the order of write_mode
  if (index == std::string_view::npos) return "CLIENT_ERROR invalid mode for ms M token";
  parsed.mode = static_cast<write_mode>(index);
  return {};
}

// Of several errors, it picks the one that memcached does.
std::string_view parse_flags(meta_request& parsed) {
  const bool has_one_error_text = parsed.name == meta_command::erase || parsed.name == meta_command::count;
  const auto text_for = [&](std::string_view error) {
    return has_one_error_text ? "CLIENT_ERROR invalid or duplicate flag" : error;
  };
  std::bitset<256> seen;
  std::string_view error;
  std::string_view mode;
  std::string_view opaque;
  for (std::string_view rest = parsed.flags, flag; !(flag = take_word(rest)).empty();) {
    const auto letter = static_cast<unsigned char>(flag.front());
    if (seen[letter]) return text_for("CLIENT_ERROR duplicate flag");
    if (known_flags.find(flag.front()) == std::string_view::npos)
      return text_for("CLIENT_ERROR invalid flag");
    seen[letter] = true;
    if (const auto fault = parse_flag(flag.front(), flag.substr(1), parsed); !fault.empty()) error = fault;
    if (letter == 'M') mode = flag;
    if (letter == 'O') opaque = flag;
  }
  if (!error.empty()) return text_for(error);
  if (!mode.empty()) error = parse_mode(mode.back(), parsed);
  return error.empty() ? error_unless(opaque.size() <= max_opaque_size, "CLIENT_ERROR opaque token too long")
                       : error;
}

// The size in a bad ms line. It is the last number, even if the key is empty or has a space in it, but not
// one that a stray space has parted from its flag, as in "T 60".
std::optional<std::size_t> announced_size(std::string_view arguments) {
  std::optional<std::size_t> size;
  if (!arguments.starts_with("  ")) take_word(arguments);
  for (std::string_view before, word; !(word = take_word(arguments)).empty(); before = word) {
    const bool follows_bare_flag = before.size() == 1 && before.front() >= 'A' && before.front() <= 'Z';
    if (const auto number = parse_data_size(word); number && !(size && follows_bare_flag)) size = number;
  }
  return size;
}

std::size_t word_count(std::string_view text) {
  std::size_t count = 0;
  while (!take_word(text).empty()) ++count;
  return count;
}

std::string_view parse_arguments(std::string_view arguments, meta_request& parsed) {
  if (parsed.name == meta_command::noop) return {};
  parsed.flags = arguments;
  parsed.written_key = take_word(parsed.flags);
  if (parsed.written_key.size() > max_key_size) return text_error::bad_format;

  if (parsed.name == meta_command::debug) {
    const bool is_bad_base64 = take_word(parsed.flags) == "b" && !parse_flag('b', {}, parsed).empty();
    return error_unless(!parsed.written_key.empty() && !is_bad_base64, text_error::bad_format);
  }
  if (parsed.written_key.empty()) return text_error::unknown_command;
  if (arguments.size() > 2 * max_arguments && word_count(arguments) > max_arguments) {
    return parsed.name == meta_command::get ? "CLIENT_ERROR options flags are too long"
                                            : "CLIENT_ERROR options flags too long";
  }
  if (parsed.name == meta_command::set) {
    parsed.data_size = parse_data_size(take_word(parsed.flags));
    if (!parsed.data_size) return text_error::bad_format;
  }
  return parse_flags(parsed);
}

}  // namespace

bool is_meta(std::string_view line) {
  const std::string_view name = take_word(line);
  return name.size() == 2 && name[0] == 'm' &&
         std::string_view("gsdaen").find(name[1]) != std::string_view::npos;
}

meta_request parse_meta(std::string_view line) {
  meta_request parsed{static_cast<meta_command>(take_word(line)[1])};
  parsed.error = parse_arguments(line, parsed);
  if (parsed.name == meta_command::set && !parsed.error.empty()) parsed.data_size = announced_size(line);
  return parsed;
}

}  // namespace guira::server
