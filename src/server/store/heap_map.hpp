// How densely each stretch of the heap is filled with items.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <unordered_map>

namespace guira::server {

class heap_map {
 public:
  void count_as_used(const void* start, std::size_t size) {
    for (auto from = reinterpret_cast<std::uintptr_t>(start); size > 0;) {
      const std::size_t here = std::min(size, region_size - from % region_size);
      used_[from / region_size] += here;
      from += here;
      size -= here;
    }
  }

  bool is_sparse_at(const void* address) const {
    const auto found = used_.find(reinterpret_cast<std::uintptr_t>(address) / region_size);
    return found == used_.end() || found->second < region_size * 3 / 4;
  }

 private:
  static constexpr std::size_t region_size = std::size_t{64} << 10;

  std::unordered_map<std::uintptr_t, std::size_t> used_;  // bytes, by region
};

}  // namespace guira::server
