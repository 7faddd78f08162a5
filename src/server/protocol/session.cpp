#include "protocol/session.hpp"

#include "protocol/binary_protocol.hpp"

namespace guira::server {

void session::received(std::size_t count) {
  channel_.requests.received(count);
  channel_.counted.add(counter::bytes_read, count);
}

void session::sent(std::size_t count) {
  channel_.replies.sent(count);
  channel_.counted.add(counter::bytes_written, count);
}

next_step session::answer() {
  constexpr int most_steps = 256;  // each is a request, or a batch of keys
  for (int step = 0; step < most_steps && !channel_.replies.is_full(); ++step) {
    if (const next_step next = take_step(); next != next_step::answer) return next;
  }
  return next_step::answer;
}

next_step session::take_step() {
  if (channel_.unfinished) {
    if (channel_.unfinished->is_waiting()) return next_step::wait;
    if (channel_.unfinished->write_part(channel_.replies)) channel_.unfinished.reset();
    return next_step::answer;
  }
  if (spoken_ == protocol::text) return text_.take_step();
  if (spoken_ == protocol::binary) return answer_binary(channel_);
  return choose_protocol();
}

// As in memcached, the first byte decides for the whole connection.
next_step session::choose_protocol() {
  const std::string_view input = channel_.requests.unread();
  if (input.empty()) {
    channel_.requests.await_more();
    return next_step::read;
  }
  const bool is_binary = input.front() == binary_request_magic;
  if (!(is_binary ? channel_.shared.config.allows_binary : channel_.shared.config.allows_text)) {
    channel_.replies.append("CLIENT_ERROR the ", is_binary ? "binary" : "text",
                            " protocol is turned off\r\n");
    return next_step::close;
  }
  spoken_ = is_binary ? protocol::binary : protocol::text;
  return next_step::answer;
}

}  // namespace guira::server
