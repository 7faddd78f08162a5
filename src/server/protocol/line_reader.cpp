#include "protocol/line_reader.hpp"

#include <algorithm>

#include "protocol/text_errors.hpp"
#include "protocol/text_parser.hpp"

namespace guira::server {
namespace {

std::size_t line_limit(std::string_view input) {
  const bool may_be_long = input.size() >= max_line_size && starts_retrieval(input.substr(0, max_line_size));
  return may_be_long ? max_retrieval_line_size : max_line_size;
}

}  // namespace

std::optional<arrival> line_reader::read_line() {
  const std::string_view input = client_.requests.unread();
  const std::size_t limit = line_limit(input);
  const std::size_t line_feed = input.substr(0, limit).find('\n', searched_);
  if (line_feed == std::string_view::npos) {
    if (input.size() >= limit) return refuse_line(text_error::line_too_long);
    searched_ = input.size();
    if (!client_.requests.await_more()) return refuse_line(text_error::no_memory_for_line);
    return std::nullopt;
  }
  searched_ = 0;
  line_size_ = line_feed + 1;
  std::string_view text = input.substr(0, line_feed);
  if (text.ends_with('\r')) text.remove_suffix(1);
  return arrival{text};
}

arrival line_reader::refuse_line(std::string_view error) {
  searched_ = 0;
  client_.requests.skip_then_rest_of_line(0);
  return {.error = error};
}

void line_reader::end_line(std::optional<std::size_t> data_size) {
  client_.requests.consume(line_size_);
  if (data_size) client_.requests.skip_then_rest_of_line(*data_size);
}

std::optional<arrival> line_reader::read_data(std::size_t size, std::string_view key, bool drops_old_value) {
  constexpr std::string_view line_end = "\r\n";
  const auto refuse = [&](counter reason, std::string_view error) {
    client_.items.refuse_write(key, reason, drops_old_value);
    end_line(size);
    return arrival{.error = error};
  };
  if (size > client_.shared.config.max_value_size) {
    return refuse(counter::store_too_large, text_error::value_too_large);
  }

  const std::string_view input = client_.requests.unread();
  const std::size_t data_end = line_size_ + size;
  const std::string_view ending = input.substr(std::min(data_end, input.size()), line_end.size());
  if (!line_end.starts_with(ending)) {
    end_line(size);
    return arrival{.error = text_error::bad_data_chunk};
  }
  if (ending != line_end) {
    if (client_.requests.await_value(data_end + line_end.size())) return std::nullopt;
    return refuse(counter::store_no_memory, text_error::no_memory_for_value);
  }
  const std::string_view value = input.substr(line_size_, size);
  return arrival{.bytes = value,
                 .block = client_.requests.consume_with_value(data_end + line_end.size(), value)};
}

}  // namespace guira::server
