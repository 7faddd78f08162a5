#pragma once

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string_view>

namespace guira::server {

// A queue of bytes in one block. Only the calls that add room or bytes, and trim(), move the contents.
class buffer {
 public:
  std::string_view contents() const { return {bytes_.get() + head_, size()}; }
  std::size_t size() const { return tail_ - head_; }

  void consume(std::size_t count) {
    head_ += count;
    if (head_ == tail_) head_ = tail_ = 0;
  }

  // Room for at least `count` more bytes; commit() adds those that were written to it.
  std::span<char> room(std::size_t count) {
    if (capacity_ - tail_ < count) make_room(count);
    return {bytes_.get() + tail_, capacity_ - tail_};
  }
  void commit(std::size_t count) { tail_ += count; }

  // Appends strings, and unsigned numbers in decimal.
  template <class... Parts>
  void append(const Parts&... parts) {
    char* const start = room((longest(parts) + ...)).data();
    char* end = start;
    ((end = write(end, parts)), ...);
    commit(static_cast<std::size_t>(end - start));
  }

  // Gives up a block larger than `kept` once it is mostly empty.
  void trim(std::size_t kept) {
    if (capacity_ > kept && size() < capacity_ / 4) reallocate(size());
  }

 private:
  static constexpr std::size_t least_capacity = 1024;
  static constexpr std::size_t max_digits = 20;

  static std::size_t longest(std::string_view text) { return text.size(); }
  static std::size_t longest(std::uint64_t) { return max_digits; }
  static char* write(char* to, std::string_view text) { return std::copy_n(text.data(), text.size(), to); }
  static char* write(char* to, std::uint64_t number) {
    return std::to_chars(to, to + max_digits, number).ptr;
  }

  void make_room(std::size_t count) {
    if (size() + count > capacity_) return reallocate(std::max(size() + count, 2 * size()));
    std::copy(bytes_.get() + head_, bytes_.get() + tail_, bytes_.get());
    tail_ -= head_;
    head_ = 0;
  }

  void reallocate(std::size_t capacity) {
    capacity = std::max(capacity, least_capacity);
    auto block = std::make_unique_for_overwrite<char[]>(capacity);
    write(block.get(), contents());
    bytes_ = std::move(block);
    capacity_ = capacity;
    tail_ -= head_;
    head_ = 0;
  }

  std::unique_ptr<char[]> bytes_;
  std::size_t capacity_ = 0;
  std::size_t head_ = 0;
  std::size_t tail_ = 0;
};

}  // namespace guira::server
