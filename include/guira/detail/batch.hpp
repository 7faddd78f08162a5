// Works through many keys in groups, so that the cache misses of a group overlap.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>

#include <guira/detail/lookup.hpp>

namespace guira::detail {

inline constexpr std::size_t batch_group = 32;

// key_at(i) gives a key, and f(i, key, value) or f(i, key) takes each hit, in order. Returns the number of
// hits.
template <table_config Config, std::invocable<std::size_t> KeyAt, class F>
std::size_t read_batch(core<Config>& table, thread_state& thread, std::size_t count, KeyAt& key_at, F& f) {
  std::array<mixed_hash, batch_group> hashes;
  std::array<snapshot<Config>, batch_group> seen;
  std::size_t hits = 0;
  for (std::size_t start = 0; start < count; start += batch_group) {
    const std::size_t size = std::min(batch_group, count - start);
    const shape now = table.current();
    const bool quick = now.allocated_and_open();
    for (std::size_t i = 0; i < size; ++i) {
      hashes[i] = table.hash_of(key_at(start + i));
      if (!quick) {
        seen[i] = snapshot<Config>{};
        continue;
      }
      seen[i].locate(table, now, hashes[i]);
      seen[i].first.prefetch();
      seen[i].second.prefetch();
    }
    for (std::size_t i = 0; quick && i < size; ++i) {
      seen[i].observe();
      const unsigned matches = seen[i].matches(hashes[i].tag());
      if (matches != 0) __builtin_prefetch(&seen[i].slot_at(lowest(matches)));
    }
    // An observation that has aged since is caught by the same check as any other.
    for (std::size_t i = 0; i < size; ++i) {
      auto show = [&](const auto&... entry) { f(start + i, entry...); };
      hits += read(table, &thread, seen[i], key_at(start + i), hashes[i], show) ? 1U : 0U;
    }
  }
  return hits;
}

// Asks for the memory that a write will need.
template <table_config Config>
GUIRA_INLINE void prefetch_buckets(const core<Config>& table, mixed_hash hash) noexcept {
  const shape now = table.current();
  if (!now.allocated()) return;
  for (const position name : {table.first_of(hash, now), table.second_of(hash, now)}) {
    const bucket<Config> place = table.buckets[name];
    place.prefetch();
    __builtin_prefetch(place.slots, 1);
    __builtin_prefetch(place.slots + bucket<Config>::slot_count - 1, 1);
  }
}

}  // namespace guira::detail
