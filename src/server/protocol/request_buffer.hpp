// The bytes that a client has sent and the server has yet to answer, within the limits on their memory.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <span>
#include <string_view>

#include "protocol/buffer.hpp"
#include "quota.hpp"
#include "store/item.hpp"

namespace guira::server {

class request_buffer {
 public:
  // What any connection may hold of an unfinished line, or of an unfinished request with a value. The rest
  // comes out of the quotas.
  static constexpr std::size_t line_allowance = std::size_t{1} << 20;
  static constexpr std::size_t value_allowance = std::size_t{16} << 10;

  request_buffer(buffer& spare, quota& long_lines, quota& long_values)
      : spare_(spare), long_line_(long_lines), long_value_(long_values) {}

  std::span<char> room() {
    if (!wants_own_block()) bytes_.borrow(spare_);
    return bytes_.room(wanted_ > bytes_.size() ? wanted_ - bytes_.size() : usual_read_size);
  }
  void received(std::size_t count) { bytes_.commit(count); }

  // From the start of the next request. The bytes stay where they are until an await succeeds.
  std::string_view unread() {
    if (bytes_to_skip_ > 0 || skips_line_) discard();
    return bytes_.contents();
  }

  void consume(std::size_t count) {
    bytes_.consume(count);
    wanted_ = 0;
  }

  // Consumes a request that holds `value`. If the request has a block of its own, returns that, so that the
  // value need not be copied. The request's bytes then last as long as the result.
  shared_value consume_with_value(std::size_t count, std::string_view value) {
    if (!wants_own_block()) {
      consume(count);
      return {};
    }
    wanted_ = 0;
    const std::shared_ptr<const char[]> block = bytes_.release();
    return {
        {block, &value.front()}, static_cast<std::uint32_t>(value.size()), static_cast<std::uint32_t>(count)};
  }

  // These also consume bytes that have yet to arrive, without holding them.
  void skip(std::size_t count) {
    bytes_to_skip_ = count;
    wanted_ = 0;
  }
  void skip_then_rest_of_line(std::size_t count) {
    skip(count);
    skips_line_ = true;
  }

  // The request is unfinished. False if there is no memory left for what has arrived of it.
  bool await_more() {
    long_value_.resize(0);
    if (!long_line_.resize(beyond(line_allowance))) return false;
    bytes_.give_back(spare_);
    return true;
  }

  // The same, for a request whose whole size is known. A long one gets a block of just that size.
  bool await_value(std::size_t request_size) try {
    long_line_.resize(0);
    if (!long_value_.resize(beyond(value_allowance))) return false;
    wanted_ = request_size;
    if (!wants_own_block()) {
      bytes_.give_back(spare_);
    } else if (bytes_.capacity() != wanted_) {
      bytes_.move_to_block_of(wanted_, spare_);
    }
    return true;
  } catch (const std::bad_alloc&) {
    return false;
  }

 private:
  static constexpr std::size_t usual_read_size = std::size_t{16} << 10;

  bool wants_own_block() const { return wanted_ > usual_read_size; }

  std::size_t beyond(std::size_t allowance) const {
    return bytes_.size() - std::min(bytes_.size(), allowance);
  }

  void discard() {
    const std::size_t counted = std::min(bytes_to_skip_, bytes_.size());
    bytes_to_skip_ -= counted;
    bytes_.consume(counted);
    if (!skips_line_) return;
    const std::size_t line_feed = bytes_.contents().find('\n');
    skips_line_ = line_feed == std::string_view::npos;
    bytes_.consume(skips_line_ ? bytes_.size() : line_feed + 1);
  }

  buffer bytes_;
  buffer& spare_;
  quota::share long_line_;
  quota::share long_value_;
  std::size_t wanted_ = 0;  // the size of the unfinished request, once it is known
  std::size_t bytes_to_skip_ = 0;
  bool skips_line_ = false;  // after those bytes, everything up to a line feed
};

}  // namespace guira::server
