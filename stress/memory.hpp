// The measure of memory by which a long run is checked for leaks.
#pragma once

#include <cstdint>

namespace stress {

// Resident bytes. Under a sanitizer those are mostly its own, and follow the busiest moment so far, so there
// it is the bytes that are allocated and not yet freed.
std::uint64_t memory_in_use();

// By how many bytes that may rise with no leak.
double memory_noise();

}  // namespace stress
