#pragma once

#include <atomic>
#include <cstdint>
#include <ctime>

#if __has_include(<sys/random.h>)
#include <sys/random.h>
#endif

namespace guira::detail {

// One call to the system for the process, and a counter for each map after that.
inline std::uint64_t random_seed() noexcept {
  static std::atomic<std::uint64_t> next = [] {
    auto entropy = static_cast<std::uint64_t>(std::time(nullptr));
#if __has_include(<sys/random.h>)
    static_cast<void>(getentropy(&entropy, sizeof entropy) == 0);  // on failure the time stays
#endif
    return entropy;
  }();
  return next.fetch_add(1, std::memory_order_relaxed);
}

}  // namespace guira::detail
