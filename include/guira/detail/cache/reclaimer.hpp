// Frees the nodes that have left the cache, once no reader has announced them (hazards.hpp).
//
// Each thread collects its own every so many writes, and then frees them one for each that it retires. So the
// allocator's per-thread cache is refilled at the rate that inserts draw on it, and never overflows.
#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <utility>

#include <guira/detail/cache/hazards.hpp>
#include <guira/detail/cache/node.hpp>
#include <guira/detail/cache/node_list.hpp>
#include <guira/detail/cache/shards.hpp>
#include <guira/detail/platform/short_lock.hpp>

namespace guira::detail {

// Free runs the user's destructors, and so is called under no lock.
template <sync_policy Sync, std::invocable<cache_node<Sync>&> Free>
class reclaimer {
  using node = cache_node<Sync>;
  using list = node_list<node>;

 public:
  reclaimer(hazard_domain<Sync>& hazards, std::size_t shard_count)
      : hazards_(hazards), shards_(shard_count) {}
  reclaimer(const reclaimer&) = delete;
  reclaimer& operator=(const reclaimer&) = delete;

  // No reader is left. A line may still name a node, if its address has been some other object's.
  ~reclaimer() {
    for (shard& each : shards_.all()) {
      free(each.collected);
      free(each.retired);
    }
  }

  // Ends a write, however that went. `removed` are out of the index and the ledger.
  GUIRA_INLINE void end_write(list& removed, std::size_t max_weight) noexcept {
    shard& own = shards_.own();
    if (!removed.empty()) retire(removed, own, max_weight / 4 >> lowest(shards_.all().size()));
    const std::size_t writes = own.writes.load(relaxed) + 1;
    own.writes.store(writes, relaxed);
    if (writes % writes_per_collection == 0) [[unlikely]] {
      collect_on_schedule(own, writes / writes_per_collection);
    }
  }

  void free_all() noexcept {
    for (shard& each : shards_.all()) free_all_in(each);
  }

 private:
  // A node waits for one collection, and at most until the next.
  static constexpr std::size_t writes_per_collection = 32;

  struct alignas(cache_line) shard {
    short_lock<Sync> lock;
    list retired;                    // readers may have these
    list collected;                  // no reader has these
    std::size_t waiting_charge = 0;  // of both, but for what a reader was holding at the last free_all_in()
    // It only paces collections, so threads that share a shard may lose each other's counts.
    typename Sync::template atomic<std::size_t> writes{0};
  };

  GUIRA_INLINE static void free(list& unused) noexcept {
    while (!unused.empty()) Free{}(unused.pop());
  }

  GUIRA_INLINE void retire(list& removed, shard& own, std::size_t most_charge) noexcept {
    list unused;
    bool too_heavy = false;
    {
      const std::lock_guard lock(own.lock);
      while (!removed.empty()) {
        if (!own.collected.empty()) unused.push(take_collected(own));
        node& each = removed.pop();
        own.retired.push(each);
        own.waiting_charge += std::min(each.charge(), most_charge + 1);
        too_heavy = too_heavy || own.waiting_charge > most_charge;
      }
    }
    free(unused);
    if (too_heavy) free_all_in(own);
  }

  GUIRA_INLINE static node& take_collected(shard& own) noexcept {
    node& taken = own.collected.pop();
    own.waiting_charge -= std::min(own.waiting_charge, taken.charge());
    return taken;
  }

  // Every other time it also clears out one more shard in turn, since that one's thread may have ended.
  GUIRA_NOINLINE void collect_on_schedule(shard& own, std::size_t round) noexcept {
    list overdue;
    {
      const std::lock_guard lock(own.lock);
      while (!own.collected.empty()) overdue.push(take_collected(own));
      own.collected = take_unannounced(own);
    }
    free(overdue);
    if (round % 2 == 0 && &shards_[round / 2] != &own) free_all_in(shards_[round / 2]);
  }

  GUIRA_NOINLINE void free_all_in(shard& from) noexcept {
    list unused;
    {
      const std::lock_guard lock(from.lock);
      unused = take_unannounced(from);
      unused.append(from.collected);
      from.waiting_charge = 0;
    }
    free(unused);
  }

  // Under the shard's lock. What a reader has stays retired.
  list take_unannounced(shard& from) noexcept {
    list taken = std::exchange(from.retired, {});
    if (taken.empty()) return taken;
    hazards_.for_each_announced([&](std::uintptr_t address) {
      if (node* const in_use = taken.extract(address)) from.retired.push(*in_use);
    });
    return taken;
  }

  hazard_domain<Sync>& hazards_;
  const shards<shard, Sync> shards_;
};

}  // namespace guira::detail
