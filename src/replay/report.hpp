#pragma once

#include <cstddef>
#include <vector>

#include "trace.hpp"

namespace guira::replay {

// Prints a row for each cache size. Without sizes, takes 1% to 50% of the distinct keys.
void print_report(const trace& input, std::vector<std::size_t> sizes, unsigned threads);

}  // namespace guira::replay
