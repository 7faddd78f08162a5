// Finds a bucket's element in an array that is cut into segments, in five instructions.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include <guira/detail/storage/addressing.hpp>

namespace guira::detail {

// Elements are Array::stride bytes apart. Adding full_span to the names of one segment's buckets and shifting
// out the trailing zeros gives consecutive odd numbers. So an element's address is its odd number times half
// the stride, plus an origin that is stored for each segment.
template <class Array>
class directory {
 public:
  GUIRA_INLINE void* operator[](position name) const noexcept {
    const position marked = name | full_span;
    const position segment = lowest_index(marked);
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the origin lies outside the segment
    return reinterpret_cast<void*>(origins_[segment] + (marked >> segment) * half_stride());
  }

  void place(unsigned segment, void* start) noexcept {
    const position first_odd = (full_span >> segment) | 1;
    origins_[segment] = reinterpret_cast<std::uintptr_t>(start) - first_odd * half_stride();
  }

  char* start_of(unsigned segment) const noexcept {
    return static_cast<char*>((*this)[(position{1} << segment) % full_span]);
  }

 private:
  GUIRA_INLINE static constexpr std::size_t half_stride() noexcept {
    static_assert(Array::stride % 2 == 0);
    return Array::stride / 2;
  }

  // Not atomic: each is written once, before the shape that leads to it is published.
  std::array<std::uintptr_t, segment_count> origins_{};
};

}  // namespace guira::detail
