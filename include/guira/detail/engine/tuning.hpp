#pragma once

#include <guira/detail/platform/sync.hpp>

namespace guira::detail {

// The table's constants. Tests derive from this to make rare paths common.
struct default_tuning {
  using sync = native_sync;

  // Upper bounds: a header may have room for less. The number of slots must be even.
  static constexpr unsigned bucket_slots = 12;
  static constexpr unsigned version_bits = 13;

  // The width of a bucket's count of sampled reads. The bucket becomes biased when the top bit is set: with
  // three bits, after four such reads with no write between them.
  static constexpr unsigned read_bits = 3;

  static constexpr unsigned stash_slots = 8;
  static constexpr unsigned search_bound = 128;  // buckets whose entries one search for a free slot may try
  static constexpr unsigned splits_per_step = 128;  // of growth, for each thread that takes part

  // A batch prefetches for this many keys at a time, once the table takes about this many bytes. It never
  // does in code that is not optimised, which spends its time on instructions and not on cache misses.
  static constexpr std::size_t batch_group = 16;
  static constexpr std::size_t prefetches_from = is_optimised ? 8 << 20 : SIZE_MAX;

  // A scan expects long runs of empty buckets if the table has more than this many for each entry.
  static constexpr std::size_t sparse_from = 32;

  static constexpr bool optimistic_reads = true;  // false: every entry is a plain object, read under a lock
  static constexpr bool keep_hashes = false;      // true: a stored key is never hashed again
  static constexpr bool copy_functors = false;  // true: a functor with no const call is copied for each call
};

template <class Tuning>
concept tuning = sync_policy<typename Tuning::sync> && Tuning::search_bound >= 2 &&
                 Tuning::search_bound <= 4096 && Tuning::splits_per_step >= 1;

// The constants that the engine's code depends on. Tables that agree on these share one copy of it.
template <sync_policy Sync, unsigned StashSlots, unsigned SearchBound, unsigned SplitsPerStep>
struct engine_tuning {
  using sync = Sync;
  static constexpr unsigned stash_slots = StashSlots;
  static constexpr unsigned search_bound = SearchBound;
  static constexpr unsigned splits_per_step = SplitsPerStep;
};

}  // namespace guira::detail
