#include "store/housekeeper.hpp"

#include <malloc.h>
#include <unistd.h>

#include <algorithm>
#include <condition_variable>
#include <fstream>
#include <mutex>
#include <new>

namespace guira::server {
namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;

// Zero if the system does not say.
std::size_t resident_bytes() {
  std::size_t total_pages = 0;
  std::size_t resident_pages = 0;
  std::ifstream("/proc/self/statm") >> total_pages >> resident_pages;
  return resident_pages * static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
}

// The resident memory that is fair for so many bytes of items.
std::size_t tolerated_for(std::size_t bytes) { return bytes + bytes / 5 + (std::size_t{12} << 20); }

}  // namespace

housekeeper::housekeeper(item_table& items, std::size_t memory_limit)
    : items_(items), memory_limit_(memory_limit) {
  // With an arena for each thread, the room that an eviction frees is of use to one thread only.
  mallopt(M_ARENA_MAX, 1);
  // Small blocks must merge with their neighbours when freed, or moving an item frees no page.
  mallopt(M_MXFAST, 0);
  thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
}

void housekeeper::run(const std::stop_token& stop) {
  std::mutex mutex;
  std::condition_variable_any never_notified;
  std::unique_lock lock(mutex);
  while (!never_notified.wait_for(lock, stop, 50ms, [&] { return stop.stop_requested(); })) {
    try {
      maintain(stop);
    } catch (const std::bad_alloc&) {
      continue;  // no item was lost, and the next round may have better luck
    }
  }
}

void housekeeper::maintain(const std::stop_token& stop) {
  if (items_.free_flushed(stop)) return;
  const std::size_t resident = resident_bytes();
  if (resident > tolerated_for(memory_limit_)) {
    if (steady_clock::now() >= next_compaction_) compact(resident, stop);
    return;
  }
  back_off_ = 1;
  next_compaction_ = {};
  if (has_spare_pages(resident)) {
    items_.free_expired();
    malloc_trim(0);
  }
}

void housekeeper::compact(std::size_t resident, const std::stop_token& stop) {
  const time_point started = steady_clock::now();
  malloc_trim(0);
  if (resident_bytes() > tolerated_for(memory_limit_)) {
    items_.gather_scattered_items(stop);
    malloc_trim(0);
  }
  // The memory may be in real use, by connections for one. Then trying again soon would only burn CPU.
  const bool helped = resident_bytes() < resident - resident / 100;
  back_off_ = helped ? 1 : std::min(2 * back_off_, 64);
  const time_point ended = steady_clock::now();
  next_compaction_ = ended + (ended - started) * back_off_;
}

// As after a flush, or a burst of large requests. It looks once a second.
bool housekeeper::has_spare_pages(std::size_t resident) {
  if (resident <= tolerated_for(0) || steady_clock::now() < next_look_at_usage_) return false;
  next_look_at_usage_ = steady_clock::now() + 1s;
  return resident > tolerated_for(items_.current_usage().bytes);
}

}  // namespace guira::server
