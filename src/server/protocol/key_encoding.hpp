// The forms in which a line of text carries a key that has any bytes in it.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace guira::server {

inline constexpr std::string_view base64_digits =
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

// Whether the key can stand in a line as it is.
inline bool is_one_word(std::string_view key) {
  return std::ranges::all_of(key, [](unsigned char byte) { return byte > ' '; });
}

inline std::string base64_encoded(std::string_view bytes) {
  std::string text;
  std::uint32_t bits = 0;
  int bit_count = 0;
  for (const char byte : bytes) {
    bits = bits << 8 | static_cast<unsigned char>(byte);
    for (bit_count += 8; bit_count >= 6; bit_count -= 6) text += base64_digits[bits >> (bit_count - 6) & 63];
  }
  if (bit_count > 0) text += base64_digits[bits << (6 - bit_count) & 63];
  text.resize((text.size() + 3) / 4 * 4, '=');
  return text;
}

// Empty if the text is not base64.
inline std::string base64_decoded(std::string_view text) {
  if (text.size() % 4 != 0) return {};
  for (int padding = 0; padding < 2 && text.ends_with('='); ++padding) text.remove_suffix(1);
  std::string bytes;
  std::size_t bits = 0;
  int bit_count = 0;
  for (const char digit : text) {
    const std::size_t value = base64_digits.find(digit);
    if (value == std::string_view::npos) return {};
    bits = bits << 6 | value;
    for (bit_count += 6; bit_count >= 8; bit_count -= 8) bytes += static_cast<char>(bits >> (bit_count - 8));
  }
  return bytes;
}

// As in a URL.
inline std::string percent_encoded(std::string_view bytes) {
  constexpr std::string_view letters_and_digits = base64_digits.substr(0, 62);
  constexpr std::string_view hex_digits = "0123456789ABCDEF";
  std::string text;
  for (const char byte : bytes) {
    const auto code = static_cast<unsigned char>(byte);
    if (letters_and_digits.find(byte) != std::string_view::npos || byte == '-' || byte == '.' ||
        byte == '_' || byte == '~') {
      text += byte;
    } else {
      text += {'%', hex_digits[code / 16], hex_digits[code % 16]};
    }
  }
  return text;
}

}  // namespace guira::server
