// Copies of the standard's range function objects. Calling std::ranges::begin itself takes its address, and
// with GCC at -O0 that keeps a plugin from being unloaded: see GUIRA_PER_MODULE. From GCC 16, constructing a
// std::span from an array or by default has the same effect, so guira always constructs spans from a pointer
// and a count.
#pragma once

#include <iterator>

#include <guira/detail/platform/compiler.hpp>

namespace guira::detail {

GUIRA_PER_MODULE inline constexpr auto range_begin = std::ranges::begin;
GUIRA_PER_MODULE inline constexpr auto range_end = std::ranges::end;
GUIRA_PER_MODULE inline constexpr auto range_size = std::ranges::size;
GUIRA_PER_MODULE inline constexpr auto move_element = std::ranges::iter_move;

template <std::ranges::forward_range Range>
std::size_t length_of(Range& elements) {
  if constexpr (std::ranges::sized_range<Range>) {
    return static_cast<std::size_t>(range_size(elements));
  } else {
    return static_cast<std::size_t>(std::ranges::distance(elements));
  }
}

}  // namespace guira::detail
