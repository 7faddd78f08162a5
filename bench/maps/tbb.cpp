#include "adapter.hpp"

#if GUIRA_BENCH_HAS_TBB
#include <oneapi/tbb/concurrent_hash_map.h>
#include <oneapi/tbb/scalable_allocator.h>
#endif

namespace guira::bench {
namespace {

#if GUIRA_BENCH_HAS_TBB

struct hash_compare {
  using is_transparent = void;

  static std::size_t hash(const auto& key) { return bench::hash{}(key); }
  static bool equal(const auto& one, const auto& other) { return one == other; }
};

// The nodes come from oneTBB's own allocator, which would keep their pages for the next map.
struct allocator_cleanup {
  ~allocator_cleanup() { scalable_allocation_command(TBBMALLOC_CLEAN_ALL_BUFFERS, nullptr); }
};

template <class Key, class Value>
class tbb_adapter {
  using map_type = tbb::concurrent_hash_map<Key, Value, hash_compare>;

 public:
  explicit tbb_adapter(const sizing& size) : map_(size.capacity) {}

  template <value_user<Value> Use>
  [[gnu::always_inline]] bool find(key_view<Key> key, Use use) {
    typename map_type::const_accessor entry;
    if (!map_.find(entry, key)) return false;
    use(entry->second);
    return true;
  }

  // Without an accessor no entry is locked, but only the call with one takes a view for a key.
  template <passed<Value> V>
  bool insert(key_view<Key> key, V&& value) {
    if constexpr (std::is_same_v<key_view<Key>, Key>) {
      return map_.insert(typename map_type::value_type(key, std::forward<V>(value)));
    } else {
      typename map_type::accessor entry;
      if (!map_.insert(entry, key)) return false;
      entry->second = std::forward<V>(value);
      return true;
    }
  }

  template <std::invocable<Value&> Change>
  void upsert(key_view<Key> key, Change change, const Value& first) {
    typename map_type::accessor entry;
    if (map_.insert(entry, key)) {
      entry->second = first;
    } else {
      change(entry->second);
    }
  }

  template <value_user<Value> Use>
  void for_each(Use use) {
    for (const auto& entry : std::as_const(map_)) use(entry.second);
  }

  bool erase(key_view<Key> key) { return map_.erase(key); }
  std::size_t size() { return map_.size(); }

 private:
  allocator_cleanup cleanup_;  // before the map, to be destroyed after it
  map_type map_;
};

const registration<tbb_adapter, values::any> registered(
    "tbb", thread_safety::concurrent, "a scan takes no locks, and is not safe beside writers");

#else
const missing_peer missing("tbb", "libtbb-dev");
#endif

}  // namespace
}  // namespace guira::bench
