#pragma once

#include <cstddef>

#include <guira/detail/sync.hpp>

namespace guira::detail {

// The table's constants. Tests derive from this to make rare paths common.
struct default_tuning {
  using sync = native_sync;

  static constexpr unsigned bucket_slots = 8;  // at most 8: a bucket's fingerprints are one word
  static constexpr unsigned stash_slots = 8;
  static constexpr unsigned search_bound = 512;      // buckets that one search for a free slot may look at
  static constexpr unsigned buckets_per_split = 32;  // the most that one step of growth splits

  static constexpr bool lock_free_reads = true;  // false: every entry is a plain object, read under a lock
  static constexpr bool keep_hashes =
      false;  // true: writers never hash a stored key, and compare one only locked
};

template <class Tuning>
concept tuning = sync_policy<typename Tuning::sync> && Tuning::bucket_slots >= 1 &&
                 Tuning::bucket_slots <= 8 && Tuning::search_bound >= 2 && Tuning::buckets_per_split >= 1;

}  // namespace guira::detail
