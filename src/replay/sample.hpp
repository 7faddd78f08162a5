// Judges from a file's first lines whether it is a table, and which delimiter it has.
#pragma once

#include <cstddef>
#include <deque>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lines.hpp"
#include "rows.hpp"

namespace guira::replay {

// The first lines, as one delimiter splits them.
struct table_sample {
  char delimiter = no_delimiter;
  std::vector<table_row> rows;      // none is blank
  std::vector<table_row> comments;  // lines that start with #, which may yet prove to be rows
  std::size_t width = 1;            // the commonest number of fields
  std::size_t badly_quoted = 0;     // rows
};

// The table, if the lines look more like one than like keys of which some hold a delimiter.
std::optional<table_sample> find_table(const std::deque<text_line>& lines);

// The likeliest reading of lines that are known to be a table. `name` is empty, or names one of its columns.
table_sample split_table(const std::deque<text_line>& lines, std::string_view name);

// The delimiter, if this is Excel's "sep=;" line.
std::optional<char> declared_delimiter(std::string_view line);

// A number, a time or a numeric address: a value that no header would hold.
bool is_numeric(std::string_view field);

// A row's fields as the names of columns, without the "#" or "#Fields:" that may start a header.
std::vector<std::string> column_names(const table_row& row, char delimiter);

bool equal_ignoring_case(std::string_view left, std::string_view right);

}  // namespace guira::replay
