#include "statistics.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <climits>
#include <concepts>
#include <map>
#include <string_view>

#include "service.hpp"

namespace guira::server {
namespace {

// In the order of `counter`.
constexpr auto counter_names = std::to_array<std::string_view>({"total_connections",
                                                                "rejected_connections",
                                                                "listen_disabled_num",
                                                                "cmd_get",
                                                                "cmd_set",
                                                                "cmd_flush",
                                                                "cmd_touch",
                                                                "cmd_meta",
                                                                "get_hits",
                                                                "get_misses",
                                                                "get_expired",
                                                                "delete_hits",
                                                                "delete_misses",
                                                                "incr_hits",
                                                                "incr_misses",
                                                                "decr_hits",
                                                                "decr_misses",
                                                                "cas_hits",
                                                                "cas_misses",
                                                                "cas_badval",
                                                                "touch_hits",
                                                                "touch_misses",
                                                                "store_too_large",
                                                                "store_no_memory",
                                                                "total_items",
                                                                "bytes_read",
                                                                "bytes_written"});
static_assert(counter_names.size() == counter_count);

void add(report& lines, std::string_view name, std::string_view value) { lines.emplace_back(name, value); }
void add(report& lines, std::string_view name, std::integral auto value) {
  add(lines, name, std::to_string(value));
}

std::string seconds(const timeval& time) {
  return std::to_string(time.tv_sec) + "." + std::to_string(1'000'000 + time.tv_usec).substr(1);
}

std::string_view yes_or_no(bool holds) { return holds ? "yes" : "no"; }

}  // namespace

statistics::statistics(service& shared) : shared_(shared), threads_(shared.config.threads + 1) {}

report statistics::general() {
  report lines;
  rusage process{};
  getrusage(RUSAGE_SELF, &process);
  add(lines, "pid", getpid());
  add(lines, "uptime", shared_.clock.uptime());
  add(lines, "time", shared_.clock.unix_time());
  add(lines, "version", GUIRA_VERSION);
  add(lines, "pointer_size", sizeof(void*) * CHAR_BIT);
  add(lines, "rusage_user", seconds(process.ru_utime));
  add(lines, "rusage_system", seconds(process.ru_stime));
  add(lines, "threads", shared_.config.threads);
  add(lines, "max_connections", shared_.config.max_connections);
  add(lines, "curr_connections", shared_.connections.used());
  add(lines, "accepting_conns", shared_.is_accepting.load(std::memory_order_relaxed));

  const std::lock_guard lock(resetting_);
  const item_table::usage held = shared_.items.current_usage();
  const totals now = since_start(held.evictions, held.expirations);
  for (std::size_t index = 0; index < counter_count; ++index) {
    add(lines, counter_names[index], now.counted[index] - at_reset_.counted[index]);
  }
  add(lines, "limit_maxbytes", shared_.config.memory_limit);
  add(lines, "bytes", held.bytes);
  add(lines, "curr_items", held.items);
  add(lines, "evictions", now.evictions - at_reset_.evictions);
  add(lines, "reclaimed", now.expirations - at_reset_.expirations);
  return lines;
}

report statistics::of_settings() const {
  const settings& config = shared_.config;
  report lines;
  add(lines, "maxbytes", config.memory_limit);
  add(lines, "maxconns", config.max_connections);
  add(lines, "tcpport", config.socket_path.empty() ? config.port : 0);
  add(lines, "udpport", 0);
  add(lines, "domain_socket", config.socket_path.empty() ? "NULL" : config.socket_path);
  add(lines, "tcp_backlog", config.backlog);
  add(lines, "num_threads", config.threads);
  add(lines, "item_size_max", config.max_value_size);
  add(lines, "evictions", "on");
  add(lines, "cas_enabled", "yes");
  add(lines, "binding_protocol",
      !config.allows_text     ? "binary"
      : !config.allows_binary ? "ascii"
                              : "auto-negotiate");
  add(lines, "flush_enabled", yes_or_no(config.allows_flush));
  add(lines, "dump_enabled", yes_or_no(config.allows_listing));
  add(lines, "shutdown_command", yes_or_no(config.allows_shutdown));
  return lines;
}

report statistics::of_sizes(const std::stop_token& stop) {
  constexpr std::size_t step = 32;
  std::map<std::size_t, std::size_t> counts;
  shared_.items.for_each(
      [&](item_table::item_id, const item& held) { ++counts[(weight_of(held) + step - 1) / step * step]; },
      stop);
  report lines;
  for (const auto& [size, count] : counts) add(lines, std::to_string(size), count);
  return lines;
}

void statistics::reset() {
  const std::lock_guard lock(resetting_);
  const item_table::usage held = shared_.items.current_usage();
  at_reset_ = since_start(held.evictions, held.expirations);
}

statistics::totals statistics::since_start(std::uint64_t evictions, std::uint64_t expirations) const {
  totals sum{{}, evictions, expirations};
  for (const counters& counted : threads_) {
    for (std::size_t index = 0; index < counter_count; ++index) sum.counted[index] += counted[index];
  }
  return sum;
}

}  // namespace guira::server
