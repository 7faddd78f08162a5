// Keeps a few mappings of destroyed tables for the next tables, as malloc keeps freed memory. Fresh pages
// would take a third of the time of filling a short-lived table.
//
// A mapping is kept only if the last one of about its size had exactly its size, which suggests that the
// program will ask for that again. There is no lock, since the child of a fork() could find it held.
#pragma once

#include <array>
#include <cstring>

#include <guira/detail/platform/sync.hpp>

namespace guira::detail {

template <sync_policy Sync>
class spare_pages {
 public:
  // Returns null if no mapping of this size is spare. It is zeroed, since that brings it into the cache far
  // more cheaply than the table's random accesses would.
  char* take(std::size_t bytes) noexcept {
    if (bytes > largest) return nullptr;
    std::uintptr_t seen = place_for(bytes).load(relaxed);
    // Pairs with replace().
    const bool taken = bytes_in(seen) == bytes &&
                       place_for(bytes).compare_exchange_strong(seen, bytes / unit, acquire, relaxed);
    return taken && start_in(seen) != nullptr ? static_cast<char*>(std::memset(start_in(seen), 0, bytes))
                                              : nullptr;
  }

  // Takes over a mapping, and keeps or unmaps it.
  void give(char* start, std::size_t bytes) noexcept {
    if (bytes > largest) return unmap_pages(start, bytes);
    const bool keeps = bytes_in(place_for(bytes).load(relaxed)) == bytes;
    replace(place_for(bytes), (keeps ? reinterpret_cast<std::uintptr_t>(start) : 0) | bytes / unit);
    if (!keeps) unmap_pages(start, bytes);
  }

  GUIRA_COLD void unmap_all() noexcept {
    for (place& each : places_) replace(each, 0);
  }

 private:
  // The size of the last mapping that was given, in units, plus its address if it is spare.
  using place = atomic_of<Sync, std::uintptr_t>;

  static constexpr std::size_t unit = 4096;  // no page is smaller
  static constexpr std::size_t smallest = 64 << 10;
  static constexpr std::size_t largest = 4 << 20;

  static std::size_t bytes_in(std::uintptr_t word) noexcept { return word % unit * unit; }
  static char* start_in(std::uintptr_t word) noexcept {
    return reinterpret_cast<char*>(word & -unit);  // NOLINT(performance-no-int-to-ptr)
  }

  static void replace(place& chosen, std::uintptr_t word) noexcept {
    // Pairs with take() and with itself: a table's writes are over before its pages are reused or unmapped.
    const std::uintptr_t old = chosen.exchange(word, std::memory_order_acq_rel);
    if (start_in(old) != nullptr) unmap_pages(start_in(old), bytes_in(old));
  }

  // One for each power of two, so all of them together have less than twice `largest`.
  place& place_for(std::size_t bytes) noexcept {
    return places_[lowest_index(std::bit_ceil((bytes - 1) / smallest + 1))];
  }

  std::array<place, std::bit_width(largest / smallest)> places_{};
};

}  // namespace guira::detail
