// system.hpp for macOS.
#pragma once

#include <guira/detail/platform/posix.hpp>
#include <guira/detail/platform/small_pages.hpp>
#include <guira/detail/platform/standard_sleep.hpp>

namespace guira::detail {

inline void find_processors(processor_set& set) noexcept {
  add_first_processors(sysconf(_SC_NPROCESSORS_ONLN), set);
}
inline int process_id(process_hint& /*last*/) noexcept { return getpid(); }

// The thread that survives a fork() is the main thread of the child.
inline bool may_have_forked() noexcept { return pthread_main_np() != 0; }

inline std::uint64_t lasting_thread_id() noexcept {
  std::uint64_t id = 0;
  pthread_threadid_np(nullptr, &id);
  return id;
}

inline char* map_pages(std::size_t bytes, bool /*huge*/) noexcept { return allocate_lasting_pages(bytes); }

// Maps fresh pages over the old. Those given up by madvise() stay resident until memory is short.
inline bool release_pages(char* start, std::size_t bytes) noexcept {
  return map_anonymous(start, bytes, PROT_READ | PROT_WRITE, MAP_FIXED) != nullptr;
}

}  // namespace guira::detail
