// Decodes a file into numbered lines of text.
#pragma once

#include <cstddef>
#include <cstdio>
#include <deque>
#include <string>
#include <string_view>

namespace guira::replay {

inline constexpr std::size_t longest_line = std::size_t{1} << 20;

struct text_line {
  std::size_t number = 0;
  std::string text;
};

// Lines may end in LF, CRLF or CR. The text is taken as bytes, or as UTF-16 after that encoding's byte-order
// mark. Throws std::runtime_error if the file cannot be read or is not text.
class line_reader {
 public:
  explicit line_reader(std::FILE* file);

  // The first lines, read ahead because a pipe cannot be read twice. next() still returns them.
  const std::deque<text_line>& sample();

  // False at the end of the file.
  bool next(text_line& line);

 private:
  enum class encoding { bytes, utf16_little, utf16_big };

  void read_block();
  void decode_block();
  bool read_line(text_line& line);

  std::FILE* file_;
  encoding encoding_ = encoding::bytes;
  std::string block_;
  std::size_t position_ = 0;
  std::size_t lines_read_ = 0;
  bool after_return_ = false;
  std::deque<text_line> sample_;
};

// Without the white space and byte-order marks at either end.
std::string_view trimmed(std::string_view text);

// In quotes and cut short, for a message.
std::string excerpt(std::string_view text);

// Throws std::runtime_error: "line 7 " and then the fault.
[[noreturn]] void fail_at(std::size_t line_number, const std::string& fault);

}  // namespace guira::replay
