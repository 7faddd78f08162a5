// Converts between the protocol's times and the cache's deadlines.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <ctime>
#include <functional>
#include <utility>

namespace guira::server {

// As clients give it: 0 is never, up to 30 days counts from now, more is a Unix time, and less has passed.
using exptime = std::int64_t;

using time_point = std::chrono::steady_clock::time_point;
inline constexpr time_point never = time_point::max();

// Tests replace the system's clocks with these.
struct time_source {
  std::function<time_point()> steady;
  std::function<std::chrono::system_clock::time_point()> wall;
};

class server_clock {
 public:
  explicit server_clock(time_source source) : source_(std::move(source)) {}

  const time_source& source() const { return source_; }
  time_point now() const { return source_.steady ? source_.steady() : std::chrono::steady_clock::now(); }
  std::int64_t unix_time() const { return floor<seconds>(wall_time()).count(); }

  // In seconds. Every hit reads it, so it comes from the kernel's cheaper clock, which lags by a few ms.
  std::uint32_t uptime() const { return static_cast<std::uint32_t>(coarse_seconds() - started_); }
  std::uint32_t seconds_since(std::uint32_t earlier_uptime) const { return uptime() - earlier_uptime; }

  time_point deadline(exptime given) const {
    constexpr seconds longest_offset = std::chrono::days(30);
    constexpr seconds farthest_time = std::chrono::years(200);  // nanoseconds overflow at 292
    if (given == 0 || seconds(given) > farthest_time) return never;
    if (given < 0) return now();
    if (seconds(given) <= longest_offset) return now() + seconds(given);
    return now() + std::max(seconds(given) - wall_time(), nanoseconds(0));
  }

  // Rounded up. -1 for never.
  std::int64_t seconds_until(time_point deadline) const {
    return deadline == never ? -1 : std::max<std::int64_t>(ceil<seconds>(deadline - now()).count(), 0);
  }

  // -1 for never.
  std::int64_t unix_time_of(time_point deadline) const {
    return deadline == never ? -1 : round<seconds>(wall_time() + (deadline - now())).count();
  }

 private:
  using seconds = std::chrono::seconds;
  using nanoseconds = std::chrono::nanoseconds;

  nanoseconds wall_time() const {
    return (source_.wall ? source_.wall() : std::chrono::system_clock::now()).time_since_epoch();
  }

  std::int64_t coarse_seconds() const {
    if (source_.steady) return floor<seconds>(source_.steady().time_since_epoch()).count();
    timespec reading{};
    clock_gettime(CLOCK_MONOTONIC_COARSE, &reading);
    return reading.tv_sec;
  }

  time_source source_;
  std::int64_t started_ = coarse_seconds();
};

}  // namespace guira::server
