// One client's conversation, as bytes in and bytes out. It knows nothing of sockets.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "protocol/channel.hpp"
#include "protocol/text_protocol.hpp"

namespace guira::server {

// The caller repeats: answer(), send the replies, sent(), and then what answer() asked for.
// How the requests are cut into reads never changes the replies.
class session {
 public:
  explicit session(thread_state& thread) : channel_(thread) {}
  session(const session&) = delete;

  std::span<char> input_room() { return channel_.requests.room(); }
  void received(std::size_t count);

  // Does a bounded amount of work, so that the thread's other clients get their turn.
  next_step answer();

  const reply_buffer& replies() const { return channel_.replies; }
  void sent(std::size_t count);

 private:
  enum class protocol : std::uint8_t { undecided, text, binary };

  next_step take_step();
  next_step choose_protocol();

  channel channel_;
  text_protocol text_{channel_};
  protocol spoken_ = protocol::undecided;
};

}  // namespace guira::server
