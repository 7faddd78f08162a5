// The part of system.hpp that Linux and macOS share.
#pragma once

#include <pthread.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <unistd.h>

#include <cerrno>

namespace guira::detail {

inline std::uint64_t system_entropy() noexcept {
  std::uint64_t bits = 0;
  return getentropy(&bits, sizeof bits) == 0 ? bits : weak_entropy();
}

inline std::uintptr_t reusable_thread_key() noexcept { return reinterpret_cast<std::uintptr_t>(&errno); }

inline constexpr bool can_map_pages = true;

GUIRA_NOINLINE GUIRA_PER_MODULE inline std::size_t page_size() noexcept {
  static const auto size = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  return size;
}

inline char* map_anonymous(void* at, std::size_t bytes, int access, int flags = 0) noexcept {
  void* const pages = mmap(at, bytes, access, MAP_PRIVATE | MAP_ANON | flags, -1, 0);
  return pages != MAP_FAILED ? static_cast<char*>(pages) : nullptr;
}

inline char* allocate_lasting_pages(std::size_t bytes) noexcept {
  return map_anonymous(nullptr, bytes, PROT_READ | PROT_WRITE);
}

inline void unmap_pages(char* start, std::size_t bytes) noexcept {
  if (bytes != 0) munmap(start, bytes);
}

}  // namespace guira::detail
