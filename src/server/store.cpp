// The cache is keyed by a seeded 64-bit hash of the client's key, and the item holds the key itself, in one
// block with the value. Every operation checks the item's key. Should two keys ever share a hash,
// storing one evicts the other, which a cache may always do.
#include "store.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <atomic>
#include <deque>
#include <guira/cache.hpp>
#include <mutex>
#include <random>
#include <string>
#include <unordered_map>

#include "item.hpp"

namespace guira::server {
namespace {

using item_cache = cache<std::uint64_t, item>;
using time_point = std::chrono::steady_clock::time_point;

constexpr time_point never = time_point::max();

// What malloc sets aside for the cache's node of an item: see "Memory" in docs/cache.md.
constexpr std::size_t node_size = 64;

// The same for the item's own block.
std::size_t block_size(const item& held) {
  constexpr std::size_t malloc_header = 8;
  constexpr std::size_t malloc_step = 16;
  return (malloc_header + held.block().size() + malloc_step - 1) / malloc_step * malloc_step;
}

// The index comes on top of the limit, as memcached's hash table does. Even for the smallest items, that is
// about a quarter.
std::size_t weight_of(std::uint64_t, const item& held) {
  constexpr std::size_t deadline_size = 36;
  return node_size + block_size(held) + (held.expires() ? deadline_size : 0);
}

cache_options<std::uint64_t, item> options_for(const settings& config, const store::clock_function& clock) {
  cache_options<std::uint64_t, item> options;
  options.max_weight = config.memory_limit;
  options.weigher = weight_of;
  if (clock) options.clock = clock;
  return options;
}

item_view view_of(const item& held) { return {held.key(), held.value(), held.flags(), held.cas()}; }

outcome precondition(const request& order, const item* old) {
  switch (order.name) {
    case command::set:
      return outcome::stored;
    case command::add:
      return old ? outcome::not_stored : outcome::stored;
    case command::cas:
      if (!old) return outcome::not_found;
      return old->cas() == order.operand ? outcome::stored : outcome::exists;
    default:
      return old ? outcome::stored : outcome::not_stored;
  }
}

}  // namespace

struct store::state {
  state(const settings& config, clock_function chosen_clock)
      : max_value_size(config.max_value_size),
        clock(std::move(chosen_clock)),
        items(options_for(config, clock)) {}

  time_point now() const { return clock ? clock() : std::chrono::steady_clock::now(); }

  time_point deadline(std::int64_t exptime) const {
    using namespace std::chrono;
    constexpr seconds longest_offset = days(30);
    constexpr seconds farthest_time = years(200);  // nanoseconds overflow at 292
    const seconds given(exptime);
    if (exptime == 0 || given > farthest_time) return never;
    if (exptime < 0) return now();
    if (given <= longest_offset) return now() + given;
    return now() + std::max<nanoseconds>(sys_seconds(given) - system_clock::now(), 0ns);
  }

  // The cache, once a flush that is due has been carried out. Whoever finds one under way waits for it, so
  // nothing older is read and nothing newer is lost.
  item_cache& current() {
    const time_point due = flush_time.load(std::memory_order_acquire);  // pairs with the store below
    if (due != never && now() >= due) [[unlikely]] {
      const std::lock_guard lock(flushing);
      if (now() >= flush_time.load(std::memory_order_relaxed)) {
        items.clear();
        flush_time.store(never, std::memory_order_release);  // pairs with the load above
      }
    }
    return items;
  }

  std::uint64_t hash(std::string_view key) const {
    return XXH3_64bits_withSeed(key.data(), key.size(), seed);
  }

  // Runs change(entry, the key's item or null) atomically.
  template <class Change>
  auto modify(std::string_view key, Change change) {
    return current().compute(hash(key), [&](item_cache::entry& entry) {
      return change(entry, entry.has_value() && entry.value().key() == key ? &entry.value() : nullptr);
    });
  }

  void put(item_cache::entry& entry, const item_parts& parts) {
    entry.emplace(parts, next_cas.fetch_add(1, std::memory_order_relaxed), entry.expires_at() != never);
  }

  const std::size_t max_value_size;
  const std::uint64_t seed = std::uint64_t{std::random_device()()} << 32 | std::random_device()();
  const clock_function clock;
  std::atomic<time_point> flush_time{never};  // written under `flushing`
  item_cache items;
  alignas(64) std::atomic<std::uint64_t> next_cas{1};
  std::mutex flushing;
  std::atomic<std::uint64_t> evictions_at_reset{0};
  std::atomic<std::uint64_t> expirations_at_reset{0};
};

store::store(const settings& config, clock_function clock)
    : state_(std::make_unique<state>(config, std::move(clock))) {}

store::~store() = default;

bool store::get(std::string_view key, const reader& read) {
  bool found = false;
  state_->current().visit(state_->hash(key), [&](const item& held) {
    found = held.key() == key;
    if (found) read(view_of(held));
  });
  return found;
}

bool store::touch(std::string_view key, std::int64_t exptime, const reader& read) {
  return state_->modify(key, [&](item_cache::entry& entry, const item* old) {
    if (!old) return false;
    if (read) read(view_of(*old));
    entry.expire_at(state_->deadline(exptime));
    // So that it is weighed again.
    if (entry.expires_at() != never && !old->expires()) entry.emplace(old->parts(), old->cas(), true);
    return true;
  });
}

outcome store::write(const request& order) try {
  return state_->modify(order.key, [&](item_cache::entry& entry, const item* old) {
    if (const outcome verdict = precondition(order, old); verdict != outcome::stored) return verdict;
    if (order.name == command::append || order.name == command::prepend) {
      if (old->value().size() + order.data.size() > state_->max_value_size) return outcome::not_stored;
      item_parts parts{order.key, old->flags(), old->value(), order.data};
      if (order.name == command::prepend) std::swap(parts.front, parts.back);
      state_->put(entry, parts);
    } else {
      entry.expire_at(state_->deadline(order.exptime));
      state_->put(entry, {order.key, order.flags, order.data});
    }
    return outcome::stored;
  });
} catch (const std::bad_alloc&) {
  if (order.name == command::set) erase(order.key);  // the old value is stale
  return outcome::out_of_memory;
}

outcome store::adjust(const request& order, std::uint64_t& result) try {
  return state_->modify(order.key, [&](item_cache::entry& entry, const item* old) {
    if (!old) return outcome::not_found;
    const std::optional<std::uint64_t> number = parse_counter(old->value());
    if (!number) return outcome::not_a_number;
    result =
        order.name == command::incr ? *number + order.operand : *number - std::min(*number, order.operand);
    // As in memcached, a number that got shorter is padded to the old length.
    std::string digits = std::to_string(result);
    digits.resize(std::max(digits.size(), old->value().size()), ' ');
    state_->put(entry, {order.key, old->flags(), digits});
    return outcome::stored;
  });
} catch (const std::bad_alloc&) {
  return outcome::out_of_memory;
}

bool store::erase(std::string_view key) {
  return state_->modify(key, [](item_cache::entry& entry, const item* old) {
    if (old) entry.erase();
    return old != nullptr;
  });
}

void store::flush(std::int64_t exptime) {
  item_cache& items = state_->current();
  const std::lock_guard lock(state_->flushing);
  if (exptime == 0) items.clear();
  state_->flush_time.store(state_->deadline(exptime), std::memory_order_release);  // pairs with current()
}

void store::gather_scattered_items() try {
  constexpr std::size_t region_size = std::size_t{64} << 10;
  constexpr std::size_t largest_moved = std::size_t{8} << 10;
  const auto address_of = [](const void* start) { return reinterpret_cast<std::uintptr_t>(start); };
  item_cache& items = state_->items;

  std::unordered_map<std::uintptr_t, std::size_t> used_in_region;
  const auto count_as_used = [&](std::uintptr_t from, std::size_t size) {
    for (const std::uintptr_t end = from + size; from < end; from += region_size - from % region_size) {
      used_in_region[from / region_size] += std::min(end - from, region_size - from % region_size);
    }
  };
  items.for_each([&](std::uint64_t, const item& held) {
    count_as_used(address_of(&held), node_size);
    count_as_used(address_of(held.block().data()), block_size(held));
  });

  const auto is_sparse = [&](std::uintptr_t address) {
    return used_in_region[address / region_size] < region_size * 3 / 4;
  };
  std::deque<std::pair<std::uintptr_t, std::uint64_t>> scattered;
  items.for_each([&](std::uint64_t hash, const item& held) {
    const std::uintptr_t block = address_of(held.block().data());
    if (block_size(held) > largest_moved) return;
    if (is_sparse(block) || is_sparse(address_of(&held))) scattered.emplace_back(block, hash);
  });
  // In address order, so that the blocks left behind merge into long runs that malloc is slow to reuse.
  std::sort(scattered.begin(), scattered.end(), std::greater());
  for (const auto& [address, hash] : scattered) {
    items.compute(hash, [](item_cache::entry& entry) {
      if (entry.has_value()) entry.emplace(entry.value());
    });
  }
  items.purge();
} catch (const std::bad_alloc&) {
  return;  // every item is still there, moved or not
}

store::usage store::current_usage() {
  item_cache& items = state_->current();
  // The marks are read first, so that a reset meanwhile cannot put them above the counts.
  const std::uint64_t evictions_at_reset = state_->evictions_at_reset;
  const std::uint64_t expirations_at_reset = state_->expirations_at_reset;
  const auto counts = items.stats();
  return {items.size(), items.weight(), counts.evictions - evictions_at_reset,
          counts.expirations - expirations_at_reset};
}

void store::reset_usage_counts() {
  const auto counts = state_->items.stats();
  state_->evictions_at_reset = counts.evictions;
  state_->expirations_at_reset = counts.expirations;
}

}  // namespace guira::server
