#pragma once

#include <guira/detail/platform/prologue.hpp>

#include <cstddef>
#include <cstdint>
#include <optional>

namespace guira {

struct options {
  std::size_t capacity = 0;       // entries that fit without growth
  bool fixed = false;             // never grow; insert past capacity until no free slot can be reached
  double max_load_factor = 0.75;  // in (0, 1]; slots = capacity / max_load_factor
  std::optional<std::uint64_t> seed = std::nullopt;  // default: random, per map
};

// An entry that finds no room in its two buckets goes to the stash, a few slots that all buckets share. If
// the stash is full too, a growing map puts the entry in the overflow area, which is unbounded but slow.
struct statistics {
  std::size_t stash_size = 0;     // entries in the stash now
  std::size_t stash_peak = 0;     // the most that were there at once
  std::size_t stash_inserts = 0;  // entries ever put there
  std::size_t overflow_size = 0;  // entries in the overflow area now: the sign of a poor hash
  std::size_t displacements = 0;  // moves of an entry to its other bucket
  std::size_t splits = 0;         // buckets added by growth
  std::size_t merges = 0;         // buckets given up by shrinking
};

}  // namespace guira

#include <guira/detail/platform/epilogue.hpp>
