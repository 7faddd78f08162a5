// guira as a compiler and a system that it does not know would see it: on every fallback, and with the
// extensions made into errors. The standard headers come first, since they need the truth.
#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cerrno>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <ctime>
#include <forward_list>
#include <functional>
#include <istream>
#include <map>
#include <memory>
#include <memory_resource>
#include <numeric>
#include <optional>
#include <random>
#include <span>
#include <stdexcept>
#include <string>
#include <thread>
#include <variant>
#include <vector>

#undef __GNUC__
#undef __SIZEOF_INT128__
#undef __SSE2__
#undef __SSSE3__
#undef __AVX__
#undef __AVX2__
#undef __ARM_NEON
#undef __linux__
#undef __clang__

#include <guira/detail/platform/xxhash.hpp>

#pragma GCC poison gnu __attribute__ __extension__ __int128 __asm__ __atomic_load_n __atomic_store_n
#pragma GCC poison __builtin_ctz __builtin_ctzll __builtin_prefetch __builtin_memcpy __builtin_unreachable
#pragma GCC poison __builtin_expect __builtin_expect_with_probability syscall sysconf mmap madvise getentropy

#include "host/tour.hpp"

// The holder naps, so that the others go to sleep and have to be woken.
bool waiters_are_woken() {
  guira::map<std::string, int> counts{{"calls", 0}};
  const auto count_slowly = [](int& calls) {
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
    ++calls;
  };
  const auto work = [&] {
    for (int round = 0; round < 10; ++round) {
      counts.update("calls", count_slowly);
      counts.lock_all().update("calls", count_slowly);
    }
  };
  {
    const std::jthread one(work), other(work), third(work);
  }
  return counts.find("calls") == 60;
}

int main() { return guira::test::tour() && waiters_are_woken() ? 0 : 1; }
