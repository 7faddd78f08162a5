#include "system/connection.hpp"

#include <sys/socket.h>

#include <array>

namespace guira::server {
namespace {

bool may_try_again() { return errno == EAGAIN || errno == EINTR; }

}  // namespace

need connection::take_turn() {
  constexpr int most_rounds = 4;
  if (has_unsent()) {
    if (!send()) return need::closing;
  } else if (step_ == next_step::read) {
    if (!receive()) return need::closing;
    step_ = next_step::answer;
  } else if (step_ == next_step::wait) {
    step_ = next_step::answer;
  }
  for (int round = 0; round < most_rounds && step_ == next_step::answer && !has_unsent(); ++round) {
    step_ = session_.answer();
    if (has_unsent() && !send()) return need::closing;
  }

  // With work left it asks for room to write. Most likely there is some, so it just goes to the back of the
  // line.
  if (has_unsent() || step_ == next_step::answer) return need::writable;
  if (step_ == next_step::read) return need::readable;
  return step_ == next_step::wait ? need::time : need::closing;
}

bool connection::receive() {
  const std::span<char> room = session_.input_room();
  const ssize_t count = recv(peer_.get(), room.data(), room.size(), 0);
  if (count <= 0) return count < 0 && may_try_again();
  session_.received(static_cast<std::size_t>(count));
  return true;
}

bool connection::send() {
  std::array<std::string_view, reply_buffer::max_pieces> room;
  const std::span<const std::string_view> pieces = session_.replies().gather(room);
  ssize_t count = 0;
  if (pieces.size() == 1) {
    count = ::send(peer_.get(), pieces[0].data(), pieces[0].size(), MSG_NOSIGNAL);
  } else {
    std::array<iovec, reply_buffer::max_pieces> vectors{};
    msghdr message{};
    message.msg_iov = vectors.data();
    for (const std::string_view piece : pieces) {
      vectors[message.msg_iovlen++] = {const_cast<char*>(piece.data()), piece.size()};
    }
    count = sendmsg(peer_.get(), &message, MSG_NOSIGNAL);
  }
  if (count < 0 && !may_try_again()) return false;
  session_.sent(count < 0 ? 0 : static_cast<std::size_t>(count));
  return true;
}

}  // namespace guira::server
