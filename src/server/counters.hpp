// What one thread counts for the stats command.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

namespace guira::server {

enum class counter : std::uint8_t {
  total_connections,
  rejected_connections,
  listen_disabled_num,
  cmd_get,
  cmd_set,
  cmd_flush,
  cmd_touch,
  cmd_meta,
  get_hits,
  get_misses,
  get_expired,
  delete_hits,
  delete_misses,
  incr_hits,
  incr_misses,
  decr_hits,
  decr_misses,
  cas_hits,
  cas_misses,
  cas_badval,
  touch_hits,
  touch_misses,
  store_too_large,
  store_no_memory,
  total_items,
  bytes_read,
  bytes_written,
};
inline constexpr std::size_t counter_count = static_cast<std::size_t>(counter::bytes_written) + 1;

// Only their own thread adds to them, so adding needs no locked instruction. Any thread may read them.
class alignas(64) counters {
 public:
  void add(counter which, std::uint64_t amount = 1) {
    std::atomic<std::uint64_t>& value = values_[static_cast<std::size_t>(which)];
    value.store(value.load(std::memory_order_relaxed) + amount, std::memory_order_relaxed);
  }

  std::uint64_t operator[](std::size_t index) const { return values_[index].load(std::memory_order_relaxed); }

 private:
  std::array<std::atomic<std::uint64_t>, counter_count> values_{};
};

}  // namespace guira::server
