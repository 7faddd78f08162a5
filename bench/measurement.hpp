// What comes of a cell: figures, or an error for a wrong answer.
#pragma once

#include <cstdint>
#include <span>
#include <stdexcept>
#include <string_view>

#include "process.hpp"
#include "team.hpp"

namespace guira::bench {

struct measurement {
  seconds time{};
  figures values;
};

// The rate of each slice as "slice_N", their median as "calls_per_second", and as "spread" half of their
// interquartile range over that median. There must be a slice.
measurement throughput(std::span<const timed_tally> slices);

struct wrong_answer : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Throws wrong_answer, naming what was counted, unless the two are equal.
void expect_count(std::string_view what, std::uint64_t actual, std::uint64_t expected);

}  // namespace guira::bench
