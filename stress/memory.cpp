#include "memory.hpp"

#ifdef STRESS_SANITIZED_HEAP

#include <sanitizer/allocator_interface.h>

std::uint64_t stress::memory_in_use() { return __sanitizer_get_current_allocated_bytes(); }

double stress::memory_noise() { return 1 << 20; }

#else

#include <unistd.h>

#include <fstream>

#include "harness.hpp"

std::uint64_t stress::memory_in_use() {
  std::uint64_t mapped_pages = 0;
  std::uint64_t resident_pages = 0;
  std::ifstream statm("/proc/self/statm");
  statm >> mapped_pages >> resident_pages;
  require(!statm.fail(), "cannot read /proc/self/statm");
  return resident_pages * static_cast<std::uint64_t>(sysconf(_SC_PAGESIZE));
}

// The allocator's pools level off slowly.
double stress::memory_noise() { return 8 << 20; }

#endif
