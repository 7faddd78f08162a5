// Finds a table's header, its first request, and the columns that the user asked for.
#pragma once

#include <cstddef>
#include <deque>
#include <optional>
#include <vector>

#include "lines.hpp"
#include "rows.hpp"
#include "trace.hpp"

namespace guira::replay {

// Columns count from zero here.
struct table_layout {
  char delimiter = no_delimiter;
  std::size_t width = 1;
  std::vector<std::size_t> numeric_columns;
  std::vector<table_row> titles;
  std::optional<table_row> header;
  std::size_t first_line = 1;  // no line above it is a request
  std::size_t key_column = 0;
  std::optional<std::size_t> size_column;

  // A line that starts with # is a comment unless it has the form of a row, since keys start with # too.
  [[nodiscard]] bool is_comment(const table_row& row) const;
};

// Throws std::runtime_error if the header lacks a name, or the key and the size are the same column.
table_layout find_layout(const std::deque<text_line>& lines, const columns& wanted);

}  // namespace guira::replay
