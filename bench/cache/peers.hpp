// The caches that guira's speed is compared with.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <list>
#include <mutex>
#include <optional>
#include <unordered_map>
#include <utility>

#include "keys.hpp"

#if GUIRA_BENCH_HAS_TBB
#define TBB_PREVIEW_CONCURRENT_LRU_CACHE 1
#include <tbb/concurrent_lru_cache.h>
#endif

namespace guira::bench {

// The usual design: each shard has a mutex, a hash map and a list in order of use. An eviction reuses the
// victim's memory, so a full cache allocates nothing.
class sharded_lru {
 public:
  explicit sharded_lru(std::size_t capacity) : shard_capacity_((capacity + shard_count - 1) / shard_count) {}

  std::optional<std::uint64_t> find(std::uint64_t key) {
    shard& own = shard_of(key);
    const std::lock_guard lock(own.mutex);
    const auto found = own.places.find(key);
    if (found == own.places.end()) return std::nullopt;
    own.order.splice(own.order.end(), own.order, found->second);
    return found->second->second;
  }

  void put(std::uint64_t key, std::uint64_t value) {
    shard& own = shard_of(key);
    const std::lock_guard lock(own.mutex);
    auto found = own.places.find(key);
    if (found == own.places.end()) {
      if (own.order.size() < shard_capacity_) {
        found = own.places.emplace(key, own.order.emplace(own.order.end())).first;
      } else {
        auto victim = own.places.extract(own.order.front().first);
        victim.key() = key;
        found = own.places.insert(std::move(victim)).position;
      }
    }
    *found->second = {key, value};
    own.order.splice(own.order.end(), own.order, found->second);
  }

 private:
  static constexpr std::size_t shard_count = 64;
  using entry_list = std::list<std::pair<std::uint64_t, std::uint64_t>>;

  struct alignas(64) shard {
    std::mutex mutex;
    entry_list order;
    std::unordered_map<std::uint64_t, entry_list::iterator, hash> places;
  };

  shard& shard_of(std::uint64_t key) { return shards_[(hash{}(key) >> 32) % shard_count]; }

  std::size_t shard_capacity_;
  std::array<shard, shard_count> shards_;
};

#if GUIRA_BENCH_HAS_TBB
// It has one call, which loads on a miss. So find() does both and reports which it was.
class tbb_lru {
 public:
  explicit tbb_lru(std::size_t capacity) : cache_(load, capacity) {}

  std::optional<std::uint64_t> find(std::uint64_t key) {
    loaded_ = false;
    const std::uint64_t value = cache_[key].value();
    return loaded_ ? std::nullopt : std::optional(value);
  }

  void put(std::uint64_t /*key*/, std::uint64_t /*value*/) {}

 private:
  static std::uint64_t load(std::uint64_t key) {
    loaded_ = true;
    return key;
  }

  static inline thread_local bool loaded_ = false;
  tbb::concurrent_lru_cache<std::uint64_t, std::uint64_t> cache_;
};
#endif

}  // namespace guira::bench
