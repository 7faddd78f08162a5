#pragma once

#include <algorithm>
#include <array>
#include <string>
#include <string_view>

#include "protocol/session.hpp"

namespace guira::server {

// Plays the socket's part for one session.
class conversation {
 public:
  explicit conversation(thread_state& thread) : session_(thread) {}

  // Delivers `bytes`, and returns the replies. Each read and each write moves at most `cut` bytes.
  std::string say(std::string_view bytes, std::size_t cut = std::string_view::npos) {
    std::string replies;
    while (!bytes.empty() && !closed()) {
      deliver(bytes, cut);
      replies += finish(cut);
    }
    return replies;
  }

  // Delivers one read's worth, and takes no reply.
  void say_and_stall(std::string_view bytes) { deliver(bytes, bytes.size()); }

  // Takes all the replies that are due.
  std::string finish(std::size_t cut = std::string_view::npos) {
    std::string replies;
    for (;; step_ = session_.answer()) {
      most_unsent_ = std::max(most_unsent_, session_.replies().size());
      while (session_.replies().size() > 0) write_once(replies, cut);
      if (step_ == next_step::read || step_ == next_step::close) return replies;
    }
  }

  bool closed() const { return step_ == next_step::close; }
  std::size_t most_unsent() const { return most_unsent_; }

 private:
  void deliver(std::string_view& bytes, std::size_t cut) {
    const std::span<char> room = session_.input_room();
    const std::size_t count = bytes.copy(room.data(), std::min(room.size(), cut));
    bytes.remove_prefix(count);
    session_.received(count);
    step_ = session_.answer();
  }

  void write_once(std::string& replies, std::size_t cut) {
    std::array<std::string_view, reply_buffer::max_pieces> room;
    const std::size_t before = replies.size();
    for (const std::string_view piece : session_.replies().gather(room)) {
      replies += piece.substr(0, cut - (replies.size() - before));
    }
    session_.sent(replies.size() - before);
  }

  session session_;
  next_step step_ = next_step::read;
  std::size_t most_unsent_ = 0;
};

}  // namespace guira::server
