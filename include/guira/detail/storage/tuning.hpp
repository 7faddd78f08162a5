#pragma once

#include <guira/detail/platform/sync.hpp>

namespace guira::detail {

// The table's constants. Tests derive from this to make rare paths common.
struct default_tuning {
  using sync = native_sync;

  // Upper bounds: a header may have room for less.
  static constexpr unsigned bucket_slots = 12;
  static constexpr unsigned version_bits = 13;

  // The width of a bucket's count of sampled reads. The bucket becomes biased when the top bit is set: with
  // three bits, after four such reads with no write between them.
  static constexpr unsigned read_bits = 3;

  static constexpr unsigned stash_slots = 8;
  static constexpr unsigned search_bound = 128;  // buckets whose entries one search for a free slot may try
  static constexpr unsigned splits_per_step = 128;  // the most twins that one step of growth adds

  // False: every entry is a plain object, read under a lock.
  static constexpr bool lock_free_reads = true;
  // True: a stored key is never hashed again.
  static constexpr bool keep_hashes = false;
  // True: a hasher or a comparison whose call operator is not const is copied for each call.
  static constexpr bool copy_functors = false;
};

template <class Tuning>
concept tuning =
    sync_policy<typename Tuning::sync> && Tuning::bucket_slots >= 2 && Tuning::version_bits >= 2 &&
    Tuning::search_bound >= 2 && Tuning::search_bound <= 4096 && Tuning::splits_per_step >= 1;

}  // namespace guira::detail
