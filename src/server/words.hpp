// Words and numbers, as requests, stored counters and the command line write them.
#pragma once

#include <algorithm>
#include <charconv>
#include <concepts>
#include <string_view>

namespace guira::server {

inline constexpr std::string_view white_space = " \t\r\n\v\f";

// Removes the first word from `text` and returns it. Empty when none is left.
inline std::string_view take_word(std::string_view& text, char separator = ' ') {
  while (text.starts_with(separator)) text.remove_prefix(1);
  const std::string_view word = text.substr(0, text.find(separator));
  text.remove_prefix(word.size());
  return word;
}

// The same from the end.
inline std::string_view take_last_word(std::string_view& text) {
  while (text.ends_with(' ')) text.remove_suffix(1);
  const std::string_view word = text.substr(text.rfind(' ') + 1);
  text.remove_suffix(word.size());
  return word;
}

inline std::string_view last_word(std::string_view text) { return take_last_word(text); }

inline std::string_view trimmed(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(white_space), text.size()));
  return text.substr(0, text.find_last_not_of(white_space) + 1);
}

// Whether the whole word is a number that fits.
template <std::integral Number>
bool parse_number(std::string_view word, Number& number, int base = 10) {
  if (word.starts_with('+') && !word.starts_with("+-")) word.remove_prefix(1);
  const auto [stop, error] = std::from_chars(word.data(), word.data() + word.size(), number, base);
  return error == std::errc{} && stop == word.data() + word.size();
}

}  // namespace guira::server
