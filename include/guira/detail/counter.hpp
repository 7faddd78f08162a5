// Counts entries without a cache line that every writer shares. A small table has one total. In a larger one
// a thread counts in one of several shards, and adds that to the total when it reaches a batch, up or down.
// So a sum is never further off than a few batches, however long the summing thread is held up.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <utility>

#include <guira/detail/allocation.hpp>
#include <guira/detail/sync.hpp>

namespace guira::detail {

inline constexpr std::size_t shard_count = 16;
inline constexpr std::size_t max_batch = 128;

// How many entries can arrive between two checks for growth, in a table that may hold `limit`.
constexpr std::size_t counting_slack(std::size_t limit) noexcept {
  return std::min(limit / 64, 2 * shard_count * max_batch);
}

// For a thread that has both tables to itself.
template <class Atomic>
void swap_atomics(Atomic& a, Atomic& b) noexcept {
  a.store(b.exchange(a.load(relaxed), relaxed), relaxed);
}

// The part that writers write.
template <sync_policy Sync>
struct tally {
  typename Sync::template atomic<std::int64_t> entries{0};
  typename Sync::template atomic<std::size_t> displacements{0};
};

// The part that writers only read; the table keeps it away from its total.
template <sync_policy Sync>
class counter {
  struct shard : tally<Sync> {
    std::array<char, cache_line - 16> padding;
  };
  using shards = std::array<shard, shard_count>;

 public:
  explicit counter(tally<Sync>& total) noexcept : total_(total) {}

  // Whether the thread must flush() and check for growth before it inserts.
  GUIRA_INLINE bool check_due(thread_state& thread) const noexcept {
    return tally_of(thread).entries.load(relaxed) >= threshold_.load(relaxed);
  }

  GUIRA_INLINE void count_insert(thread_state& thread) noexcept {
    tally_of(thread).entries.fetch_add(1, relaxed);
  }

  GUIRA_INLINE void count_erase(thread_state& thread) noexcept {
    if (tally_of(thread).entries.fetch_sub(1, relaxed) <= -threshold_.load(relaxed)) [[unlikely]] {
      flush(thread);
    }
  }

  void count_displacement(thread_state& thread) noexcept {
    tally_of(thread).displacements.fetch_add(1, relaxed);
  }

  // Call with a bucket held, so that lock_all() never finds a batch between its shard and the total.
  GUIRA_NOINLINE void flush(thread_state& thread) noexcept {
    flush(tally_of(thread));
    ordinal_of(
        thread);  // until its first flush a thread counts in shard zero, which spares the others a test
  }

  std::size_t size() const noexcept {
    return static_cast<std::size_t>(std::max<std::int64_t>(0, sum(&tally<Sync>::entries)));
  }
  std::size_t displacements() const noexcept { return sum(&tally<Sync>::displacements); }
  std::size_t bytes_held() const noexcept { return owned_.load(relaxed) != nullptr ? sizeof(shards) : 0; }

  // The next two are for the holder of the resize lock: before and after the table changes its size.
  template <allocator Allocator>
  void allocate_for(const Allocator& allocator, std::size_t limit) {
    if (batch(limit) < 2 || owned_.load(relaxed) != nullptr) return;
    owned_.store(create<shards>(allocator), release);  // pairs with sum()
  }

  void set_limit(std::size_t limit, bool grows) noexcept {
    shards* const in_use = batch(limit) < 2 ? nullptr : owned_.load(relaxed);
    const std::size_t unsharded =
        grows ? limit - counting_slack(limit) : std::numeric_limits<std::int64_t>::max();
    const auto threshold = static_cast<std::int64_t>(in_use != nullptr ? batch(limit) : unsharded);
    const bool switched = in_use != active_.load(relaxed);
    if (switched) active_.store(in_use, release);  // pairs with tally_of()
    // When the table shrinks, a shard may be left with more than the new batch.
    if (threshold < threshold_.exchange(threshold, relaxed) || switched) flush_all();
  }

  template <allocator Allocator>
  void free(const Allocator& allocator) noexcept {
    dispose(allocator, owned_.load(relaxed));
  }

  void swap(counter& other) noexcept {
    swap_atomics(total_.entries, other.total_.entries);
    swap_atomics(total_.displacements, other.total_.displacements);
    swap_atomics(owned_, other.owned_);
    swap_atomics(active_, other.active_);
    swap_atomics(threshold_, other.threshold_);
  }

 private:
  // A shard can go from minus a batch to plus a batch unchecked.
  static constexpr std::size_t batch(std::size_t limit) noexcept {
    return counting_slack(limit) / (2 * shard_count);
  }

  GUIRA_INLINE tally<Sync>& tally_of(thread_state& thread) const noexcept {
    shards* const all = active_.load(acquire);  // pairs with set_limit()
    if (all == nullptr) return total_;
    return (*all)[thread.ordinal % shard_count];
  }

  void flush(tally<Sync>& part) noexcept {
    if (&part != &total_) total_.entries.fetch_add(part.entries.exchange(0, relaxed), relaxed);
  }

  void flush_all() noexcept {
    if (shards* all = owned_.load(relaxed)) {
      for (shard& each : *all) flush(each);
    }
  }

  template <class Field>
  auto sum(Field field) const noexcept {
    auto result = (total_.*field).load(relaxed);
    if (const shards* all = owned_.load(acquire)) {  // pairs with allocate_for()
      for (const shard& each : *all) result += (each.*field).load(relaxed);
    }
    return result;
  }

  tally<Sync>& total_;
  typename Sync::template atomic<shards*> owned_{nullptr};
  typename Sync::template atomic<shards*> active_{nullptr};  // null while the table is small
  typename Sync::template atomic<std::int64_t> threshold_{0};
};

}  // namespace guira::detail
