// The replies that a client has yet to be sent. Large values stay where the store has them.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "protocol/buffer.hpp"
#include "store/item.hpp"

namespace guira::server {

// A session stops answering once it holds this much unsent. The last value may pass the mark.
inline constexpr std::size_t max_unsent_size = std::size_t{64} << 10;

class reply_buffer {
 public:
  // Large values and the text around them.
  static constexpr std::size_t max_pieces = 2 * (max_unsent_size / large_value_size + 1) + 1;

  explicit reply_buffer(buffer& spare) : spare_(spare) {}

  std::size_t size() const { return text_.size() + large_bytes_; }
  bool is_full() const { return size() >= max_unsent_size; }

  template <text_or_number... Parts>
  void append(const Parts&... parts) {
    text_.borrow(spare_);
    text_.append(parts...);
  }

  void append_value(const item& held) {
    if (held.shared() == nullptr) return append(held.value());
    large_values_.push_back({text_.size() - text_before_last_, held.shared()->bytes, held.value()});
    text_before_last_ = text_.size();
    large_bytes_ += held.value().size();
  }

  // What is to be sent, in order. Returns the part of `pieces` that it filled.
  std::span<std::string_view> gather(std::span<std::string_view, max_pieces> pieces) const {
    std::size_t count = 0;
    std::string_view text = text_.contents();
    for (const large_value& each : large_values_) {
      if (each.text_before > 0) pieces[count++] = text.substr(0, each.text_before);
      pieces[count++] = each.unsent;
      text.remove_prefix(each.text_before);
    }
    if (!text.empty()) pieces[count++] = text;
    return pieces.first(count);
  }

  void sent(std::size_t count) {
    for (large_value& each : large_values_) {
      const std::size_t of_text = std::min(count, each.text_before);
      const std::size_t of_value = std::min(count - of_text, each.unsent.size());
      text_.consume(of_text);
      each.text_before -= of_text;
      text_before_last_ -= of_text;
      each.unsent.remove_prefix(of_value);
      large_bytes_ -= of_value;
      count -= of_text + of_value;
    }
    std::erase_if(large_values_, [](const large_value& each) { return each.unsent.empty(); });
    text_.consume(count);
    text_.give_back(spare_);
  }

 private:
  struct large_value {
    std::size_t text_before;  // since the large value before it
    std::shared_ptr<const char[]> owner;
    std::string_view unsent;
  };

  buffer text_;
  buffer& spare_;
  std::vector<large_value> large_values_;
  std::size_t text_before_last_ = 0;  // the sum of text_before
  std::size_t large_bytes_ = 0;
};

}  // namespace guira::server
