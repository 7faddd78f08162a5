// Answers the text protocol, and hands the lines of the meta protocol on.
#pragma once

#include <optional>
#include <string_view>

#include "protocol/channel.hpp"
#include "protocol/line_reader.hpp"
#include "protocol/text_parser.hpp"

namespace guira::server {

class text_protocol {
 public:
  explicit text_protocol(channel& client) : client_(client), lines_(client) {}

  next_step take_step();

 private:
  next_step execute(const text_request& order);
  next_step write(const text_request& order);
  void count(const text_request& order);
  void continue_retrieval(text_request& order);
  void report_statistics(std::string_view arguments);
  void list_keys(std::string_view arguments);
  void reply(const text_request& order, std::string_view text);

  channel& client_;
  line_reader lines_;
  // The keys still to answer. They lie in the request buffer, which does not move until more is awaited.
  std::optional<text_request> retrieval_;
};

}  // namespace guira::server
