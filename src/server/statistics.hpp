// What the stats command reports.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace guira::server {

class buffer;
struct service;

enum class counter : std::uint8_t {
  total_connections,
  rejected_connections,
  cmd_get,
  cmd_set,
  cmd_flush,
  cmd_touch,
  get_hits,
  get_misses,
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

// Each thread counts in its own, so that requests on different threads share no cache line.
class alignas(64) counters {
 public:
  void add(counter which, std::uint64_t amount = 1) {
    if (amount != 0) values_[static_cast<std::size_t>(which)].fetch_add(amount, std::memory_order_relaxed);
  }
  std::uint64_t operator[](std::size_t index) const { return values_[index].load(std::memory_order_relaxed); }
  void reset() {
    for (auto& value : values_) value.store(0, std::memory_order_relaxed);
  }

 private:
  std::array<std::atomic<std::uint64_t>, counter_count> values_{};
};

// Writes the reply to `stats <group>`.
void report_statistics(service& shared, std::string_view group, buffer& output);

}  // namespace guira::server
