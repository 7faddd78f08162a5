#pragma once

#include <cstdint>
#include <string>

namespace guira::server {

// Of the binary protocol.
struct packet {
  std::string request() const { return bytes('\x80'); }
  std::string reply() const { return bytes('\x81'); }

  std::string bytes(char magic) const {
    const auto number = [](std::uint64_t given, int size) {
      std::string digits;
      while (size-- > 0) digits += static_cast<char>(given >> (8 * size));
      return digits;
    };
    const std::string body = extras + key + value;
    return magic + number(opcode, 1) + number(key.size(), 2) + number(extras.size(), 1) + '\0' +
           number(status, 2) + number(body.size(), 4) + number(opaque, 4) + number(cas, 8) + body;
  }

  std::uint8_t opcode;
  std::string extras = {};
  std::string key = {};
  std::string value = {};
  std::uint16_t status = 0;
  std::uint32_t opaque = 0;
  std::uint64_t cas = 0;
};

inline std::string binary_set(const std::string& key, const std::string& value) {
  return packet{0x01, std::string(8, 0), key, value}.request();
}

}  // namespace guira::server
