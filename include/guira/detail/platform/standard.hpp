// system.hpp for a system that guira does not know, in standard C++.
#pragma once

#include <cerrno>
#include <cstring>
#include <functional>
#include <new>
#include <random>

#include <guira/detail/platform/small_pages.hpp>
#include <guira/detail/platform/standard_sleep.hpp>

namespace guira::detail {

inline std::uint64_t system_entropy() noexcept {
  std::random_device device;
  return weak_entropy() ^ std::uniform_int_distribution<std::uint64_t>()(device);
}

inline void find_processors(processor_set& set) noexcept {
  add_first_processors(std::thread::hardware_concurrency(), set);
}
inline int process_id(process_hint& /*last*/) noexcept { return 0; }
inline bool may_have_forked() noexcept { return false; }
inline std::uintptr_t reusable_thread_key() noexcept { return reinterpret_cast<std::uintptr_t>(&errno); }

inline std::uint64_t lasting_thread_id() noexcept {
  return std::hash<std::thread::id>()(std::this_thread::get_id()) << 1 | 1;
}

inline std::size_t page_size() noexcept { return 4096; }

inline char* allocate_lasting_pages(std::size_t bytes) noexcept {
  void* const pages = ::operator new(bytes, std::align_val_t{page_size()}, std::nothrow_t{});
  return static_cast<char*>(pages != nullptr ? std::memset(pages, 0, bytes) : nullptr);
}

inline constexpr bool can_map_pages = false;

inline char* map_pages(std::size_t /*bytes*/, bool /*huge*/) noexcept { return nullptr; }
inline void unmap_pages(char* /*start*/, std::size_t /*bytes*/) noexcept {}
inline bool release_pages(char* /*start*/, std::size_t /*bytes*/) noexcept { return false; }

}  // namespace guira::detail
