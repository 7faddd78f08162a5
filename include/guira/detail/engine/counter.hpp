// Counts entries without a cache line that every writer shares. A small table has one total. In a larger one
// a thread counts in one of several shards, and flushes the shard to the total when it reaches plus or minus
// the batch size. So a sum is off by a few batches at most, however long the summing thread is delayed.
//
// A flush after an insert also compares the size with a level that the resizer has set. If the size has
// reached that level, it raises a flag, the alarm, which tells the next insert to grow the table.
//
// Every change is made with a bucket held, so that lock_all() never sees a flush half done.
#pragma once

#include <algorithm>
#include <array>
#include <limits>

#include <guira/detail/engine/entry_operations.hpp>
#include <guira/detail/platform/sync.hpp>

namespace guira::detail {

inline constexpr std::size_t shard_count = 16;
inline constexpr std::size_t max_batch = 128;

// How many entries can be inserted between two checks of the alarm's level, in a table that may hold `limit`
// entries.
constexpr std::size_t counting_slack(std::size_t limit) noexcept {
  return std::min(limit / 64, 2 * shard_count * max_batch);
}

template <sync_policy Sync>
class counter {
 public:
  static constexpr std::size_t no_alarm = std::numeric_limits<std::int64_t>::max();

  GUIRA_INLINE void count_insert() noexcept {
    if (GUIRA_RARE(own_tally().entries.fetch_add(1, relaxed) >= threshold_.load(relaxed)))
      flush_and_check_alarm();
  }

  GUIRA_INLINE void count_erase() noexcept {
    if (GUIRA_RARE(own_tally().entries.fetch_sub(1, relaxed) <= -threshold_.load(relaxed))) flush_own();
  }

  void count_displacement() noexcept { own_tally().displacements.fetch_add(1, relaxed); }

  // Whether the size has been found at or above the alarm's level, since the last set_limit().
  GUIRA_INLINE bool is_alarm_raised() const noexcept { return alarm_raised_.load(relaxed); }

  GUIRA_NOINLINE std::size_t size() const noexcept {
    return static_cast<std::size_t>(std::max<std::int64_t>(0, sum<std::int64_t>(&tally::entries)));
  }
  std::size_t displacements() const noexcept { return sum<std::size_t>(&tally::displacements); }
  std::size_t bytes_held() const noexcept { return owned_.load(relaxed) != nullptr ? sizeof(shards) : 0; }

  // The holder of the resize lock calls allocate_for() before the bucket count changes, and set_limit()
  // afterwards.
  GUIRA_COLD void allocate_for(std::size_t limit, const entry_operations& entries) {
    if (batch(limit) < 2 || owned_.load(relaxed) != nullptr) return;
    owned_.store(::new (entries.allocate(sizeof(shards))) shards, release);  // pairs with sum()
  }

  // The alarm is raised once the size reaches `alarm_level`; with a level of zero, after the next batch of
  // inserts.
  GUIRA_COLD void set_limit(std::size_t limit, std::size_t alarm_level) noexcept {
    shards* const in_use = batch(limit) < 2 ? nullptr : owned_.load(relaxed);
    const auto threshold = static_cast<std::int64_t>(in_use != nullptr ? batch(limit) : alarm_level) - 1;
    const bool switched = in_use != active_.load(relaxed);
    if (switched) active_.store(in_use, release);  // pairs with own_tally()
    // When the table shrinks, a shard may be left with more than the new batch.
    if (threshold < threshold_.exchange(threshold, relaxed) || switched) flush_all();
    alarm_level_.store(alarm_level, relaxed);
    alarm_raised_.store(alarm_level != 0 && has_reached(alarm_level), relaxed);
  }

  void free(const entry_operations& entries) noexcept {
    if (shards* const all = owned_.load(relaxed)) entries.dispose(all);
  }

  void swap(counter& other) noexcept {
    swap_atomics(total_.entries, other.total_.entries);
    swap_atomics(total_.displacements, other.total_.displacements);
    swap_atomics(owned_, other.owned_);
    swap_atomics(active_, other.active_);
    swap_atomics(threshold_, other.threshold_);
    swap_atomics(alarm_level_, other.alarm_level_);
    swap_atomics(alarm_raised_, other.alarm_raised_);
  }

 private:
  // Padded and not aligned, so that a simple allocator will do.
  struct tally {
    std::array<char, cache_line - 16> padding;
    atomic_of<Sync, std::int64_t> entries{0};
    atomic_of<Sync, std::size_t> displacements{0};
  };
  using shards = std::array<tally, shard_count>;

  // A shard can go from minus a batch to plus a batch without a flush, hence the factor of two.
  static constexpr std::size_t batch(std::size_t limit) noexcept {
    return counting_slack(limit) / (2 * shard_count);
  }

  GUIRA_INLINE tally& own_tally() noexcept {
    shards* const all = active_.load(acquire);  // pairs with set_limit()
    if (all == nullptr) return total_;
    return (*all)[Sync::this_thread().ordinal % shard_count];
  }

  void flush(tally& part) noexcept {
    if (&part != &total_) total_.entries.fetch_add(part.entries.exchange(0, relaxed), relaxed);
  }

  GUIRA_NOINLINE void flush_own() noexcept {
    flush(own_tally());
    // Gives the thread its ordinal. Until its first flush it counts in shard zero, so that own_tally() need
    // not test whether it has one.
    ordinal_of(Sync::this_thread());
  }

  GUIRA_COLD void flush_all() noexcept {
    if (shards* all = owned_.load(relaxed)) {
      for (tally& each : *all) flush(each);
    }
  }

  GUIRA_NOINLINE void flush_and_check_alarm() noexcept {
    flush_own();
    if (has_reached(alarm_level_.load(relaxed))) alarm_raised_.store(true, relaxed);
  }

  // Far below the level, the total alone decides, which avoids reading the cache lines of other threads'
  // shards.
  GUIRA_NOINLINE bool has_reached(std::size_t level) const noexcept {
    const auto total = static_cast<std::size_t>(std::max<std::int64_t>(0, total_.entries.load(relaxed)));
    return total >= level || (total + counting_slack(level) >= level && size() >= level);
  }

  template <std::integral Count>
  Count sum(atomic_of<Sync, Count> tally::* field) const noexcept {
    Count result = (total_.*field).load(relaxed);
    if (const shards* all = owned_.load(acquire)) {  // pairs with allocate_for()
      for (const tally& each : *all) result += (each.*field).load(relaxed);
    }
    return result;
  }

  atomic_of<Sync, shards*> owned_{nullptr};
  atomic_of<Sync, shards*> active_{nullptr};  // null while the table is small
  // A tally that has reached plus or minus this value is flushed by its next change in the same direction.
  atomic_of<Sync, std::int64_t> threshold_{0};
  atomic_of<Sync, std::size_t> alarm_level_{no_alarm};
  atomic_of<Sync, bool> alarm_raised_{false};
  tally total_;
};

}  // namespace guira::detail
