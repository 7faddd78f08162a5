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

// Sixteen bytes, which fill the cache's node to a size that malloc has. The rest is in a block of its own.
class item {
 public:
  item(const item_parts& parts, std::uint64_t cas, bool expires)
      : cas_(cas & cas_mask), expires_(expires), key_size_(static_cast<std::uint8_t>(parts.key.size())) {
    const block_head head{parts.flags, static_cast<std::uint32_t>(parts.front.size() + parts.back.size())};
    block_ = std::make_unique_for_overwrite<char[]>(sizeof head + parts.key.size() + head.value_size);
    std::memcpy(block_.get(), &head, sizeof head);
    char* end = block_.get() + sizeof head;
    for (const std::string_view part : {parts.key, parts.front, parts.back}) {
      end = std::copy_n(part.data(), part.size(), end);
    }
  }
  item(const item& other) : item(other.parts(), other.cas(), other.expires()) {}
  item& operator=(const item&) = delete;

  std::string_view key() const {
    return {block_.get() + sizeof(block_head), static_cast<std::size_t>(key_size_)};
  }
  std::string_view value() const { return {key().data() + key_size_, head().value_size}; }
  std::uint32_t flags() const { return head().flags; }
  std::uint64_t cas() const { return cas_; }
  item_parts parts() const { return {key(), flags(), value()}; }
  std::string_view block() const {
    return {block_.get(), sizeof(block_head) + key_size_ + head().value_size};
  }

  // Whether it was given a deadline, which takes memory.
  bool expires() const { return expires_ != 0; }

 private:
  // The key and the value follow it.
  struct block_head {
    std::uint32_t flags;
    std::uint32_t value_size;
  };

  // Enough for 100 years at ten million writes a second.
  static constexpr int cas_bits = 55;
  static constexpr std::uint64_t cas_mask = (std::uint64_t{1} << cas_bits) - 1;

  block_head head() const {
    block_head copy{};
    std::memcpy(&copy, block_.get(), sizeof copy);
    return copy;
  }

  std::unique_ptr<char[]> block_;
  std::uint64_t cas_ : cas_bits;
  std::uint64_t expires_ : 1;
  std::uint64_t key_size_ : 8;
};

}  // namespace guira::server
