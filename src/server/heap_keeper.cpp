#include "heap_keeper.hpp"

#include <malloc.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <fstream>
#include <mutex>

namespace guira::server {
namespace {

using namespace std::chrono_literals;

// Zero if the system does not say.
std::size_t resident_bytes() {
  std::size_t total_pages = 0;
  std::size_t resident_pages = 0;
  std::ifstream("/proc/self/statm") >> total_pages >> resident_pages;
  return resident_pages * static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
}

void release_free_pages() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

}  // namespace

heap_keeper::heap_keeper(store& items, std::size_t memory_limit)
    : items_(items), tolerated_(memory_limit + memory_limit / 5 + (std::size_t{12} << 20)) {
#ifdef __GLIBC__
  // With an arena for each thread, the room that an eviction frees is of use to one thread only.
  mallopt(M_ARENA_MAX, 1);
  // Small blocks must merge with their neighbours when freed, or moving an item frees no page.
  mallopt(M_MXFAST, 0);
#endif
  thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
}

void heap_keeper::run(const std::stop_token& stop) {
  constexpr std::chrono::nanoseconds interval = 50ms;
  std::mutex mutex;
  std::condition_variable_any never_notified;
  std::unique_lock lock(mutex);
  std::chrono::nanoseconds rest = interval;
  int patience = 1;  // how many times as long as an attempt took to rest after it
  while (!never_notified.wait_for(lock, stop, rest, [&] { return stop.stop_requested(); })) {
    rest = interval;
    const std::size_t before = resident_bytes();
    if (before <= tolerated_) {
      patience = 1;
      continue;
    }
    const auto started = std::chrono::steady_clock::now();
    release_free_pages();
    if (resident_bytes() > tolerated_) {
      items_.gather_scattered_items();
      release_free_pages();
    }
    // The memory may be in real use, by connections for one. Then trying again soon would only burn CPU.
    const bool helped = resident_bytes() < before - before / 100;
    patience = helped ? 1 : std::min(2 * patience, 64);
    rest = std::max(interval, (std::chrono::steady_clock::now() - started) * patience);
  }
}

}  // namespace guira::server
