// Splits lines into rows of fields, with the quoting of RFC 4180.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "lines.hpp"

namespace guira::replay {

// The delimiter of a table with one column: no line holds it.
inline constexpr char no_delimiter = '\n';

struct table_row {
  std::size_t line_number = 0;  // where it starts
  std::vector<std::string> fields;

  // Spreadsheets write an empty row as a line of delimiters.
  [[nodiscard]] bool blank() const;

  // For a message: 1 "time", 2 "key".
  [[nodiscard]] std::string listing() const;
};

// White space round a field is dropped. A space as the delimiter stands for any run of spaces and tabs, and
// brings the rules of web server logs: a [time in brackets] is one field, and \" does not close a quote.
class row_splitter {
 public:
  enum class status { complete, in_quotes, text_after_quote };

  explicit row_splitter(char delimiter) : delimiter_(delimiter) {}

  // Starts a new row. While the status is in_quotes, the row goes on in the next line: pass that to resume().
  status start(const text_line& line);
  status resume(const text_line& line);

  [[nodiscard]] const table_row& row() const { return row_; }

 private:
  status split(std::string_view rest, bool in_quotes);
  bool read_quoted(std::string_view& rest);
  [[nodiscard]] std::size_t field_length(std::string_view text) const;

  char delimiter_;
  table_row row_;
};

// For a message: "commas".
std::string delimiter_name(char delimiter);

}  // namespace guira::replay
