#include "adapter.hpp"

#if GUIRA_BENCH_HAS_LIBCUCKOO
#include <functional>
#include <libcuckoo/cuckoohash_map.hh>
#endif

namespace guira::bench {
namespace {

#if GUIRA_BENCH_HAS_LIBCUCKOO

template <class Key, class Value>
class libcuckoo_adapter {
 public:
  explicit libcuckoo_adapter(const sizing& size)
      : map_(static_cast<std::size_t>(static_cast<double>(size.capacity) / size.load.value_or(1))) {
    if (size.fixed) map_.maximum_hashpower(map_.hashpower());
  }

  template <value_user<Value> Use>
  [[gnu::always_inline]] bool find(key_view<Key> key, Use use) {
    return map_.find_fn(key, use);
  }

  template <passed<Value> V>
  bool insert(key_view<Key> key, V&& value) {
    try {
      return map_.insert(key, std::forward<V>(value));
    } catch (const libcuckoo::maximum_hashpower_exceeded&) {
      throw out_of_room();
    }
  }

  template <std::invocable<Value&> Change>
  void upsert(key_view<Key> key, Change change, const Value& first) {
    map_.upsert(key, change, first);
  }

  template <value_user<Value> Use>
  void for_each(Use use) {
    for (const auto& entry : map_.lock_table()) use(entry.second);
  }

  bool erase(key_view<Key> key) { return map_.erase(key); }
  std::size_t size() { return map_.size(); }

 private:
  libcuckoo::cuckoohash_map<Key, Value, hash, std::equal_to<>> map_;
};

const registration<libcuckoo_adapter, values::any> registered(
    "libcuckoo", thread_safety::concurrent, "a scan locks the whole map, so threads scan one by one");

#else
const missing_peer missing("libcuckoo", "libcuckoo-dev");
#endif

}  // namespace
}  // namespace guira::bench
