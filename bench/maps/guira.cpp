#include <guira/map.hpp>

#include "adapter.hpp"
#include "suite.hpp"

namespace guira::bench {
namespace {

template <class Key, class Value>
class guira_adapter {
 public:
  explicit guira_adapter(const sizing& size) : map_(options_for(size)) {}

  template <value_user<Value> Use>
  [[gnu::always_inline]] bool find(key_view<Key> key, Use use) {
    // As a user would: copy a word out, and read anything larger where it lies.
    if constexpr (std::is_scalar_v<Value>) {
      const std::optional<Value> value = map_.find(key);
      if (value) use(*value);
      return value.has_value();
    } else {
      return map_.visit(key, use);
    }
  }

  template <std::invocable<std::size_t, const Value&> Use>
  std::size_t find_batch(std::span<const key_view<Key>> keys, Use use) {
    return map_.find_batch(keys, use);
  }

  template <passed<Value> V>
  bool insert(key_view<Key> key, V&& value) {
    try {
      return map_.insert(key, std::forward<V>(value));
    } catch (const table_full&) {
      throw out_of_room();
    }
  }

  template <std::invocable<Value&> Change>
  void upsert(key_view<Key> key, Change change, const Value& first) {
    map_.upsert(key, change, first);
  }

  template <value_user<Value> Use>
  void for_each(Use use) {
    map_.for_each([&](const Key&, const Value& value) { use(value); });
  }

  bool erase(key_view<Key> key) { return map_.erase(key); }
  std::size_t size() { return map_.size(); }

 private:
  static options options_for(const sizing& size) {
    options chosen;
    chosen.capacity = size.capacity;
    chosen.fixed = size.fixed;
    chosen.max_load_factor = size.load.value_or(chosen.max_load_factor);
    return chosen;
  }

  map<Key, Value, bench::hash> map_;
};

const registration<guira_adapter, values::any> registered("guira");

}  // namespace

std::string guira_simd_target() { return std::string(simd_target()); }

}  // namespace guira::bench
