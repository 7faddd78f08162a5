// The cache's key is a seeded 64-bit hash, and the item holds the client's key, which every lookup checks.
// Should two keys ever share a hash, storing one evicts the other, which a cache may always do.
//
// A flush changes the seed, so no later lookup finds an earlier item. A command that has already hashed its
// key works among the earlier items, as if it had come just before the flush.
#include "store/item_table.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <atomic>
#include <deque>
#include <mutex>
#include <random>

#include "store/flush_schedule.hpp"
#include "store/heap_map.hpp"
#include "store/item_node.hpp"

namespace guira::server {

// A lookup that learns whether the cache has the key. If it misses all the same, the item has expired.
struct probe {
  std::uint64_t hash;
  bool& was_there;
};

struct probe_hash {
  using is_transparent = void;
  using is_avalanching = void;

  std::size_t operator()(std::uint64_t hash) const noexcept { return hash; }
  std::size_t operator()(const probe& wanted) const noexcept { return wanted.hash; }
};

struct probe_equal {
  using is_transparent = void;

  bool operator()(std::uint64_t stored, std::uint64_t hash) const noexcept { return stored == hash; }
  bool operator()(std::uint64_t stored, const probe& wanted) const noexcept {
    wanted.was_there = stored == wanted.hash;
    return wanted.was_there;
  }
};

using item_cache = cache<std::uint64_t, item, probe_hash, probe_equal>;

namespace {

cache_options<std::uint64_t, item> options_for(std::size_t memory_limit, const server_clock& clock) {
  cache_options<std::uint64_t, item> options;
  options.max_weight = memory_limit;
  options.weigher = [](std::uint64_t, const item& held) { return memory_of(held); };
  options.clock = clock.source().steady;
  options.favour_small = true;
  return options;
}

class cache_slot final : public item_slot {
 public:
  cache_slot(item_cache::entry& entry, std::string_view key)
      : item_slot(entry.has_value() && entry.value().key() == key ? &entry.value() : nullptr),
        entry_(entry) {}

  const item& put(const item_parts& parts, time_point deadline) override {
    entry_.expire_at(deadline);
    return entry_.emplace(parts);
  }

  void expire_at(time_point deadline) override {
    entry_.expire_at(deadline);
    // A first deadline takes memory, so the item must be weighed again.
    if (deadline != never && !node_of(entry_.value()).has_timer()) entry_.emplace(entry_.value());
  }

  void erase() override { entry_.erase(); }

 private:
  item_cache::entry& entry_;
};

std::uint64_t hash_of(std::string_view key, std::uint64_t seed) {
  return XXH3_64bits_withSeed(key.data(), key.size(), seed);
}

std::uint64_t first_seed() { return std::uint64_t{std::random_device()()} << 32 | std::random_device()(); }

// Not seed + 1: under two seeds that are near each other, XXH3 gives similar short keys the same hash.
std::uint64_t seed_after(std::uint64_t seed) { return XXH3_64bits(&seed, sizeof(seed)); }

}  // namespace

time_point deadline_of(const item& held) { return node_of(held).end_of_life(); }
std::size_t weight_of(const item& held) { return node_of(held).weight(); }

struct item_table::state {
  state(std::size_t limit, const server_clock& time)
      : memory_limit(limit), clock(time), items(options_for(limit, time)) {}

  // Carries out a flush that is due.
  std::uint64_t current_seed() {
    if (is_flush_due()) [[unlikely]] {
      const std::lock_guard lock(flushing);
      flush_if_due();
    }
    return schedule.seed();
  }

  bool is_flush_due() const {
    return schedule.is_due([this] { return clock.now(); });
  }

  // Under `flushing`.
  void flush_if_due() {
    if (!is_flush_due()) return;
    make_room_beside_hidden_items();
    cas_at_flush = next_cas.load(std::memory_order_relaxed);
    schedule.carry_out(seed_after(schedule.seed()));
  }

  // Until they are freed. Otherwise new items would be evicted for them.
  void make_room_beside_hidden_items() {
    items.set_max_weight(memory_limit + std::min(items.weight(), memory_limit));
  }

  // By the latest seed, since another flush may come during a scan.
  bool is_hidden(std::uint64_t hash, const item& held) const {
    return hash != hash_of(held.key(), schedule.seed());
  }

  const std::size_t memory_limit;
  const server_clock& clock;
  flush_schedule<detail::native_sync> schedule{first_seed()};  // changed under `flushing`
  item_cache items;
  alignas(64) std::atomic<std::uint64_t> next_cas{1};

  std::mutex flushing;
  std::optional<std::uint64_t> cas_at_flush;  // set while hidden items wait to be freed
};

item_table::item_table(std::size_t memory_limit, const server_clock& clock)
    : state_(std::make_unique<state>(memory_limit, clock)) {}

item_table::~item_table() = default;

read_result item_table::visit(std::string_view key, visitor f) {
  const std::uint64_t hash = hash_of(key, state_->current_seed());
  bool was_there = false;
  read_result result = read_result::miss;
  const bool is_live = state_->items.visit(probe{hash, was_there}, [&](const item& held) {
    if (held.key() != key) return;
    result = read_result::hit;
    f(held);
  });
  if (is_live || !was_there) return result;

  // This drops the expired item, so that it is reported once, and waits for a touch that may yet renew it.
  result = read_result::expired;
  modify(key, [&](item_slot& slot) {
    if (slot.held() == nullptr) return;
    result = read_result::hit;
    f(*slot.held());
  });
  return result;
}

void item_table::visit(item_id id, visitor f) {
  state_->current_seed();
  state_->items.visit(id, [&](const item& held) {
    if (!state_->is_hidden(id, held)) f(held);
  });
}

void item_table::modify(std::string_view key, detail::function_ref<void(item_slot&)> f) {
  state_->items.compute(hash_of(key, state_->current_seed()), [&](item_cache::entry& entry) {
    cache_slot slot(entry, key);
    f(slot);
  });
}

void item_table::for_each(detail::function_ref<void(item_id, const item&)> f, const std::stop_token& stop) {
  state_->current_seed();
  state_->items.for_each([&](std::uint64_t hash, const item& held) {
    if (!state_->is_hidden(hash, held)) f(hash, held);
    return !stop.stop_requested();
  });
}

std::uint64_t item_table::new_cas() { return state_->next_cas.fetch_add(1, std::memory_order_relaxed); }

void item_table::flush_at(time_point due) {
  const std::lock_guard lock(state_->flushing);
  state_->flush_if_due();
  state_->schedule.set_time(due);
  state_->flush_if_due();
}

bool item_table::free_flushed(const std::stop_token& stop) {
  std::unique_lock lock(state_->flushing);
  state_->flush_if_due();
  if (!state_->cas_at_flush) return false;
  const std::uint64_t seed = state_->schedule.seed();
  lock.unlock();

  // erase_if() would free nothing until it had found them all. Each batch is a scan, so there are few.
  item_cache& items = state_->items;
  const std::size_t batch_size = items.size() / 16 + 4096;
  std::deque<std::uint64_t> hidden;
  do {
    hidden.clear();
    items.for_each([&](std::uint64_t hash, const item& held) {
      if (state_->is_hidden(hash, held)) hidden.push_back(hash);
      return hidden.size() < batch_size;
    });
    for (const std::uint64_t hash : hidden) items.erase(hash);
  } while (hidden.size() == batch_size && !stop.stop_requested());
  items.purge();
  if (seed != state_->schedule.seed() || stop.stop_requested()) return true;

  items.set_max_weight(state_->memory_limit);  // may evict for long, so `flushing` is not held
  lock.lock();
  if (seed == state_->schedule.seed()) {
    state_->cas_at_flush.reset();
  } else {
    state_->make_room_beside_hidden_items();
  }
  return true;
}

void item_table::free_expired() { state_->items.purge(); }

void item_table::gather_scattered_items(const std::stop_token& stop) {
  item_cache& items = state_->items;
  heap_map heap;
  items.for_each([&](std::uint64_t, const item& held) {
    heap.count_as_used(&held, node_size(held));
    if (held.shared() != nullptr) heap.count_as_used(held.value().data(), block_size(held));
  });

  std::deque<std::pair<const item*, std::uint64_t>> scattered;
  items.for_each([&](std::uint64_t hash, const item& held) {
    if (held.shared() == nullptr && heap.is_sparse_at(&held)) scattered.emplace_back(&held, hash);
  });
  // In address order, so that the blocks left behind merge into long runs that malloc is slow to reuse.
  std::ranges::sort(scattered, std::ranges::greater(), [](const auto& each) { return each.first; });
  for (const auto& [address, hash] : scattered) {
    if (stop.stop_requested()) return;
    items.compute(hash, [](item_cache::entry& entry) {
      if (entry.has_value()) entry.emplace(entry.value());
    });
  }
  items.purge();
}

item_table::usage item_table::current_usage() {
  const std::lock_guard lock(state_->flushing);
  state_->flush_if_due();
  const cache_statistics counts = state_->items.stats();
  usage found{state_->items.size(), state_->items.weight(), counts.evictions, counts.expirations};
  if (state_->cas_at_flush && found.items > 0) {
    // Each item that is not hidden has taken a token since the flush.
    const std::size_t mean_weight = found.bytes / found.items;
    found.items =
        std::min(found.items, state_->next_cas.load(std::memory_order_relaxed) - *state_->cas_at_flush);
    found.bytes = std::min(found.items * mean_weight, state_->memory_limit);
  }
  return found;
}

}  // namespace guira::server
