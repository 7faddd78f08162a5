#include "rows.hpp"

#include <algorithm>

namespace guira::replay {

bool table_row::blank() const { return std::ranges::all_of(fields, &std::string::empty); }

std::string table_row::listing() const {
  constexpr std::size_t most_shown = 30;
  std::string text;
  for (std::size_t index = 0; index < fields.size(); ++index) {
    if (index == most_shown) return text + ", ...";
    if (index > 0) text += ", ";
    text += std::to_string(index + 1) + " " + excerpt(fields[index]);
  }
  return text;
}

row_splitter::status row_splitter::start(const text_line& line) {
  row_.line_number = line.number;
  row_.fields.clear();
  return split(line.text, false);
}

row_splitter::status row_splitter::resume(const text_line& line) {
  row_.fields.back() += '\n';
  return split(line.text, true);
}

row_splitter::status row_splitter::split(std::string_view rest, bool in_quotes) {
  for (;; in_quotes = false) {
    std::string_view plain;
    if (!in_quotes) {
      if (delimiter_ == ' ') {
        const std::string_view text = trimmed(rest);
        if (text.empty()) return status::complete;
        rest.remove_prefix(static_cast<std::size_t>(text.data() - rest.data()));
      }
      plain = trimmed(rest.substr(0, field_length(rest)));
      row_.fields.emplace_back(plain.starts_with('"') ? std::string_view() : plain);
    }

    std::size_t length = field_length(rest);
    if (in_quotes || plain.starts_with('"')) {
      std::string_view after = in_quotes ? rest : rest.substr(rest.find('"') + 1);
      if (!read_quoted(after)) return status::in_quotes;
      const std::size_t gap = field_length(after);
      if (trimmed(after.substr(0, gap)).empty()) {
        length = rest.size() - after.size() + gap;
      } else if (!in_quotes && (delimiter_ == '\t' || delimiter_ == no_delimiter)) {
        // Most programs that write these forms do not quote, so the quotes belong to the field.
        row_.fields.back() = plain;
      } else {
        return status::text_after_quote;
      }
    }
    if (length == rest.size()) return status::complete;
    rest.remove_prefix(length + 1);
  }
}

// Moves text into the last field, up to the closing quote. False if the line ends first.
bool row_splitter::read_quoted(std::string_view& rest) {
  std::string& field = row_.fields.back();
  for (std::size_t at = 0; at < rest.size(); ++at) {
    const char next = at + 1 < rest.size() ? rest[at + 1] : '\0';
    const bool escapes = rest[at] == '\\' && delimiter_ == ' ' && (next == '"' || next == '\\');
    if (escapes || (rest[at] == '"' && next == '"')) {
      ++at;
    } else if (rest[at] == '"') {
      rest.remove_prefix(at + 1);
      return true;
    }
    field += rest[at];
  }
  return false;
}

// Up to the next delimiter, whatever the quotes.
std::size_t row_splitter::field_length(std::string_view text) const {
  if (delimiter_ != ' ') return std::min(text.find(delimiter_), text.size());
  std::size_t length = 0;
  if (text.size() > 1 && text[0] == '[' && text[1] >= '0' && text[1] <= '9') {
    constexpr std::size_t longest_time = 48;
    const std::size_t close = text.substr(0, longest_time).find(']');
    if (close != std::string_view::npos) length = close;
  }
  while (length < text.size() && text[length] != ' ' && text[length] != '\t') ++length;
  return length;
}

std::string delimiter_name(char delimiter) {
  switch (delimiter) {
    case ',':
      return "commas";
    case ';':
      return "semicolons";
    case '\t':
      return "tabs";
    case ' ':
      return "spaces";
    default:
      return excerpt({&delimiter, 1});
  }
}

}  // namespace guira::replay
