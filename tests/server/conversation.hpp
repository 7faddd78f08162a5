#pragma once

#include <algorithm>
#include <string>
#include <string_view>

#include "session.hpp"

namespace guira::server {

// Plays the socket's part for one session.
class conversation {
 public:
  explicit conversation(service& shared) : session_(shared, shared.thread_counters.front()) {}

  // Delivers `bytes` in reads of at most `read_size`, and returns the replies.
  std::string say(std::string_view bytes, std::size_t read_size = std::string_view::npos) {
    std::string replies;
    while (!bytes.empty() && !closed()) {
      const std::span<char> room = session_.input_room();
      const std::size_t count = bytes.copy(room.data(), std::min(room.size(), read_size));
      bytes.remove_prefix(count);
      session_.received(count);
      do {
        step_ = session_.process();
        replies += session_.output();
        most_unsent_ = std::max(most_unsent_, session_.output().size());
        session_.sent(session_.output().size());
      } while (step_ == session::next_step::process);
    }
    return replies;
  }

  bool closed() const { return step_ == session::next_step::close; }
  std::size_t most_unsent() const { return most_unsent_; }

 private:
  session session_;
  session::next_step step_ = session::next_step::read;
  std::size_t most_unsent_ = 0;
};

}  // namespace guira::server
