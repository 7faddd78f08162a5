#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <string_view>

namespace guira::server {

// What an item is built from. The value is `front` followed by `back`.
struct item_parts {
  std::string_view key;
  std::uint32_t flags;
  std::string_view front;
  std::string_view back = {};
};

// Sixteen bytes, which fill the cache's node to a size that malloc has. The rest is in a block of its own:
//
//   [value's size 4] [key] [value] [flags 4, unless they are zero]
class item {
 public:
  item(const item_parts& parts, std::uint64_t cas, bool expires)
      : cas_(cas & cas_mask),
        expires_(expires),
        has_flags_(parts.flags != 0),
        key_size_(static_cast<std::uint8_t>(parts.key.size())) {
    const auto value_size = static_cast<std::uint32_t>(parts.front.size() + parts.back.size());
    block_ = std::make_unique_for_overwrite<char[]>(block_size(value_size));
    std::memcpy(block_.get(), &value_size, word_size);
    char* end = block_.get() + word_size;
    for (const std::string_view part : {parts.key, parts.front, parts.back}) {
      end = std::copy_n(part.data(), part.size(), end);
    }
    if (has_flags_ != 0) std::memcpy(end, &parts.flags, word_size);
  }
  item(const item& other) : item(other.parts(), other.cas(), other.expires()) {}
  item& operator=(const item&) = delete;

  std::string_view key() const { return {block_.get() + word_size, static_cast<std::size_t>(key_size_)}; }
  std::string_view value() const { return {key().data() + key().size(), word_at(block_.get())}; }
  std::uint32_t flags() const { return has_flags_ != 0 ? word_at(value().data() + value().size()) : 0; }
  std::uint64_t cas() const { return cas_; }
  item_parts parts() const { return {key(), flags(), value()}; }
  std::string_view block() const { return {block_.get(), block_size(value().size())}; }

  // Whether it was given a deadline, which takes memory.
  bool expires() const { return expires_ != 0; }

 private:
  static constexpr std::size_t word_size = sizeof(std::uint32_t);

  // Enough for 50 years at ten million writes a second.
  static constexpr int cas_bits = 54;
  static constexpr std::uint64_t cas_mask = (std::uint64_t{1} << cas_bits) - 1;

  static std::uint32_t word_at(const char* bytes) {
    std::uint32_t word = 0;
    std::memcpy(&word, bytes, word_size);
    return word;
  }

  std::size_t block_size(std::size_t value_size) const {
    return word_size + key_size_ + value_size + (has_flags_ != 0 ? word_size : 0);
  }

  std::unique_ptr<char[]> block_;
  std::uint64_t cas_ : cas_bits;
  std::uint64_t expires_ : 1;
  std::uint64_t has_flags_ : 1;
  std::uint64_t key_size_ : 8;
};

}  // namespace guira::server
