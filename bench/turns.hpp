// Lets processes that each measure one map take turns, so that a machine that changes speed meets them all
// alike. A process names the turn that it wants as "CELL TURN\n" on a socket, and works from the byte that
// answers until it asks again or exits. scripts/bench answers the earliest request first.
#pragma once

#include <cstddef>
#include <optional>

namespace guira::bench {

// Both calls throw std::runtime_error if the other end has gone.
class turns {
 public:
  // Without a socket, no call waits.
  explicit turns(std::optional<int> socket = {}) : socket_(socket) {}

  // The first turn of a cell is for work that is not timed.
  void begin_cell(std::size_t number);
  void next();

 private:
  void wait() const;

  std::optional<int> socket_;
  std::size_t cell_ = 0;
  std::size_t turn_ = 0;
};

}  // namespace guira::bench
