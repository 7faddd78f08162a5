#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace guira::server {

// What an item is built from. The value is `front` followed by `back`.
struct item_parts {
  std::string_view key;
  std::uint32_t flags;
  std::string_view front;
  std::string_view back = {};
};

// The head of an item. Its key and value follow it in the cache's own allocation, which the cache sizes by
// calling trailing_bytes() with the constructor's arguments. So an item can live nowhere but in the cache.
class item {
 public:
  static std::size_t trailing_bytes(const item_parts& parts, std::uint64_t, bool) {
    return parts.key.size() + parts.front.size() + parts.back.size();
  }
  static std::size_t trailing_bytes(const item& other) {
    return other.key_size_ + std::size_t{other.value_size_};
  }

  item(const item_parts& parts, std::uint64_t cas, bool expires)
      : cas_(cas & cas_mask),
        expires_(expires),
        key_size_(static_cast<std::uint8_t>(parts.key.size())),
        flags_(parts.flags),
        value_size_(static_cast<std::uint32_t>(parts.front.size() + parts.back.size())) {
    char* end = reinterpret_cast<char*>(this + 1);
    for (const std::string_view part : {parts.key, parts.front, parts.back}) {
      end = std::copy_n(part.data(), part.size(), end);
    }
  }
  item(const item& other) : item(other.parts(), other.cas(), other.expires()) {}
  item& operator=(const item&) = delete;

  std::string_view key() const { return {bytes(), static_cast<std::size_t>(key_size_)}; }
  std::string_view value() const { return {bytes() + key_size_, value_size_}; }
  std::uint32_t flags() const { return flags_; }
  std::uint64_t cas() const { return cas_; }
  item_parts parts() const { return {key(), flags(), value()}; }

  // Whether it was given a deadline, which takes memory.
  bool expires() const { return expires_ != 0; }

 private:
  // Enough for 100 years at ten million writes a second.
  static constexpr int cas_bits = 55;
  static constexpr std::uint64_t cas_mask = (std::uint64_t{1} << cas_bits) - 1;

  const char* bytes() const { return reinterpret_cast<const char*>(this + 1); }

  std::uint64_t cas_ : cas_bits;
  std::uint64_t expires_ : 1;
  std::uint64_t key_size_ : 8;
  std::uint32_t flags_;
  std::uint32_t value_size_;
};

}  // namespace guira::server
