#include "protocol/text_parser.hpp"

#include <algorithm>
#include <array>

#include "protocol/text_errors.hpp"
#include "words.hpp"

namespace guira::server {
namespace {

using enum text_command;

struct syntax {
  std::string_view word;
  text_command name;
  std::size_t least_arguments = 0;  // one more is allowed, for noreply
};

constexpr auto grammar = std::to_array<syntax>({
    {"get", get},
    {"set", set, 4},
    {"gets", gets},
    {"gat", gat},
    {"gats", gats},
    {"add", add, 4},
    {"replace", replace, 4},
    {"append", append, 4},
    {"prepend", prepend, 4},
    {"cas", cas, 5},
    {"delete", erase, 1},
    {"incr", incr, 2},
    {"decr", decr, 2},
    {"touch", touch, 2},
    {"flush_all", flush_all},
    {"stats", stats},
    {"lru_crawler", lru_crawler},
    {"version", version},
    {"verbosity", verbosity, 1},
    {"quit", quit},
    {"shutdown", shutdown},
    // The header that follows an HTTP request's first line, in case that was not recognised.
    {"Host:", http},
    {"host:", http},
});

syntax syntax_of(std::string_view word) {
  const auto* found = std::ranges::find(grammar, word, &syntax::word);
  return found == grammar.end() ? syntax{word, unknown} : *found;
}

bool is_retrieval(text_command name) { return name >= get && name <= gats; }
bool is_storage(text_command name) { return name >= set && name <= cas; }

// The words after a command's name. It holds one more than any command takes, so a surplus shows.
struct arguments {
  explicit arguments(std::string_view all) : text(all) {
    while (count < words.size() && !(words[count] = take_word(all)).empty()) ++count;
  }
  std::string_view operator[](std::size_t index) const { return words[index]; }
  bool ends_in_noreply() const { return count > 0 && words[count - 1] == "noreply"; }

  std::string_view text;
  std::array<std::string_view, 7> words;
  std::size_t count = 0;
};

std::string_view parse_retrieval(std::string_view text, text_request& parsed) {
  if (text.find_first_not_of(' ') == std::string_view::npos) return text_error::unknown_command;
  const bool touches = parsed.name == gat || parsed.name == gats;
  if (touches && !parse_exptime(take_word(text), parsed.expiry)) return text_error::bad_exptime;
  parsed.key = text;
  // No key is too long if every 251 bytes hold a space, and one backward search checks as many.
  while (text.size() > max_key_size) {
    const std::size_t space = text.rfind(' ', max_key_size);
    if (space == std::string_view::npos) return text_error::bad_format;
    text.remove_prefix(space + 1);
  }
  return {};
}

// The commands whose first argument is their only key.
std::string_view parse_keyed(const syntax& form, const arguments& words, text_request& parsed) {
  // Old clients send a hold time of zero with delete.
  const bool has_hold_time = form.name == erase && words[1] == "0";
  const std::size_t most = form.least_arguments + (form.name == erase ? 2 : 1);
  if (words.count < form.least_arguments || words.count > most) return text_error::unknown_command;
  parsed.noreply = words.count > 1 && words.ends_in_noreply();
  parsed.key = words[0];
  if (parsed.key.size() > max_key_size) return text_error::bad_format;

  switch (form.name) {
    case erase:
      return error_unless(words.count == 1U + has_hold_time + parsed.noreply, text_error::bad_delete);
    case incr:
    case decr:
      return error_unless(parse_number(words[1], parsed.operand), text_error::bad_delta);
    case touch:
      return error_unless(parse_exptime(words[1], parsed.expiry), text_error::bad_exptime);
    default:
      return error_unless(parsed.data_size && parse_number(words[1], parsed.flags) &&
                              parse_exptime(words[2], parsed.expiry) &&
                              (form.name != cas || parse_number(words[4], parsed.operand)),
                          text_error::bad_format);
  }
}

// A key with a space in it, or an empty one, shifts the numbers that follow it. They are then found from the
// line's end, so that the right number of bytes is skipped. Returns whether the line is of that kind.
bool parse_with_broken_key(const syntax& form, const arguments& words, text_request& parsed) {
  const bool is_plain = words.count == form.least_arguments + (words.ends_in_noreply() ? 1 : 0);
  if (is_plain) return false;

  std::string_view rest = words.text;
  const bool noreply = last_word(rest) == "noreply";
  if (noreply) take_last_word(rest);
  std::uint64_t token = 0;
  if (form.name == cas && !parse_number(take_last_word(rest), token)) return false;
  const std::optional<std::size_t> size = parse_data_size(take_last_word(rest));
  exptime number = 0;
  if (!size || !parse_number(take_last_word(rest), number) || !parse_number(take_last_word(rest), number)) {
    return false;
  }
  if (rest == " ") return false;  // an empty key would leave two spaces, so a number is missing
  parsed.noreply = noreply;
  parsed.data_size = size;
  return true;
}

std::string_view parse_arguments(const syntax& form, const arguments& words, text_request& parsed) {
  switch (form.name) {
    case unknown:
      if (last_word(words.text).starts_with("HTTP/")) parsed.name = http;
      return error_unless(parsed.name == http, text_error::unknown_command);
    case http:
    case shutdown:
      return {};
    case version:
    case quit:
      return error_unless(words.count == 0, text_error::unknown_command);
    case stats:
    case lru_crawler:
      parsed.key = words.text;
      return {};
    case flush_all:
      if (words.count > 2) return text_error::unknown_command;
      parsed.noreply = words.ends_in_noreply();
      if (words.count == (parsed.noreply ? 1U : 0U)) return {};
      return error_unless(parse_exptime(words[0], parsed.expiry), text_error::bad_exptime);
    case verbosity:
      if (words.count == 0 || words.count > 2) return text_error::unknown_command;
      parsed.noreply = words.ends_in_noreply();
      return error_unless(parse_number(words[0], parsed.operand), text_error::bad_format);
    default:
      if (is_storage(form.name)) {
        if (parse_with_broken_key(form, words, parsed)) return text_error::bad_format;
        parsed.data_size = parse_data_size(words[3]);
      }
      return parse_keyed(form, words, parsed);
  }
}

}  // namespace

text_request parse_text(std::string_view line) {
  const syntax form = syntax_of(take_word(line));
  text_request parsed{form.name};
  parsed.error = is_retrieval(form.name) ? parse_retrieval(line, parsed)
                                         : parse_arguments(form, arguments(line), parsed);
  return parsed;
}

bool starts_retrieval(std::string_view start) { return is_retrieval(syntax_of(take_word(start)).name); }

// Some clients print a negative expiry as an unsigned 32-bit number. memcached reads every number from 2^31
// on that way, and so drops what should last until after 2038. Here only those of the years 2101 to 2106 are.
bool parse_exptime(std::string_view word, exptime& expiry) {
  constexpr exptime wrap = exptime{1} << 32;
  constexpr exptime most_negative = exptime{1} << 27;
  if (!parse_number(word, expiry)) return false;
  if (expiry >= wrap - most_negative && expiry < wrap) expiry -= wrap;
  return true;
}

std::optional<std::size_t> parse_data_size(std::string_view word) {
  std::int32_t size = 0;
  if (!parse_number(word, size) || size < 0) return std::nullopt;
  return static_cast<std::size_t>(size);
}

}  // namespace guira::server
