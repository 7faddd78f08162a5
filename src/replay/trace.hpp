// Reads a trace: one key a line, in request order.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace guira::replay {

// Keys are numbered from zero in order of first appearance.
struct trace {
  std::vector<std::uint32_t> requests;
  std::size_t distinct_keys = 0;
};

// "-" is standard input. A key is any text, less the white space round it. Lines may end in LF, CRLF or CR;
// blank ones are skipped. The text is taken as bytes, or as UTF-16 after that encoding's byte-order mark.
// Throws std::runtime_error, naming the cause, if the file cannot be read, is not text or has no keys.
trace read_trace(const std::string& path);

}  // namespace guira::replay
