// The cache's times, and arithmetic on them that cannot overflow.
#pragma once

#include <chrono>
#include <concepts>
#include <ratio>

#include <guira/detail/platform/sync.hpp>

namespace guira::detail {

using cache_time = std::chrono::steady_clock::time_point;
using lifetime = cache_time::duration;

GUIRA_PER_MODULE inline constexpr cache_time never = cache_time::max();
GUIRA_PER_MODULE inline constexpr lifetime for_ever = lifetime::max();

// Like duration_cast, but a value that does not fit in `To` is clamped to its range, and the largest value of
// the source type always becomes To::max().
template <class To, class Rep, class Period>
constexpr To saturating_cast(std::chrono::duration<Rep, Period> from) {
  if constexpr (std::same_as<decltype(from), To>) {
    return from;
  } else {
    if (from.count() == from.max().count()) return To::max();
    constexpr double nearly_the_largest = 0.999 * static_cast<double>(To::max().count());
    const std::chrono::duration<double, typename To::period> roughly(from);
    if (roughly.count() > nearly_the_largest) return To::max();
    if (!(roughly.count() > -nearly_the_largest)) return To::min();  // NaN too
    using ratio = std::ratio_divide<Period, typename To::period>;
    // With a period such as a third of a second, the exact conversion multiplies first, and may overflow.
    if constexpr (ratio::num != 1 && ratio::den != 1) return std::chrono::duration_cast<To>(roughly);
    return std::chrono::duration_cast<To>(from);
  }
}

template <class Rep, class Period>
constexpr lifetime to_lifetime(std::chrono::duration<Rep, Period> ttl) {
  const auto converted = saturating_cast<lifetime>(ttl);
  return converted.count() > 0 ? converted : lifetime::zero();
}

constexpr cache_time deadline_after(cache_time now, lifetime span) {
  return span == for_ever || now >= never - span ? never : now + span;
}

constexpr bool has_passed(cache_time deadline, cache_time now) {
  return deadline != never && deadline <= now;
}

// The type of the durations in cache_options. It acts as std::chrono::nanoseconds, except that converting a
// value such as hours::max() to it saturates instead of overflowing.
struct saturating_duration : std::chrono::nanoseconds {
  constexpr saturating_duration() noexcept : std::chrono::nanoseconds(0) {}
  constexpr explicit saturating_duration(rep ticks) noexcept : std::chrono::nanoseconds(ticks) {}

  template <class Rep, class Period>
  constexpr saturating_duration(std::chrono::duration<Rep, Period> given) noexcept
      : std::chrono::nanoseconds(saturating_cast<std::chrono::nanoseconds>(given)) {}

  // For a user's own type that converts to a duration.
  template <std::convertible_to<std::chrono::nanoseconds> Other>
    requires(!requires { typename Other::period; })
  constexpr saturating_duration(const Other& given) : std::chrono::nanoseconds(given) {}
};

// A time that readers load while a writer may change it. It publishes no other data, so accesses are relaxed.
template <sync_policy Sync>
class shared_time {
 public:
  GUIRA_INLINE cache_time get() const noexcept { return cache_time(lifetime(ticks_.load(relaxed))); }
  GUIRA_INLINE void set(cache_time time) noexcept { ticks_.store(time.time_since_epoch().count(), relaxed); }

 private:
  typename Sync::template atomic<cache_time::rep> ticks_{for_ever.count()};
};

}  // namespace guira::detail
