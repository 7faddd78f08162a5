// The counts behind cache::stats(), with no cache line that all threads write.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>

#include <guira/detail/cache/options.hpp>
#include <guira/detail/cache/shards.hpp>
#include <guira/detail/engine/visible_readers.hpp>

namespace guira::detail {

template <sync_policy Sync>
class cache_counters {
  using counter = typename Sync::template atomic<std::uint64_t>;

 public:
  explicit cache_counters(std::size_t shard_count)
      : by_line_(std::bit_ceil(visible_readers<Sync>::most_in_use())), by_thread_(shard_count) {}

  // There is a hit counter for each hazard-pointer line (hazards.hpp). Only the thread that holds the line
  // writes to it, so a hit needs no atomic addition.
  GUIRA_INLINE void count_hit(std::size_t line_number) noexcept {
    if (line_number >= by_line_.all().size()) [[unlikely]] {
      return add(&tally::hits);
    }
    counter& hits = by_line_.all()[line_number].hits;
    hits.store(hits.load(relaxed) + 1, relaxed);
  }

  GUIRA_INLINE void count_miss() noexcept { add(&tally::misses); }
  void count_load() noexcept { add(&tally::loads); }
  void count_load_failure() noexcept { add(&tally::load_failures); }

  GUIRA_INLINE void count_removal(removal_cause cause) noexcept {
    if (cause == removal_cause::evicted) add(&tally::evictions);
    if (cause == removal_cause::expired) add(&tally::expirations);
  }

  cache_statistics sum() const noexcept {
    cache_statistics total;
    for (const line_tally& each : by_line_.all()) total.hits += each.hits.load(relaxed);
    for (const tally& each : by_thread_.all()) {
      total.hits += each.hits.load(relaxed);
      total.misses += each.misses.load(relaxed);
      total.evictions += each.evictions.load(relaxed);
      total.expirations += each.expirations.load(relaxed);
      total.loads += each.loads.load(relaxed);
      total.load_failures += each.load_failures.load(relaxed);
    }
    return total;
  }

 private:
  struct alignas(cache_line) line_tally {
    counter hits{0};
  };

  struct alignas(cache_line) tally {
    counter hits{0};
    counter misses{0};
    counter evictions{0};
    counter expirations{0};
    counter loads{0};
    counter load_failures{0};
  };

  GUIRA_INLINE void add(counter tally::* field) noexcept { (by_thread_.own().*field).fetch_add(1, relaxed); }

  const shards<line_tally, Sync> by_line_;
  const shards<tally, Sync> by_thread_;
};

}  // namespace guira::detail
