// Moves bytes between a socket and its session.
#pragma once

#include <cstdint>
#include <utility>

#include "protocol/session.hpp"
#include "quota.hpp"
#include "system/descriptor.hpp"

namespace guira::server {

// What a connection needs before its next turn.
enum class need : std::uint8_t { readable, writable, time, closing };

// It reads only when all its replies are sent: a client that does not read is held back by its socket, and
// costs no more memory.
class connection {
 public:
  connection(descriptor peer, quota::share place, thread_state& thread)
      : peer_(std::move(peer)), place_(std::move(place)), session_(thread) {}

  int socket() const { return peer_.get(); }
  need take_turn();

 private:
  // Both return whether the connection still stands.
  bool receive();
  bool send();
  bool has_unsent() const { return session_.replies().size() > 0; }

  descriptor peer_;
  quota::share place_;  // given back before peer_ closes, so a client that sees the close can reconnect
  session session_;
  next_step step_ = next_step::read;  // for when the replies are sent
};

}  // namespace guira::server
