// Counts entries without a cache line that every writer shares. A thread counts in one of several shards, and
// flushes the shard to the total when it reaches plus or minus the batch size. So the total alone is off by a
// bounded number, and so is a sum, however long the summing thread is delayed.
//
// A flush after an insert also compares the total with a level that the resizer has set. If the total has
// reached that level, it raises the alarm, which tells that thread's next insert to grow the table. The other
// threads go on, unless the table may be full: then the alarm is for all of them.
//
// A small table counts in its total, until two threads collide there. The alarm then asks for shards.
//
// Every change is made with a bucket held, so that lock_all() never sees a flush half done.
#pragma once

#include <algorithm>
#include <array>
#include <limits>
#include <memory>
#include <span>

#include <guira/detail/engine/entry_operations.hpp>
#include <guira/detail/platform/sync.hpp>

namespace guira::detail {

// How many entries can be inserted beyond the alarm's level, in a table that may hold `limit` entries.
constexpr std::size_t counting_slack(std::size_t limit) noexcept {
  return std::min<std::size_t>(limit / 64, 4096);
}

template <sync_policy Sync>
class counter {
 public:
  static constexpr std::size_t no_alarm = std::numeric_limits<std::int64_t>::max();

  GUIRA_INLINE void count_insert() noexcept { add<1>(); }
  GUIRA_INLINE void count_erase() noexcept { add<-1>(); }
  void count_displacement() noexcept { own_tally().displacements.fetch_add(1, relaxed); }

  // Whether it is raised for the calling thread.
  GUIRA_INLINE bool is_alarm_raised() const noexcept {
    const std::uint32_t now = alarm_.load(relaxed);
    return GUIRA_RARE(now != for_nobody) && (now >= for_helpers || now == Sync::this_thread().ordinal);
  }

  // While a step of growth has splits to share, the alarm calls every inserting thread to help.
  bool is_raised_for_growth() const noexcept {
    return alarm_.load(relaxed) != for_helpers && is_alarm_raised();
  }
  void call_helpers() noexcept { alarm_.store(for_helpers, relaxed); }
  void dismiss_helpers() noexcept {
    std::uint32_t expected = for_helpers;
    alarm_.compare_exchange_strong(expected, alarm_between_flushes(), relaxed, relaxed);
  }

  // For a thread that has finished a step. If another is due, its next insert takes that.
  void recheck_alarm() noexcept { check_alarm(flushed()); }

  // These two read only the total. The second allows for the most that the shards can hold.
  std::size_t flushed() const noexcept { return at_least_zero(total_.entries.load(relaxed)); }
  bool may_be_full(std::size_t coming) const noexcept {
    return flushed() + coming > full_level_.load(relaxed);
  }

  GUIRA_NOINLINE std::size_t size() const noexcept {
    return at_least_zero(sum<std::int64_t>(&tally::entries));
  }
  std::size_t displacements() const noexcept { return sum<std::size_t>(&tally::displacements); }
  std::size_t bytes_held() const noexcept { return shards().size_bytes(); }

  // The calls from here on are for the holder of the resize lock. It calls allocate_for() before the bucket
  // count changes, and set_limit() afterwards. A fixed table gets no later chance to allocate.
  GUIRA_COLD void allocate_for(std::size_t limit, bool fixed, const entry_operations& entries) {
    if (!shards().empty() || !(fixed || limit >= always_sharded_from || has_collided_.load(relaxed))) return;
    const std::size_t most = std::bit_ceil(std::clamp<std::size_t>(Sync::processor_count(), 16, 256));
    const std::size_t usable = shards_for(limit, most);
    if (usable == 0) return;
    const std::size_t count = fixed ? usable : most;
    auto* const fresh = static_cast<shard*>(entries.allocate(count * sizeof(shard)));
    std::uninitialized_value_construct_n(fresh, count);
    owned_count_ = static_cast<std::uint16_t>(count);
    owned_.store(fresh, release);  // pairs with shards()
  }

  // For a table that is not growing. Its insert has room, so a failure is neither reported nor risked again.
  GUIRA_COLD void try_to_allocate_for(std::size_t limit, const entry_operations& entries) noexcept {
    GUIRA_TRY {
      if (!is_refused_.load(relaxed)) allocate_for(limit, false, entries);
    } GUIRA_CATCH(...) {
      is_refused_.store(true, relaxed);
    }
  }

  // The alarm is raised once the total reaches `alarm_level`; with a level of zero, after the next batch of
  // inserts.
  GUIRA_COLD void set_limit(std::size_t limit, std::size_t alarm_level) noexcept {
    const std::size_t count = shards_for(limit, shards().size());
    const std::size_t most_each = count != 0 ? std::min<std::size_t>(most_unflushed(limit) / count, 127) : 0;
    const auto threshold = static_cast<std::int64_t>(count != 0 ? most_each : alarm_level - 1);
    const auto mask = static_cast<std::uint32_t>(count - 1);
    if (threshold != threshold_.load(relaxed) || (count != 0 ? mask != mask_.load(relaxed) : is_sharded())) {
      threshold_.store(threshold, relaxed);
      if (count != 0) mask_.store(mask, relaxed);
      active_.store(count != 0 ? shards().data() : nullptr, release);  // pairs with own_tally()
      flush_all();
    }
    can_shard_.store(shards_for(limit, fewest_shards) != 0, relaxed);
    alarm_level_.store(alarm_level, relaxed);
    // Half of the slack that is left is for the inserts that are past the alarm when it rises for everyone.
    const std::size_t margin = (counting_slack(limit) + count * most_each + 1) / 2;
    full_level_.store(alarm_level != no_alarm ? limit - margin : no_alarm, relaxed);
    alarm_.store(alarm_between_flushes(), relaxed);
  }

  // Makes the total exact, but for the changes that are under way.
  GUIRA_COLD void flush_all() noexcept {
    for (shard& each : shards()) {
      if (each.counts.entries.load(relaxed) != 0) flush(each.counts);
    }
  }

  void free(const entry_operations& entries) noexcept {
    const std::span<shard> all = shards();
    std::destroy(all.begin(), all.end());
    if (!all.empty()) entries.deallocate(all.data(), all.size_bytes());
  }

  void swap(counter& other) noexcept {
    swap_atomics(active_, other.active_);
    swap_atomics(threshold_, other.threshold_);
    swap_atomics(mask_, other.mask_);
    swap_atomics(alarm_, other.alarm_);
    swap_atomics(can_shard_, other.can_shard_);
    swap_atomics(has_collided_, other.has_collided_);
    swap_atomics(is_refused_, other.is_refused_);
    swap_atomics(total_.entries, other.total_.entries);
    swap_atomics(total_.displacements, other.total_.displacements);
    swap_atomics(alarm_level_, other.alarm_level_);
    swap_atomics(full_level_, other.full_level_);
    swap_atomics(owned_, other.owned_);
    std::swap(owned_count_, other.owned_count_);
  }

 private:
  // Any other value of the alarm is a thread's ordinal.
  static constexpr std::uint32_t for_nobody = 0;
  static constexpr std::uint32_t for_helpers = ~std::uint32_t{1};
  static constexpr std::uint32_t for_everyone = ~std::uint32_t{0};

  struct tally {
    atomic_of<Sync, std::int64_t> entries{0};
    atomic_of<Sync, std::size_t> displacements{0};
  };

  // Padded and not aligned, so that a simple allocator will do.
  struct shard {
    std::array<char, cache_line - 16> padding;
    tally counts;
  };

  static constexpr std::size_t fewest_shards = 4;

  // From here on, shards take too little memory to be worth waiting for a collision.
  static constexpr std::size_t always_sharded_from = 1 << 16;

  static std::size_t at_least_zero(std::int64_t count) noexcept {
    return static_cast<std::size_t>(std::max<std::int64_t>(0, count));
  }

  // In all the shards together. The rest of the slack is for the inserts that go on while growth begins.
  static std::size_t most_unflushed(std::size_t limit) noexcept { return counting_slack(limit) * 3 / 4; }

  // A power of two, or zero. With a batch of four, inserts and erases in equal shares flush once in sixteen.
  static std::size_t shards_for(std::size_t limit, std::size_t most) noexcept {
    const std::size_t count = std::min(std::bit_floor(most_unflushed(limit) / 3), most);
    return count >= fewest_shards ? count : 0;
  }

  bool is_sharded() const noexcept { return active_.load(relaxed) != nullptr; }

  std::span<shard> shards() const noexcept {
    shard* const first = owned_.load(acquire);  // pairs with allocate_for()
    return {first, first != nullptr ? owned_count_ : std::size_t{0}};
  }

  GUIRA_INLINE tally& own_tally() noexcept {
    shard* const first = active_.load(acquire);  // pairs with set_limit()
    return first != nullptr ? first[Sync::this_thread().ordinal & mask_.load(relaxed)].counts : total_;
  }

  // It makes a single call for all that is rare, since its size decides whether an insert is inlined. That
  // call is given the tally: it may go to another module's copy, to which the thread has another ordinal.
  template <std::int64_t Change>
  GUIRA_INLINE void add() noexcept {
    tally& own = own_tally();
    const std::int64_t seen = own.entries.load(relaxed);
    const std::int64_t before = own.entries.fetch_add(Change, relaxed);
    if (GUIRA_RARE(before != seen || before * Change >= threshold_.load(relaxed)))
      settle<Change>(own, before, seen);
  }

  template <std::int64_t Change>
  GUIRA_NOINLINE void settle(tally& own, std::int64_t before, std::int64_t seen) noexcept {
    if (before != seen && &own == &total_) note_collision();
    if (before * Change < threshold_.load(relaxed)) return;
    const std::size_t total = at_least_zero(flush(own));
    if (Change > 0) check_alarm(total);
  }

  GUIRA_COLD void note_collision() noexcept {
    if (is_refused_.load(relaxed)) return;
    if (!has_collided_.load(relaxed)) has_collided_.store(true, relaxed);
    if (can_shard_.load(relaxed) && alarm_.load(relaxed) == for_nobody) alarm_.store(for_everyone, relaxed);
  }

  // Returns the total.
  std::int64_t flush(tally& part) noexcept {
    if (&part == &total_) return total_.entries.load(relaxed);
    const std::int64_t change = part.entries.exchange(0, relaxed);
    return total_.entries.fetch_add(change, relaxed) + change;
  }

  std::uint32_t alarm_at(std::size_t total) const noexcept {
    if (total >= full_level_.load(relaxed)) return for_everyone;
    return total >= alarm_level_.load(relaxed) ? Sync::this_thread().ordinal : for_nobody;
  }

  std::uint32_t alarm_between_flushes() const noexcept {
    return alarm_level_.load(relaxed) != 0 || may_be_full(1) ? alarm_at(flushed()) : for_nobody;
  }

  void check_alarm(std::size_t total) noexcept {
    const std::uint32_t wanted = alarm_at(total);
    std::uint32_t now = alarm_.load(relaxed);
    if (wanted == now || wanted == for_nobody) return;
    if (wanted == for_everyone) return alarm_.store(wanted, relaxed);
    if (now == for_nobody) alarm_.compare_exchange_strong(now, wanted, relaxed, relaxed);
  }

  template <std::integral Count>
  Count sum(atomic_of<Sync, Count> tally::* field) const noexcept {
    Count result = (total_.*field).load(relaxed);
    for (const shard& each : shards()) result += (each.counts.*field).load(relaxed);
    return result;
  }

  // Every write reads the first four, so the total lies a cache line away from them.
  atomic_of<Sync, shard*> active_{nullptr};  // null while threads count in the total
  // A tally that has reached plus or minus this value is flushed by its next change in the same direction.
  atomic_of<Sync, std::int64_t> threshold_{0};
  atomic_of<Sync, std::uint32_t> mask_{0};  // of the shards in use
  atomic_of<Sync, std::uint32_t> alarm_{for_nobody};
  atomic_of<Sync, std::size_t> alarm_level_{no_alarm};
  atomic_of<Sync, std::size_t> full_level_{no_alarm};  // the total at which the size may be near the limit
  atomic_of<Sync, shard*> owned_{nullptr};
  std::uint16_t owned_count_ = 0;
  atomic_of<Sync, bool> can_shard_{false};  // the table is large enough
  atomic_of<Sync, bool> has_collided_{false};
  atomic_of<Sync, bool> is_refused_{false};  // the allocator had no memory for the shards
  std::array<char, 27> padding_;
  tally total_;
};

}  // namespace guira::detail
