// Reads a trace: one request a line, as a lone key or as a row of a table.
//
//   lines.hpp   decodes the file          sample.hpp  guesses the delimiter
//   rows.hpp    splits lines into fields  layout.hpp  finds the header and the columns
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace guira::replay {

// A column is a number from 1, or a name in the header. With no key column, each line is a key.
struct columns {
  std::string key{};
  std::string size{};
  bool whole_line = false;  // even if the lines look like columns
};

// Keys are numbered from zero in order of first appearance.
struct trace {
  std::vector<std::uint32_t> requests;
  std::size_t distinct_keys = 0;
  std::vector<std::uint64_t> sizes{};  // one for each request, or none without a size column
  std::vector<std::string> notes{};    // for the user: how a table was read, and what was skipped
};

// "-" is standard input. A key is any text, less the white space round it. Blank lines are skipped.
// Throws std::runtime_error, naming the cause, if the file cannot be read, is not text, has no keys or does
// not fit `wanted`.
trace read_trace(const std::string& path, const columns& wanted = {});

}  // namespace guira::replay
