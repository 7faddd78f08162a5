#include "statistics.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <climits>
#include <ctime>
#include <string>

#include "buffer.hpp"
#include "service.hpp"

namespace guira::server {
namespace {

// In the order of `counter`.
constexpr auto counter_names = std::to_array<std::string_view>({
    "total_connections", "rejected_connections",
    "cmd_get",           "cmd_set",
    "cmd_flush",         "cmd_touch",
    "get_hits",          "get_misses",
    "delete_hits",       "delete_misses",
    "incr_hits",         "incr_misses",
    "decr_hits",         "decr_misses",
    "cas_hits",          "cas_misses",
    "cas_badval",        "touch_hits",
    "touch_misses",      "store_too_large",
    "store_no_memory",   "total_items",
    "bytes_read",        "bytes_written",
});
static_assert(counter_names.size() == counter_count);

void line(buffer& output, std::string_view name, std::string_view value) {
  output.append("STAT ", name, " ", value, "\r\n");
}

void line(buffer& output, std::string_view name, std::integral auto value) {
  line(output, name, std::to_string(value));
}

std::string seconds(const timeval& time) {
  return std::to_string(time.tv_sec) + "." + std::to_string(1'000'000 + time.tv_usec).substr(1);
}

void report_general(service& shared, buffer& output) {
  using namespace std::chrono;
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  line(output, "pid", getpid());
  line(output, "uptime", duration_cast<std::chrono::seconds>(steady_clock::now() - shared.started).count());
  line(output, "time", std::time(nullptr));
  line(output, "version", GUIRA_VERSION);
  line(output, "pointer_size", sizeof(void*) * CHAR_BIT);
  line(output, "rusage_user", seconds(usage.ru_utime));
  line(output, "rusage_system", seconds(usage.ru_stime));
  line(output, "threads", shared.config.threads);
  line(output, "max_connections", shared.config.max_connections);
  line(output, "curr_connections", shared.connections.used());
  for (std::size_t index = 0; index < counter_count; ++index) {
    std::uint64_t total = 0;
    for (const counters& counted : shared.thread_counters) total += counted[index];
    line(output, counter_names[index], total);
  }
  const store::usage held = shared.items.current_usage();
  line(output, "limit_maxbytes", shared.config.memory_limit);
  line(output, "bytes", held.bytes);
  line(output, "curr_items", held.items);
  line(output, "evictions", held.evictions);
  line(output, "reclaimed", held.expirations);
}

void report_settings(const settings& config, buffer& output) {
  line(output, "maxbytes", config.memory_limit);
  line(output, "maxconns", config.max_connections);
  line(output, "num_threads", config.threads);
  line(output, "item_size_max", config.max_value_size);
  line(output, "evictions", "on");
  line(output, "cas_enabled", "yes");
}

}  // namespace

void report_statistics(service& shared, std::string_view group, buffer& output) {
  if (group == "reset") {
    for (counters& counted : shared.thread_counters) counted.reset();
    shared.items.reset_usage_counts();
    return output.append("RESET\r\n");
  }
  if (group.empty()) {
    report_general(shared, output);
  } else if (group == "settings") {
    report_settings(shared.config, output);
  } else if (group != "items" && group != "slabs") {  // there are no slabs, but monitoring tools ask
    return output.append("ERROR\r\n");
  }
  output.append("END\r\n");
}

}  // namespace guira::server
