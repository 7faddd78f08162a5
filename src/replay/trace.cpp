#include "trace.hpp"

#include <array>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <limits>
#include <memory>
#include <stdexcept>
#include <string_view>
#include <unordered_map>
#include <utility>

namespace guira::replay {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t longest_line = std::size_t{1} << 20;

// Turns text, a byte at a time, into numbered keys.
class key_collector {
 public:
  void add(char byte) {
    const bool ends_crlf = std::exchange(after_return_, byte == '\r') && byte == '\n';
    if (ends_crlf) return;
    if (byte == '\n' || byte == '\r') return end_line();
    if (byte == '\0')
      fail("holds a zero byte; a trace is text, in UTF-8 or in UTF-16 with a byte-order mark");
    if (line_.size() == longest_line) fail("is longer than 1 MiB; a trace has one key a line");
    line_.push_back(byte);
  }

  trace finish() && {
    end_line();
    if (requests_.empty()) throw std::runtime_error("there are no keys in it");
    return {std::move(requests_), numbers_.size()};
  }

 private:
  [[noreturn]] void fail(const std::string& fault) const {
    throw std::runtime_error("line " + std::to_string(line_number_) + " " + fault);
  }

  // Byte-order marks go from any line, since traces get joined end to end. So does DOS's end-of-file mark.
  static std::string_view trimmed(std::string_view text) {
    constexpr std::array padding = {" "sv, "\t"sv, "\f"sv, "\x1A"sv, "\xC2\xA0"sv, "\xEF\xBB\xBF"sv};
    for (std::size_t before = 0; std::exchange(before, text.size()) != text.size();) {
      for (const std::string_view pad : padding) {
        if (text.starts_with(pad)) text.remove_prefix(pad.size());
        if (text.ends_with(pad)) text.remove_suffix(pad.size());
      }
    }
    return text;
  }

  void end_line() {
    if (const std::string_view key = trimmed(line_); !key.empty()) {
      if (numbers_.size() == std::numeric_limits<std::uint32_t>::max()) fail("is past 2^32 distinct keys");
      const auto next_number = static_cast<std::uint32_t>(numbers_.size());
      requests_.push_back(numbers_.try_emplace(std::string(key), next_number).first->second);
    }
    line_.clear();
    ++line_number_;
  }

  std::unordered_map<std::string, std::uint32_t> numbers_;
  std::vector<std::uint32_t> requests_;
  std::string line_;
  std::size_t line_number_ = 1;
  bool after_return_ = false;
};

enum class encoding { bytes, utf16_little, utf16_big };

encoding detect_encoding(std::string_view start) {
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
  if (start.starts_with("\xFF\xFE")) return encoding::utf16_little;
  return start.starts_with("\xFE\xFF") ? encoding::utf16_big : encoding::bytes;
}

// Writes each code unit as UTF-8 would. Surrogates stay apart, which keeps different keys different.
void add_utf16(std::string_view bytes, encoding order, key_collector& keys) {
  if (bytes.size() % 2 != 0) throw std::runtime_error("it ends in the middle of a UTF-16 character");
  const std::size_t high = order == encoding::utf16_little ? 1 : 0;
  const auto add = [&](unsigned byte) { keys.add(static_cast<char>(byte)); };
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
}

trace read_keys(std::FILE* file) {
  std::vector<char> buffer(std::size_t{1} << 16);
  const auto read = [&] {
    const std::size_t count = std::fread(buffer.data(), 1, buffer.size(), file);
    if (std::ferror(file) != 0) throw std::runtime_error(std::strerror(errno));
    return std::string_view(buffer.data(), count);
  };

  key_collector keys;
  std::string_view block = read();
  const encoding text = detect_encoding(block);
  for (; !block.empty(); block = read()) {
    if (text != encoding::bytes) {
      add_utf16(block, text, keys);
    } else {
      for (const char byte : block) keys.add(byte);
    }
  }
  return std::move(keys).finish();
}

}  // namespace

trace read_trace(const std::string& path) {
  try {
    if (path == "-") return read_keys(stdin);
    const auto close = [](std::FILE* opened) { std::fclose(opened); };
    const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "rb"), close);
    if (!file) throw std::runtime_error(std::strerror(errno));
    return read_keys(file.get());
  } catch (const std::runtime_error& error) {
    throw std::runtime_error((path == "-" ? "standard input" : path) + ": " + error.what());
  }
}

}  // namespace guira::replay
