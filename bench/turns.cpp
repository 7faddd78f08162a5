#include "turns.hpp"

#include <sys/socket.h>

#include <stdexcept>
#include <string>

namespace guira::bench {

void turns::begin_cell(std::size_t number) {
  cell_ = number;
  turn_ = 0;
  wait();
}

void turns::next() {
  ++turn_;
  wait();
}

void turns::wait() const {
  if (!socket_) return;
  const std::string request = std::to_string(cell_) + ' ' + std::to_string(turn_) + '\n';
  char answer = 0;
  if (send(*socket_, request.data(), request.size(), MSG_NOSIGNAL) < 0 ||
      recv(*socket_, &answer, 1, 0) != 1) {
    throw std::runtime_error("nobody gives turns on descriptor " + std::to_string(*socket_));
  }
}

}  // namespace guira::bench
