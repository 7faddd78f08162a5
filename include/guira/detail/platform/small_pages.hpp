// The part of system.hpp for systems on which guira neither requests huge pages nor detects locked ones.
#pragma once

#include <cstddef>

namespace guira::detail {

inline std::size_t huge_page_size() noexcept { return 0; }
inline bool advise_huge_pages(char* /*start*/, std::size_t /*bytes*/, bool /*wanted*/) noexcept {
  return false;
}
inline bool are_pages_locked(char* /*start*/, std::size_t /*bytes*/) noexcept { return false; }

}  // namespace guira::detail
