#include "adapter.hpp"

#if GUIRA_BENCH_HAS_BOOST_CONCURRENT
#include <boost/unordered/concurrent_flat_map.hpp>
#include <boost/version.hpp>
#include <functional>
#endif

namespace guira::bench {
namespace {

#if GUIRA_BENCH_HAS_BOOST_CONCURRENT

template <class Key, class Value>
class boost_adapter {
 public:
  explicit boost_adapter(const sizing& size) { map_.reserve(size.capacity); }

  template <value_user<Value> Use>
  [[gnu::always_inline]] bool find(key_view<Key> key, Use use) {
    return map_.cvisit(key, on_value(use)) != 0;
  }

#if BOOST_VERSION >= 108400  // the first with bulk visitation
  template <value_user<Value> Use>
  std::size_t find_batch(std::span<const key_view<Key>> keys, Use use) {
    return map_.cvisit(keys.begin(), keys.end(), on_value(use));
  }
#endif

  template <passed<Value> V>
  bool insert(key_view<Key> key, V&& value) {
    return map_.try_emplace(key, std::forward<V>(value));
  }

  template <std::invocable<Value&> Change>
  void upsert(key_view<Key> key, Change change, const Value& first) {
    map_.try_emplace_or_visit(key, first, on_value(change));
  }

  template <value_user<Value> Use>
  void for_each(Use use) {
    map_.cvisit_all(on_value(use));
  }

  bool erase(key_view<Key> key) { return map_.erase(key) != 0; }
  std::size_t size() { return map_.size(); }

 private:
  template <std::invocable<Value&> Use>
  static auto on_value(Use& use) {
    return [&use](auto& entry) { use(entry.second); };
  }

  boost::concurrent_flat_map<Key, Value, hash, std::equal_to<>> map_;
};

const registration<boost_adapter, values::any> registered("boost");

#else
const missing_peer missing(
    "boost", "Boost 1.83 or later, such as conda-forge's libboost-headers, named by BOOST_ROOT");
#endif

}  // namespace
}  // namespace guira::bench
