#include "memory.hpp"

#ifdef STRESS_SANITIZED_HEAP

#include <sanitizer/allocator_interface.h>

std::uint64_t stress::memory_in_use() { return __sanitizer_get_current_allocated_bytes(); }

double stress::memory_noise() { return 1 << 20; }

#else

#include "process.hpp"

std::uint64_t stress::memory_in_use() { return resident_bytes(); }

// The allocator's pools level off slowly.
double stress::memory_noise() { return 8 << 20; }

#endif
