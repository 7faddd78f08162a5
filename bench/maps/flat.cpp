// The two peers made of boost::unordered_flat_map: one bare, as the ceiling, and 256 behind locks.
#include "adapter.hpp"
#include "hashed.hpp"

#if GUIRA_BENCH_HAS_BOOST && GUIRA_BENCH_HAS_TBB
#include <oneapi/tbb/spin_rw_mutex.h>

#include <boost/unordered/unordered_flat_map.hpp>
#include <boost/version.hpp>
#include <cmath>
#include <mutex>
#include <shared_mutex>
#endif

namespace guira::bench {
namespace {

#if GUIRA_BENCH_HAS_BOOST && GUIRA_BENCH_HAS_TBB

template <class Key, class Value>
class flat_adapter {
  using hashed_key = hashed<key_view<Key>>;

 public:
  flat_adapter() = default;
  explicit flat_adapter(const sizing& size) { reserve(size.capacity); }

  void reserve(std::size_t entries) { map_.reserve(entries); }

  template <value_user<Value> Use>
  [[gnu::always_inline]] bool find(hashed_key key, Use use) {
    const auto entry = map_.find(key);
    if (entry == map_.end()) return false;
    use(entry->second);
    return true;
  }

  template <passed<Value> V>
  bool insert(hashed_key key, V&& value) {
#if BOOST_VERSION >= 108200
    return map_.try_emplace(key, std::forward<V>(value)).second;
#else
    // Boost 1.81 cannot insert by view. A probe is cheaper than a string built for nothing.
    if (std::is_same_v<Key, std::string> && map_.contains(key)) return false;
    return map_.try_emplace(Key(key.key), std::forward<V>(value)).second;
#endif
  }

  template <std::invocable<Value&> Change>
  void upsert(hashed_key key, Change change, const Value& first) {
    if (const auto entry = map_.find(key); entry != map_.end()) {
      change(entry->second);
    } else {
      map_.try_emplace(Key(key.key), first);
    }
  }

  template <value_user<Value> Use>
  void for_each(Use use) {
    for (const auto& entry : map_) use(entry.second);
  }

  bool erase(hashed_key key) { return map_.erase(key) != 0; }
  std::size_t size() { return map_.size(); }

 private:
  boost::unordered_flat_map<Key, Value, reusing_hash, std::equal_to<>> map_;
};

template <class Key, class Value>
class sharded_adapter {
  using hashed_key = hashed<key_view<Key>>;

 public:
  // Four standard deviations above its even share, so that no shard has to grow.
  explicit sharded_adapter(const sizing& size) {
    const double share = static_cast<double>(size.capacity) / shard_count;
    for (shard& one : shards_) one.map.reserve(static_cast<std::size_t>(share + 4 * std::sqrt(share)));
  }

  template <value_user<Value> Use>
  [[gnu::always_inline]] bool find(hashed_key key, Use use) {
    shard& one = shard_of(key);
    const std::shared_lock lock(one.mutex);
    return one.map.find(key, use);
  }

  template <passed<Value> V>
  bool insert(hashed_key key, V&& value) {
    shard& one = shard_of(key);
    const std::lock_guard lock(one.mutex);
    return one.map.insert(key, std::forward<V>(value));
  }

  template <std::invocable<Value&> Change>
  void upsert(hashed_key key, Change change, const Value& first) {
    shard& one = shard_of(key);
    const std::lock_guard lock(one.mutex);
    one.map.upsert(key, change, first);
  }

  template <value_user<Value> Use>
  void for_each(Use use) {
    for (shard& one : shards_) {
      const std::shared_lock lock(one.mutex);
      one.map.for_each(use);
    }
  }

  bool erase(hashed_key key) {
    shard& one = shard_of(key);
    const std::lock_guard lock(one.mutex);
    return one.map.erase(key);
  }

  std::size_t size() {
    std::size_t total = 0;
    for (shard& one : shards_) total += one.map.size();
    return total;
  }

 private:
  static constexpr std::size_t shard_count = 256;

  struct alignas(64) shard {
    tbb::spin_rw_mutex mutex;
    flat_adapter<Key, Value> map;
  };

  // The flat map takes its fingerprint from the lowest byte and its position from the highest bits.
  shard& shard_of(const hashed_key& key) { return shards_[(key.code >> 8) % shard_count]; }

  std::array<shard, shard_count> shards_;
};

const registration<sharded_adapter, values::any> sharded("shards");
const registration<flat_adapter, values::any> bare("flat", thread_safety::one_thread);

#else
const missing_peer sharded("shards", "Boost 1.81 or later, and libtbb-dev");
const missing_peer bare("flat", "Boost 1.81 or later, and libtbb-dev");
#endif

}  // namespace
}  // namespace guira::bench
