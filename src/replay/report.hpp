#pragma once

#include <cstddef>
#include <cstdint>
#include <guira/cache.hpp>
#include <vector>

#include "trace.hpp"

namespace guira::replay {

using replay_options = cache_options<std::uint64_t, std::uint64_t>;

// Prints a row for each cache size: in bytes if the trace has sizes, or else in entries. Without `sizes`,
// takes 1% to 50% of what the distinct keys need. Each cache has `options`, but for its bound and weigher.
void print_report(const trace& input, std::vector<std::size_t> sizes, unsigned threads,
                  const replay_options& options);

}  // namespace guira::replay
