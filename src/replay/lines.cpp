#include "lines.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <stdexcept>
#include <utility>

namespace guira::replay {
namespace {

using namespace std::string_view_literals;

void refuse_compressed(std::string_view start) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 5> compressors = {
      {{"\xFD\x37zXZ"sv, "xz"},
       {"\x1F\x8B"sv, "gzip"},
       {"\x28\xB5\x2F\xFD"sv, "zstd"},
       {"BZh91AY&SY"sv, "bzip2"},
       {"\x04\x22\x4D\x18"sv, "lz4"}}};
  for (const auto& [magic, tool] : compressors) {
    if (start.starts_with(magic)) {
      throw std::runtime_error("it is compressed; pipe it in with `" + std::string(tool) + " -dc`");
    }
  }
  if (start.starts_with("PK\x03\x04"))
    throw std::runtime_error("it is a zip archive or a spreadsheet; unpack it, or save it as CSV");
}

// Writes each code unit as UTF-8 would. Surrogates stay apart, which keeps different keys different.
std::string from_utf16(std::string_view bytes, bool little_endian) {
  if (bytes.size() % 2 != 0) throw std::runtime_error("it ends in the middle of a UTF-16 character");
  const std::size_t high = little_endian ? 1 : 0;
  std::string text;
  const auto add = [&](unsigned byte) { text.push_back(static_cast<char>(byte)); };
  for (; !bytes.empty(); bytes.remove_prefix(2)) {
    const unsigned unit =
        static_cast<unsigned char>(bytes[high]) * 256U + static_cast<unsigned char>(bytes[1 - high]);
    if (unit < 0x80) {
      add(unit);
      continue;
    }
    if (unit < 0x800) {
      add(0xC0 | unit >> 6);
    } else {
      add(0xE0 | unit >> 12);
      add(0x80 | (unit >> 6 & 0x3F));
    }
    add(0x80 | (unit & 0x3F));
  }
  return text;
}

}  // namespace

line_reader::line_reader(std::FILE* file) : file_(file) {
  read_block();
  refuse_compressed(block_);
  if (block_.starts_with("\xFF\xFE")) encoding_ = encoding::utf16_little;
  if (block_.starts_with("\xFE\xFF")) encoding_ = encoding::utf16_big;
  decode_block();
}

const std::deque<text_line>& line_reader::sample() {
  // Blank lines and comments say nothing about the rows, so only the bound on memory counts them.
  std::size_t rows = 0;
  std::size_t bytes = 0;
  for (text_line line; rows < 1000 && bytes < 16 * longest_line && read_line(line);) {
    const std::string_view text = trimmed(line.text);
    if (!text.empty() && !text.starts_with('#')) ++rows;
    bytes += sizeof(line) + line.text.size();
    sample_.push_back(line);
  }
  return sample_;
}

bool line_reader::next(text_line& line) {
  if (sample_.empty()) return read_line(line);
  line = std::move(sample_.front());
  sample_.pop_front();
  return true;
}

void line_reader::read_block() {
  block_.resize(std::size_t{1} << 16);
  block_.resize(std::fread(block_.data(), 1, block_.size(), file_));
  if (std::ferror(file_) != 0) throw std::runtime_error(std::strerror(errno));
  position_ = 0;
}

void line_reader::decode_block() {
  if (encoding_ != encoding::bytes) block_ = from_utf16(block_, encoding_ == encoding::utf16_little);
}

bool line_reader::read_line(text_line& line) {
  line.number = ++lines_read_;
  line.text.clear();
  for (;;) {
    if (position_ == block_.size()) {
      if (std::feof(file_) != 0) return !line.text.empty();
      read_block();
      decode_block();
      continue;
    }
    if (std::exchange(after_return_, false) && block_[position_] == '\n') ++position_;
    const std::string_view rest = std::string_view(block_).substr(position_);
    const auto end = std::ranges::find_if(rest, [](char c) { return c == '\n' || c == '\r' || c == '\0'; });
    const auto length = static_cast<std::size_t>(end - rest.begin());
    line.text.append(rest.substr(0, length));
    position_ += length;
    if (line.text.size() > longest_line)
      fail_at(line.number, "is longer than 1 MiB; a trace has one request a line");
    if (end == rest.end()) continue;
    if (*end == '\0')
      fail_at(line.number,
              "holds a zero byte; a trace is text, in UTF-8 or in UTF-16 with a byte-order mark");
    after_return_ = *end == '\r';
    ++position_;
    return true;
  }
}

// Byte-order marks go from any line, since traces get joined end to end. So does DOS's end-of-file mark.
std::string_view trimmed(std::string_view text) {
  const auto visible = [](char c) { return c > ' ' && c <= '~'; };
  if (text.empty() || (visible(text.front()) && visible(text.back()))) return text;
  constexpr std::array padding = {" "sv, "\t"sv, "\f"sv, "\x1A"sv, "\xC2\xA0"sv, "\xEF\xBB\xBF"sv};
  for (std::size_t before = 0; std::exchange(before, text.size()) != text.size();) {
    for (const std::string_view pad : padding) {
      if (text.starts_with(pad)) text.remove_prefix(pad.size());
      if (text.ends_with(pad)) text.remove_suffix(pad.size());
    }
  }
  return text;
}

std::string excerpt(std::string_view text) {
  std::size_t length = std::min<std::size_t>(text.size(), 60);
  // Never cuts a UTF-8 character in two.
  while (length > 0 && length < text.size() && (text[length] & 0xC0) == 0x80) --length;
  std::string shown = "\"";
  for (const char c : text.substr(0, length)) shown += static_cast<unsigned char>(c) < ' ' ? ' ' : c;
  return shown + (length < text.size() ? "...\"" : "\"");
}

void fail_at(std::size_t line_number, const std::string& fault) {
  throw std::runtime_error("line " + std::to_string(line_number) + " " + fault);
}

}  // namespace guira::replay
