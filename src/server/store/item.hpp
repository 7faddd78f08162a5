// One stored item. Its bytes follow it in the cache's node, which item_node.hpp makes long enough:
//
//   [item 16] [shared_value 24, if the value is large] [key] [value, unless large] [flags 4, unless zero]
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <new>
#include <string_view>

namespace guira::server {

inline constexpr std::size_t max_key_size = 250;

// A value of this size or more has a block of its own, which replies refer to and do not copy.
inline constexpr std::size_t large_value_size = std::size_t{8} << 10;

struct shared_value {
  std::string_view view() const { return {bytes.get(), size}; }

  std::shared_ptr<const char[]> bytes = {};
  std::uint32_t size = 0;
  std::uint32_t block_size = 0;  // larger if the block also holds the request that brought the value
};

// What only the meta protocol sets and shows.
struct item_marks {
  bool stale : 1 = false;
  bool win_sent : 1 = false;  // a client has been told to fetch the value anew
  bool base64_key : 1 = false;
};

struct item_access {
  std::uint32_t time : 31 = 0;  // the server's uptime at the last write or read
  std::uint32_t was_read : 1 = 0;

  bool operator==(const item_access&) const = default;
};

// What an item is built from. The value is `front` followed by `back`.
struct item_parts {
  std::size_t value_size() const { return front.size() + back.size(); }

  std::string_view key;
  std::uint32_t flags = 0;
  std::string_view front = {};
  std::string_view back = {};
  const shared_value* shared = nullptr;  // a block that already holds that value
  std::uint64_t cas = 0;
  item_marks marks = {};
  item_access access = {};
};

// Readers hold no lock, so nothing but the access record changes: any other change makes a new item.
class item {
 public:
  static std::size_t tail_size(const item_parts& parts) {
    return parts.key.size() + (is_large(parts) ? sizeof(shared_value) : parts.value_size()) +
           (parts.flags != 0 ? sizeof(parts.flags) : 0);
  }
  static std::size_t tail_size(const item& other) { return tail_size(other.parts()); }

  explicit item(const item_parts& parts)
      : cas_(parts.cas),
        access_(parts.access),
        small_size_(is_large(parts) ? 0 : parts.value_size() & small_size_mask),
        is_large_(is_large(parts)),
        has_flags_(parts.flags != 0),
        key_size_(static_cast<std::uint8_t>(parts.key.size())),
        marks_(parts.marks) {
    char* end = reinterpret_cast<char*>(this + 1);
    if (is_large_ != 0) {
      ::new (end) shared_value(parts.shared != nullptr ? *parts.shared : share(parts));
      end += sizeof(shared_value);
    }
    end = copy(parts.key, end);
    if (is_large_ == 0) end = copy_value(parts, end);
    if (has_flags_ != 0) std::memcpy(end, &parts.flags, sizeof(parts.flags));
  }
  item(const item& other) : item(other.parts()) {}
  item& operator=(const item&) = delete;
  ~item() {
    if (is_large_ != 0) std::destroy_at(shared());
  }

  std::string_view key() const { return {tail() + (is_large_ != 0 ? sizeof(shared_value) : 0), key_size_}; }
  std::string_view value() const { return is_large_ != 0 ? shared()->view() : small_value(); }
  std::uint64_t cas() const { return cas_; }
  item_marks marks() const { return marks_; }

  // Null unless the value is large.
  const shared_value* shared() const {
    return is_large_ != 0 ? std::launder(reinterpret_cast<const shared_value*>(tail())) : nullptr;
  }

  std::uint32_t flags() const {
    std::uint32_t word = 0;
    if (has_flags_ != 0) std::memcpy(&word, small_value().data() + small_size_, sizeof(word));
    return word;
  }

  item_access access() const { return access_.load(std::memory_order_relaxed); }

  // Writes at most once a second, so that readers on many threads can share the cache line.
  void note_read(std::uint32_t uptime) const {
    const item_access latest = access_at(uptime, true);
    if (access() != latest) access_.store(latest, std::memory_order_relaxed);
  }

  static item_access access_at(std::uint32_t uptime, bool was_read) {
    return {uptime & 0x7fff'ffff, was_read};
  }

  item_parts parts() const { return {key(), flags(), value(), {}, shared(), cas_, marks_, access()}; }

 private:
  static constexpr int small_size_bits = 14;
  static constexpr std::uint16_t small_size_mask = (1 << small_size_bits) - 1;
  static_assert(large_value_size <= small_size_mask);

  static bool is_large(const item_parts& parts) { return parts.value_size() >= large_value_size; }

  // Not std::ranges::copy, which GCC 12 compiles to a loop over single bytes.
  static char* copy(std::string_view bytes, char* to) { return to + bytes.copy(to, bytes.size()); }
  static char* copy_value(const item_parts& parts, char* to) {
    return copy(parts.back, copy(parts.front, to));
  }

  static shared_value share(const item_parts& parts) {
    const auto size = static_cast<std::uint32_t>(parts.value_size());
    auto bytes = std::make_shared_for_overwrite<char[]>(size);
    copy_value(parts, bytes.get());
    return {std::move(bytes), size, size};
  }

  const char* tail() const { return reinterpret_cast<const char*>(this + 1); }
  std::string_view small_value() const { return {key().data() + key_size_, small_size_}; }

  std::uint64_t cas_;
  mutable std::atomic<item_access> access_;
  std::uint16_t small_size_ : small_size_bits;
  std::uint16_t is_large_ : 1;
  std::uint16_t has_flags_ : 1;
  std::uint8_t key_size_;
  item_marks marks_;
};

static_assert(sizeof(item) == 16);

}  // namespace guira::server
