#pragma once

#include <cstddef>
#include <stop_token>
#include <thread>

#include "store.hpp"

namespace guira::server {

// Keeps resident memory near the limit. The cache bounds the bytes in use, but when the sizes of values
// shift, malloc's free space is left in holes that fit nothing. This thread then moves the items that stand
// between the holes, and gives the emptied pages back. Start it before any other thread.
class heap_keeper {
 public:
  heap_keeper(store& items, std::size_t memory_limit);

 private:
  void run(const std::stop_token& stop);

  store& items_;
  std::size_t tolerated_;
  std::jthread thread_;
};

}  // namespace guira::server
