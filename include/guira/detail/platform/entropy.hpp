#pragma once

#include <atomic>
#include <cstdint>
#include <ctime>

#include <guira/detail/platform/compiler.hpp>
#include <guira/detail/platform/windows.hpp>

#if defined(__linux__) || defined(__APPLE__)
#include <sys/random.h>
#include <unistd.h>
#elif !defined(_WIN32)
#include <random>
#endif

namespace guira::detail {

// Falls back on the time and a stack address if the system cannot supply entropy.
inline std::uint64_t system_entropy() noexcept {
  auto bits = static_cast<std::uint64_t>(std::time(nullptr));
  bits ^= reinterpret_cast<std::uintptr_t>(&bits) << 16;
#if defined(__linux__) || defined(__APPLE__)
  [[maybe_unused]] const int failed = getentropy(&bits, sizeof bits);
#elif defined(_WIN32)
  windows::SystemFunction036(&bits, sizeof bits);
#else
  std::random_device device;
  bits ^= std::uniform_int_distribution<std::uint64_t>()(device);
#endif
  return bits;
}

// Each module asks the system for entropy once, and then increments that value for each new map.
GUIRA_PER_MODULE inline std::uint64_t random_seed() noexcept {
  static std::atomic<std::uint64_t> next = system_entropy();
  return next.fetch_add(1, std::memory_order_relaxed);
}

}  // namespace guira::detail
