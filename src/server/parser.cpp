#include "parser.hpp"

#include <algorithm>
#include <array>
#include <charconv>

namespace guira::server {
namespace {

constexpr char binary_request_magic = '\x80';
constexpr std::string_view line_end = "\r\n";

struct syntax {
  std::string_view word;
  command name;
  std::size_t least_arguments = 0;  // one more is allowed, for noreply
};

constexpr std::array<syntax, 19> grammar{{
    {"get", command::get},
    {"set", command::set, 4},
    {"gets", command::gets},
    {"gat", command::gat},
    {"gats", command::gats},
    {"add", command::add, 4},
    {"replace", command::replace, 4},
    {"append", command::append, 4},
    {"prepend", command::prepend, 4},
    {"cas", command::cas, 5},
    {"delete", command::erase, 1},
    {"incr", command::incr, 2},
    {"decr", command::decr, 2},
    {"touch", command::touch, 2},
    {"flush_all", command::flush_all},
    {"stats", command::stats},
    {"version", command::version},
    {"verbosity", command::verbosity, 1},
    {"quit", command::quit},
}};

syntax syntax_of(std::string_view word) {
  const auto* found = std::ranges::find(grammar, word, &syntax::word);
  return found == grammar.end() ? syntax{word, command::unknown} : *found;
}

bool is_retrieval(command name) { return name >= command::get && name <= command::gats; }
bool is_storage(command name) { return name >= command::set && name <= command::cas; }

template <class Number>
bool parse_number(std::string_view word, Number& number) {
  if (word.starts_with('+') && !word.starts_with("+-")) word.remove_prefix(1);
  const auto [stop, error] = std::from_chars(word.data(), word.data() + word.size(), number);
  return error == std::errc{} && stop == word.data() + word.size();
}

// The words after a command's name. It holds one more than any command takes, so a surplus shows.
struct arguments {
  explicit arguments(std::string_view text) {
    while (count < words.size() && !(words[count] = take_word(text)).empty()) ++count;
  }
  std::string_view operator[](std::size_t index) const { return words[index]; }
  bool ends_in_noreply() const { return count > 0 && words[count - 1] == "noreply"; }

  std::array<std::string_view, 7> words;
  std::size_t count = 0;
};

fault parse_retrieval(std::string_view text, request& parsed) {
  if (text.find_first_not_of(' ') == std::string_view::npos) return fault::unknown_command;
  const bool touches = parsed.name == command::gat || parsed.name == command::gats;
  if (touches && !parse_number(take_word(text), parsed.exptime)) return fault::bad_exptime;
  parsed.key = text;
  // A key that is too long covers a whole window, so one backward search clears a window of keys.
  while (text.size() > max_key_size) {
    const std::size_t space = text.rfind(' ', max_key_size);
    if (space == std::string_view::npos) return fault::bad_format;
    text.remove_prefix(space + 1);
  }
  return fault::none;
}

// The commands whose first argument is their only key.
fault parse_keyed(const syntax& form, const arguments& words, request& parsed) {
  // Old clients send a hold time of zero with delete.
  const bool has_hold_time = form.name == command::erase && words[1] == "0";
  const std::size_t most = form.least_arguments + (form.name == command::erase ? 2 : 1);
  if (words.count < form.least_arguments || words.count > most) return fault::unknown_command;
  parsed.noreply = words.count > 1 && words.ends_in_noreply();
  parsed.key = words[0];
  if (parsed.key.size() > max_key_size) return fault::bad_format;

  switch (form.name) {
    case command::erase:
      return words.count == 1U + has_hold_time + parsed.noreply ? fault::none : fault::bad_delete;
    case command::incr:
    case command::decr:
      return parse_number(words[1], parsed.operand) ? fault::none : fault::bad_delta;
    case command::touch:
      return parse_number(words[1], parsed.exptime) ? fault::none : fault::bad_exptime;
    default:
      const bool valid = parse_number(words[1], parsed.flags) && parse_number(words[2], parsed.exptime) &&
                         (form.name != command::cas || parse_number(words[4], parsed.operand));
      return valid ? fault::none : fault::bad_format;
  }
}

fault parse_arguments(const syntax& form, const arguments& words, request& parsed) {
  switch (form.name) {
    case command::unknown:
      return fault::unknown_command;
    case command::version:
    case command::quit:
      return words.count == 0 ? fault::none : fault::unknown_command;
    case command::stats:
      parsed.key = words[0];
      return fault::none;
    case command::flush_all:
      if (words.count > 2) return fault::unknown_command;
      parsed.noreply = words.ends_in_noreply();
      if (words.count == (parsed.noreply ? 1U : 0U)) return fault::none;
      return parse_number(words[0], parsed.exptime) ? fault::none : fault::bad_exptime;
    case command::verbosity:
      if (words.count == 0 || words.count > 2) return fault::unknown_command;
      parsed.noreply = words.ends_in_noreply();
      return parse_number(words[0], parsed.operand) ? fault::none : fault::bad_format;
    default:
      return parse_keyed(form, words, parsed);
  }
}

// The size of the data block that a line announces. The meta protocol's `ms` is refused, but its block
// must not be taken for commands.
std::optional<std::size_t> announced_size(const syntax& form, const arguments& words) {
  if (!is_storage(form.name) && form.word != "ms") return std::nullopt;
  std::int32_t size = 0;
  if (!parse_number(words[is_storage(form.name) ? 3 : 1], size) || size < 0) return std::nullopt;
  return static_cast<std::size_t>(size);
}

std::size_t line_limit(std::string_view input) {
  if (input.size() < max_line_size) return max_line_size;
  std::string_view start = input.substr(0, max_line_size);
  return is_retrieval(syntax_of(take_word(start)).name) ? max_retrieval_line_size : max_line_size;
}

parse_result refusal(std::size_t consumed, fault error, request parsed = {}) {
  parsed.error = error;
  return {consumed, parsed};
}

}  // namespace

parse_result parser::parse(std::string_view input) {
  const std::size_t discarded = skipping_ ? discard(input) : 0;
  if (discarded == input.size()) return {discarded, std::nullopt};
  parse_result result = parse_request(input.substr(discarded));
  result.consumed += discarded;
  return result;
}

void parser::skip(std::size_t bytes) {
  skipping_ = true;
  bytes_to_skip_ = bytes;
  searched_ = 0;
}

std::size_t parser::discard(std::string_view input) {
  const std::size_t counted = std::min(bytes_to_skip_, input.size());
  bytes_to_skip_ -= counted;
  const std::size_t line_feed = input.find('\n', counted);
  skipping_ = line_feed == std::string_view::npos;
  return skipping_ ? input.size() : line_feed + 1;
}

parse_result parser::parse_request(std::string_view input) {
  if (input.front() == binary_request_magic) return refusal(input.size(), fault::binary_protocol);

  const std::size_t limit = line_limit(input);
  const std::size_t line_feed = input.substr(0, limit).find('\n', searched_);
  if (line_feed == std::string_view::npos) {
    searched_ = input.size();
    if (input.size() < limit) return {};
    skip(0);
    return refusal(limit, fault::line_too_long);
  }
  searched_ = 0;
  const std::size_t line_size = line_feed + 1;
  std::string_view text = input.substr(0, line_feed);
  if (text.ends_with('\r')) text.remove_suffix(1);

  const syntax form = syntax_of(take_word(text));
  request parsed;
  parsed.name = form.name;
  if (is_retrieval(form.name)) {
    parsed.error = parse_retrieval(text, parsed);
    return {line_size, parsed};
  }

  const arguments words(text);
  parsed.error = parse_arguments(form, words, parsed);
  if (const auto size = announced_size(form, words)) return parse_data(parsed, input, line_size, *size);
  if (is_storage(form.name) && parsed.error == fault::none) parsed.error = fault::bad_format;
  return {line_size, parsed};
}

parse_result parser::parse_data(request parsed, std::string_view input, std::size_t line_size,
                                std::size_t size) {
  if (parsed.error == fault::none && size > max_value_size_) parsed.error = fault::value_too_large;
  if (parsed.error != fault::none) {
    skip(size);
    return {line_size, parsed};
  }

  const std::size_t data_end = line_size + size;
  const std::string_view ending = input.substr(std::min(data_end, input.size()), line_end.size());
  if (!line_end.starts_with(ending)) {
    skip(0);
    return refusal(data_end, fault::bad_data_chunk, parsed);
  }
  if (ending != line_end) return {0, std::nullopt, data_end + line_end.size()};
  parsed.data = input.substr(line_size, size);
  return {data_end + line_end.size(), parsed};
}

std::optional<std::uint64_t> parse_counter(std::string_view value) {
  constexpr std::string_view white_space = " \t\r\n\v\f";
  value.remove_prefix(std::min(value.find_first_not_of(white_space), value.size()));
  std::uint64_t number = 0;
  if (!parse_number(value.substr(0, value.find_first_of(white_space)), number)) return std::nullopt;
  return number;
}

}  // namespace guira::server
