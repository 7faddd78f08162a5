#pragma once

#include <chrono>
#include <cstddef>
#include <stop_token>
#include <thread>

#include "store/item_table.hpp"

namespace guira::server {

// A thread that frees flushed items, and keeps resident memory near what the items need.
//
// The cache bounds the bytes in use, but when the sizes of values shift, malloc's free space is left in holes
// that fit nothing. This thread then moves the items that stand between the holes, and gives the emptied
// pages back. Start it before any other thread.
class housekeeper {
 public:
  housekeeper(item_table& items, std::size_t memory_limit);

 private:
  void run(const std::stop_token& stop);
  void maintain(const std::stop_token& stop);
  void compact(std::size_t resident, const std::stop_token& stop);
  bool has_spare_pages(std::size_t resident);

  item_table& items_;
  std::size_t memory_limit_;
  int back_off_ = 1;  // the pause after a compaction, as a multiple of the time that it took
  time_point next_compaction_;
  time_point next_look_at_usage_;
  std::jthread thread_;
};

}  // namespace guira::server
