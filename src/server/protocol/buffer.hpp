#pragma once

#include <algorithm>
#include <charconv>
#include <concepts>
#include <cstddef>
#include <memory>
#include <span>
#include <string_view>
#include <utility>

namespace guira::server {

template <class Part>
concept text_or_number = std::convertible_to<Part, std::string_view> || std::integral<Part>;

// A queue of bytes in one block. consume() and commit() leave the contents where they are.
//
// A thread lends its spare block to the connection that it is serving, so an idle connection holds none.
class buffer {
 public:
  std::string_view contents() const { return {bytes_.get() + head_, size()}; }
  std::size_t size() const { return tail_ - head_; }
  std::size_t capacity() const { return capacity_; }

  void consume(std::size_t count) {
    head_ += count;
    if (head_ == tail_) head_ = tail_ = 0;
  }

  // Room for `count` more bytes; commit() adds those that were written to it.
  std::span<char> room(std::size_t count) {
    if (capacity_ - tail_ < count) make_room(count);
    return {bytes_.get() + tail_, count};
  }
  void commit(std::size_t count) { tail_ += count; }

  // Appends strings and characters, and other numbers in decimal.
  template <text_or_number... Parts>
  void append(const Parts&... parts) {
    char* const start = room((longest(parts) + ...)).data();
    char* end = start;
    ((end = write(end, parts)), ...);
    commit(static_cast<std::size_t>(end - start));
  }

  // Moves into the spare block, if that is larger.
  void borrow(buffer& spare) {
    if (spare.capacity_ > capacity_) trade_with(spare);
  }

  // Moves into a new block of just that size, and keeps the larger of the old one and the spare as the spare.
  void move_to_block_of(std::size_t capacity, buffer& spare) {
    buffer former;
    if (capacity > 0) former.room(capacity);
    trade_with(former);
    if (former.capacity_ > spare.capacity_ && former.capacity_ <= largest_spare) spare = std::move(former);
  }

  // Moves out of a block that is mostly empty.
  void give_back(buffer& spare) {
    if (size() < capacity_ / 4) move_to_block_of(size(), spare);
  }

  // Gives up the block, with the contents.
  std::unique_ptr<char[]> release() { return std::exchange(*this, {}).bytes_; }

 private:
  static constexpr std::size_t largest_spare = std::size_t{128} << 10;
  static constexpr std::size_t max_digits = 20;

  static std::size_t longest(std::string_view text) { return text.size(); }
  static std::size_t longest(std::integral auto) { return max_digits; }

  static char* write(char* to, std::string_view text) { return std::copy_n(text.data(), text.size(), to); }
  static char* write(char* to, char letter) { return write(to, {&letter, 1}); }
  static char* write(char* to, std::integral auto number) {
    return std::to_chars(to, to + max_digits, number).ptr;
  }

  // Takes the block of `other`, which is empty and has room for the contents, and leaves it this one's.
  void trade_with(buffer& other) {
    write(other.bytes_.get(), contents());
    tail_ = size();
    head_ = 0;
    std::swap(bytes_, other.bytes_);
    std::swap(capacity_, other.capacity_);
  }

  void make_room(std::size_t count) {
    if (size() + count > capacity_) {
      buffer larger;
      larger.capacity_ = std::max(size() + count, 2 * size());
      larger.bytes_ = std::make_unique_for_overwrite<char[]>(larger.capacity_);
      return trade_with(larger);
    }
    std::copy(bytes_.get() + head_, bytes_.get() + tail_, bytes_.get());
    tail_ -= head_;
    head_ = 0;
  }

  std::unique_ptr<char[]> bytes_;
  std::size_t capacity_ = 0;
  std::size_t head_ = 0;
  std::size_t tail_ = 0;
};

}  // namespace guira::server
