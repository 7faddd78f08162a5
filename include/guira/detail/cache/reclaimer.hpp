// Frees the nodes that have left the cache, once no reader's hazard pointer protects them (hazards.hpp).
//
// A removed node goes on the `retired` list of its thread's shard. Every few writes the thread runs a
// collection, which moves the unprotected nodes to the `collected` list. It then frees one collected node for
// each further node that it retires. So the allocator's per-thread cache is refilled at the rate at which
// inserts draw on it, and never overflows.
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
#include <guira/detail/platform/mutex.hpp>

namespace guira::detail {

// `Free` runs the user's destructors, so it is called under no lock.
template <sync_policy Sync, std::invocable<cache_node<Sync>&> Free>
class reclaimer {
  using node = cache_node<Sync>;
  using list = node_list<node>;

 public:
  reclaimer(hazard_domain<Sync>& hazards, std::size_t shard_count)
      : hazards_(hazards), shards_(shard_count) {}
  reclaimer(const reclaimer&) = delete;
  reclaimer& operator=(const reclaimer&) = delete;

  // No reader is left, so there is no need to check the hazard pointers.
  ~reclaimer() {
    for (shard& each : shards_.all()) {
      free(each.collected);
      free(each.retired);
    }
  }

  // Called at the end of every write, even one that threw. The nodes in `removed` have left both the index
  // and the ledger.
  GUIRA_INLINE void end_write(list& removed, std::size_t max_weight) noexcept {
    shard& own = shards_.own();
    if (!removed.empty()) retire(removed, own, max_weight / 4 >> lowest_index(shards_.all().size()));
    const std::size_t writes = own.writes.load(relaxed) + 1;
    own.writes.store(writes, relaxed);
    if (writes % writes_per_collection == 0) [[unlikely]] {
      collect_on_schedule(own, writes / writes_per_collection);
    }
  }

  void free_retired() noexcept {
    for (shard& each : shards_.all()) free_all_in(each);
  }

 private:
  // An unprotected node is collected by the first collection after it retires, and freed by the second at the
  // latest.
  static constexpr std::size_t writes_per_collection = 32;
  // A write that leaves more nodes than this waiting in its shard frees them at once, so that no later write
  // inherits a long job.
  static constexpr std::size_t most_waiting = 256;

  struct alignas(cache_line) shard {
    mutex<Sync> lock;
    list retired;                   // readers may still be using these
    list collected;                 // no reader is using these
    std::size_t waiting_count = 0;  // in both lists
    std::size_t waiting_charge = 0;
    // This count only paces collections, so a lost update between threads that share a shard does no harm.
    typename Sync::template atomic<std::size_t> writes{0};
  };

  GUIRA_INLINE static void free(list& unused) noexcept {
    while (!unused.empty()) Free{}(unused.pop());
  }

  GUIRA_INLINE void retire(list& removed, shard& own, std::size_t most_charge) noexcept {
    list unused;
    bool too_much = false;
    {
      const std::lock_guard lock(own.lock);
      while (!removed.empty()) {
        if (!own.collected.empty()) unused.push(take_collected(own));
        node& each = removed.pop();
        own.retired.push(each);
        // The sum can overflow only if a single charge exceeds most_charge, which is tested separately.
        own.waiting_charge += each.charge();
        ++own.waiting_count;
        too_much = too_much || std::max(each.charge(), own.waiting_charge) > most_charge ||
                   own.waiting_count > most_waiting;
      }
    }
    free(unused);
    if (too_much) free_all_in(own);
  }

  GUIRA_INLINE static node& take_collected(shard& own) noexcept {
    node& taken = own.collected.pop();
    --own.waiting_count;
    own.waiting_charge -= taken.charge();
    return taken;
  }

  // Every second collection also frees the nodes of another shard, taking each in turn, because that shard's
  // thread may have ended.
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
      from.waiting_count = from.waiting_charge = 0;
      from.retired.for_each([&](const node& held) {
        ++from.waiting_count;
        from.waiting_charge += held.charge();
      });
    }
    free(unused);
  }

  // The caller holds the shard's lock. Nodes that a reader protects stay on the retired list.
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
