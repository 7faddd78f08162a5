#include <cmath>
#include <iostream>
#include <mutex>
#include <shared_mutex>

#if GUIRA_BENCH_HAS_BOOST
#include <boost/unordered/unordered_flat_map.hpp>
#include <boost/unordered/unordered_flat_set.hpp>
#include <boost/version.hpp>
#endif
// The first with the set and with bulk visitation.
#define GUIRA_BENCH_HAS_BOOST_BULK (GUIRA_BENCH_HAS_BOOST_CONCURRENT && BOOST_VERSION >= 108400)
#if GUIRA_BENCH_HAS_BOOST_BULK
#include <boost/unordered/concurrent_flat_map.hpp>
#include <boost/unordered/concurrent_flat_set.hpp>
#endif
#if GUIRA_BENCH_HAS_LIBCUCKOO
#include <libcuckoo/cuckoohash_map.hh>
#endif
#if GUIRA_BENCH_HAS_TBB
#include <oneapi/tbb/concurrent_hash_map.h>
#include <oneapi/tbb/spin_rw_mutex.h>
#endif

#include "hashed.hpp"
#include "key_by_key.hpp"
#include "run.hpp"

namespace guira::bench::jobs {
namespace {

template <template <class, class> class Map>
struct looped {
  template <class Key, class Value>
  using table = key_by_key<Map<Key, Value>>;
};

#if GUIRA_BENCH_HAS_BOOST_BULK
template <class Key, class Value>
struct boost_map {
  using view = key_view<Key>;
  std::conditional_t<std::same_as<Value, no_value>, boost::concurrent_flat_set<Key, hash>,
                     boost::concurrent_flat_map<Key, Value, hash, std::equal_to<>>>
      map;

  explicit boost_map(std::size_t capacity) { map.reserve(capacity); }
  bool insert(view key) { return map.insert(key); }
  bool insert(view key, Value value) { return map.try_emplace(key, value); }
  template <std::invocable<number&> Visit>
  void upsert(view key, auto first, Visit visit) {
    if constexpr (std::invocable<Visit, const number&>) {  // a shared lock will do
      map.try_emplace_or_cvisit(key, first, [&](const auto& entry) { visit(entry.second); });
    } else {
      map.try_emplace_or_visit(key, first, [&](auto& entry) { visit(entry.second); });
    }
  }
  void find_all(std::span<const view> keys, std::invocable<Value> auto use) {
    map.cvisit(keys.begin(), keys.end(), [&](const auto& entry) { use(entry.second); });
  }
  void for_each(std::invocable<Key, Value> auto use) {
    map.cvisit_all([&](const auto& entry) { use(entry.first, entry.second); });
  }
};
#endif

#if GUIRA_BENCH_HAS_BOOST
template <class Key, class Value>
using flat_table = std::conditional_t<std::same_as<Value, no_value>, boost::unordered_flat_set<Key, hash>,
                                      boost::unordered_flat_map<Key, Value, reusing_hash, std::equal_to<>>>;

template <class Key>
void flat_upsert(flat_table<Key, number>& map, hashed<key_view<Key>> key, auto first,
                 std::invocable<number&> auto visit) {
#if BOOST_VERSION >= 108200
  if (const auto [entry, is_new] = map.try_emplace(key, first); !is_new) visit(entry->second);
#else  // it cannot insert by view
  if (const auto entry = map.find(key); entry != map.end()) return visit(entry->second);
  map.try_emplace(Key(key.key), first);
#endif
}

template <class Key, class Value>
class local_table {
  using flat = flat_table<Key, Value>;

 public:
  // A thread that is done leaves its map, or merges the one that was left. So merges run side by side.
  void count(std::span<const key_view<Key>> keys) {
    flat mine;
    for (const auto key : keys) flat_upsert<Key>(mine, {key}, number{1}, [](number& count) { ++count; });
    for (;;) {
      std::unique_lock lock(mutex_);
      if (left_.empty()) return left_.swap(mine);
      flat other = std::move(left_);
      lock.unlock();
      if (other.size() > mine.size()) mine.swap(other);
      // New keys come in the order of their hashes, and would pile up in a map without room for them all.
      erase_if(other, [&](const auto& entry) {
        const auto common = mine.find(entry.first);
        if (common != mine.end()) common->second += entry.second;
        return common != mine.end();
      });
      mine.reserve(mine.size() + other.size());
      mine.merge(other);
    }
  }
  void for_each(std::invocable<Key, Value> auto use) {
    for (const auto& [key, count] : left_) use(key, count);
  }

 private:
  std::mutex mutex_;
  flat left_;
};
#endif

#if GUIRA_BENCH_HAS_BOOST && GUIRA_BENCH_HAS_TBB
template <class Key, class Value>
struct sharded_map {
  using view = key_view<Key>;
  struct alignas(64) shard {
    tbb::spin_rw_mutex mutex;
    flat_table<Key, Value> map;
  };
  std::array<shard, 256> shards;

  // Four standard deviations above its even share, so that no shard has to grow.
  explicit sharded_map(std::size_t capacity) {
    const double share = static_cast<double>(capacity) / static_cast<double>(shards.size());
    for (shard& one : shards) one.map.reserve(static_cast<std::size_t>(share + 4 * std::sqrt(share)));
  }
  // The flat map takes its fingerprint from the lowest byte and its position from the highest bits.
  shard& shard_of(hashed<view> key) { return shards[(key.code >> 8) % shards.size()]; }

  bool insert(view key, std::same_as<Value> auto... value) {
    shard& one = shard_of({key});
    const std::lock_guard lock(one.mutex);
    return one.map.emplace(key, value...).second;
  }
  void upsert(view key, auto first, std::invocable<number&> auto visit) {
    const hashed<view> known{key};
    shard& one = shard_of(known);
    const std::lock_guard lock(one.mutex);
    flat_upsert<Key>(one.map, known, first, visit);
  }
  void find_all(std::span<const view> keys, std::invocable<Value> auto use) {
    for (const view key : keys) {
      const hashed<view> known{key};
      shard& one = shard_of(known);
      const std::shared_lock lock(one.mutex);
      if (const auto entry = one.map.find(known); entry != one.map.end()) use(entry->second);
    }
  }
  void for_each(std::invocable<Key, Value> auto use) {
    for (const shard& one : shards) {
      for (const auto& [key, value] : one.map) use(key, value);
    }
  }
};
#endif

#if GUIRA_BENCH_HAS_LIBCUCKOO
template <class Key, class Value>
struct libcuckoo_map {
  using view = key_view<Key>;
  libcuckoo::cuckoohash_map<Key, Value, hash, std::equal_to<>> map;

  explicit libcuckoo_map(std::size_t capacity) : map(capacity != 0 ? capacity : libcuckoo::DEFAULT_SIZE) {}
  bool insert(view key, Value value = {}) { return map.insert(key, value); }
  void upsert(view key, auto first, std::invocable<number&> auto visit) { map.upsert(key, visit, first); }
  void find_all(std::span<const view> keys, std::invocable<Value> auto use) {
    for (const view key : keys) map.find_fn(key, use);
  }
  void for_each(std::invocable<Key, Value> auto use) {
    for (const auto& [key, value] : map.lock_table()) use(key, value);
  }
};
#endif

#if GUIRA_BENCH_HAS_TBB
template <class Key, class Value>
struct tbb_map {
  using view = key_view<Key>;
  struct hash_compare {
    using is_transparent = void;
    static std::size_t hash(view key) { return bench::hash{}(key); }
    static bool equal(view one, view other) { return one == other; }
  };
  using map_type = tbb::concurrent_hash_map<Key, Value, hash_compare>;
  map_type map;

  explicit tbb_map(std::size_t capacity) : map(capacity) {}
  bool insert(view key, Value value = {}) { return map.insert({key, value}); }
  void upsert(view key, auto first, std::invocable<number&> auto visit) {
    typename map_type::accessor entry;
    if (!map.insert(entry, key)) return visit(entry->second);
    entry->second = first;
  }
  void find_all(std::span<const view> keys, std::invocable<Value> auto use) {
    for (const view key : keys) {
      if (typename map_type::const_accessor entry; map.find(entry, key)) use(entry->second);
    }
  }
  void for_each(std::invocable<Key, Value> auto use) {
    for (const auto& [key, value] : map) use(key, value);
  }
};
#endif

}  // namespace

std::vector<entrant> peer_entrants() {
  std::vector<entrant> peers;
#if GUIRA_BENCH_HAS_BOOST_BULK
  peers.push_back({"boost", run<looped<boost_map>::table>});
#else
  std::cerr << "boost: skipped; it needs Boost 1.84 or later, named by BOOST_ROOT\n";
#endif
#if GUIRA_BENCH_HAS_BOOST && GUIRA_BENCH_HAS_TBB
  peers.push_back({"shards", run<looped<sharded_map>::table>});
#else
  std::cerr << "shards: skipped; it needs Boost 1.81 or later, and libtbb-dev\n";
#endif
#if GUIRA_BENCH_HAS_LIBCUCKOO
  peers.push_back({"libcuckoo", run<looped<libcuckoo_map>::table>});
#else
  std::cerr << "libcuckoo: skipped; it needs libcuckoo-dev\n";
#endif
#if GUIRA_BENCH_HAS_TBB
  peers.push_back({"tbb", run<looped<tbb_map>::table>});
#else
  std::cerr << "tbb: skipped; it needs libtbb-dev\n";
#endif
#if GUIRA_BENCH_HAS_BOOST
  peers.push_back({"local", run<local_table>});
#else
  std::cerr << "local: skipped; it needs Boost 1.81 or later\n";
#endif
  return peers;
}

}  // namespace guira::bench::jobs
