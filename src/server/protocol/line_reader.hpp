// Cuts the requests of the text and meta protocols into lines and data blocks.
#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

#include "protocol/channel.hpp"

namespace guira::server {

// Both include the line's end. Only get, gets, gat and gats, which list keys, may pass the first.
inline constexpr std::size_t max_line_size = std::size_t{8} << 10;
inline constexpr std::size_t max_retrieval_line_size = std::size_t{16} << 20;

// With an error, the rest of the request is skipped as it arrives, so a bad request gets exactly one.
struct arrival {
  std::string_view bytes = {};
  std::string_view error = {};
  shared_value block = {};  // owns a long value's bytes
};

class line_reader {
 public:
  explicit line_reader(channel& client) : client_(client) {}

  // The next line, without its end. Empty until it has all arrived. It comes again until a call below ends
  // it.
  std::optional<arrival> read_line();

  // Ends a line that needs no data block, and skips the one that it announces, if any.
  void end_line(std::optional<std::size_t> data_size = {});

  // Ends the line of a write with its data block. Empty until that has all arrived.
  std::optional<arrival> read_data(std::size_t size, std::string_view key, bool drops_old_value);

 private:
  arrival refuse_line(std::string_view error);

  channel& client_;
  std::size_t searched_ = 0;  // bytes of the unfinished line that are known to hold no line feed
  std::size_t line_size_ = 0;
};

}  // namespace guira::server
