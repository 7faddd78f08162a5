// All that an adapter includes. An adapter is a class template over the key and the value that satisfies
// `map_adapter`, and one `registration` of it. The loops here are compiled with it, so its calls inline.
#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <type_traits>
#include <utility>

#include "driver.hpp"
#include "keys.hpp"

namespace guira::bench {

// find calls `use` on the value, if there is one; mark it always_inline, or `use` may be passed through
// memory. insert leaves a key that is present as it is.
template <class Map, class Key, class Value>
concept map_adapter = std::constructible_from<Map, const sizing&> &&
                      requires(Map map, key_view<Key> key, const Value& value, void (*use)(const Value&)) {
                        { map.find(key, use) } -> std::same_as<bool>;
                        { map.insert(key, value) } -> std::same_as<bool>;
                        { map.erase(key) } -> std::same_as<bool>;
                        { map.size() } -> std::convertible_to<std::size_t>;
                      };

// For adapters to constrain their calls with.
template <class Use, class Value>
concept value_user = std::invocable<Use&, const Value&>;
template <class V, class Value>
concept passed = std::same_as<std::remove_cvref_t<V>, Value>;

// Adds up the numbers in the values that it is shown.
template <bench_value Value>
struct summer {
  void operator()(const Value& value) const { sum += number_in(value); }
  void operator()(std::size_t /*position*/, const Value& value) const { sum += number_in(value); }

  std::uint64_t& sum;
};

// Optional: the map's own batch call. It calls `use(value)` or `use(position, value)` for each hit, and
// returns their number.
template <class Map, class Key, class Value>
concept batching_adapter = requires(Map map, std::span<const key_view<Key>> keys, summer<Value> use) {
  { map.find_batch(keys, use) } -> std::convertible_to<std::size_t>;
};

// Optional: calls `use(value)` for each entry. No thread writes meanwhile, but several may scan.
template <class Map, class Value>
concept scanning_adapter = requires(Map map, summer<Value> use) { map.for_each(use); };

// Optional: calls `change(value)` with the key held, or else inserts `first`.
template <class Map, class Key, class Value>
concept upserting_adapter = requires(Map map, key_view<Key> key, void (*change)(Value&), const Value& first) {
  map.upsert(key, change, first);
};

// Each loop works on local copies of its generator and counts, which can then live in registers.
template <template <class, class> class Adapter, class Keys, bench_value Value>
  requires map_adapter<Adapter<typename Keys::key_type, Value>, typename Keys::key_type, Value>
class adapter_driver final : public driver {
  using key_type = typename Keys::key_type;
  using map_type = Adapter<key_type, Value>;

 public:
  adapter_driver(const sizing& size, std::size_t entries) : key_of_(2 * entries), map_(size) {}

  tally insert(std::uint64_t begin, std::uint64_t end) override {
    std::uint64_t inserted = 0;
    for (std::uint64_t id = 2 * begin; id < 2 * end; id += 2) inserted += insert_one(id);
    return {.calls = end - begin, .inserted = inserted};
  }

  tally erase(std::uint64_t begin, std::uint64_t end) override {
    std::uint64_t erased = 0;
    for (std::uint64_t id = 2 * begin; id < 2 * end; id += 2) erased += map_.erase(key_of_(id));
    return {.calls = end - begin, .erased = erased};
  }

  tally find(uniform_ids ids, random_bits& random) override {
    random_bits local_random = random;
    std::uint64_t found = 0, wrong = 0;
    for (std::size_t call = 0; call < calls_per_burst; ++call)
      found += find_one(ids.draw(local_random), wrong);
    random = local_random;
    return {.calls = calls_per_burst, .found = found, .wrong_values = wrong};
  }

  tally find_batches(uniform_ids ids, random_bits& random) override {
    random_bits local_random = random;
    std::uint64_t found = 0, sum = 0, expected_sum = 0;
    std::array<key_view<key_type>, batch_size> keys;
    for (std::size_t call = 0; call < calls_per_burst; call += batch_size) {
      for (key_view<key_type>& key : keys) {
        const std::uint64_t id = ids.draw(local_random);
        key = key_of_(id);
        expected_sum += ~id;
      }
      found += find_each(keys, {sum});
    }
    random = local_random;
    return {.calls = calls_per_burst, .found = found, .wrong_values = (sum - expected_sum) % one_count != 0};
  }

  tally mix(uniform_ids& ids, unsigned write_percent, random_bits& random) override {
    return mix_from(ids, write_percent, random);
  }
  tally mix(streamed_ids& ids, unsigned write_percent, random_bits& random) override {
    return mix_from(ids, write_percent, random);
  }

  tally count([[maybe_unused]] streamed_ids& entries) override {
    if constexpr (upserting_adapter<map_type, key_type, Value>) {
      streamed_ids local_entries = entries;
      const Value first = value_of<Value>(0);
      for (std::size_t call = 0; call < calls_per_burst; ++call) {
        map_.upsert(
            key_of_(2 * local_entries.next()), [](Value& value) { number_in(value) += one_count; }, first);
      }
      entries = local_entries;
    }
    return {.calls = calls_per_burst};
  }

  std::uint64_t sum() override {
    std::uint64_t total = 0;
    if constexpr (scanning_adapter<map_type, Value>) map_.for_each(summer<Value>{total});
    return total;
  }

  std::size_t size() override { return map_.size(); }

 private:
  [[gnu::always_inline]] bool find_one(std::uint64_t id, std::uint64_t& wrong) {
    return map_.find(key_of_(id), [&](const Value& value) { wrong += !is_value_of(id, value); });
  }

  [[gnu::always_inline]] bool insert_one(std::uint64_t id) {
    return map_.insert(key_of_(id), value_of<Value>(id));
  }

  std::size_t find_each(std::span<const key_view<key_type>> keys, summer<Value> use) {
    if constexpr (batching_adapter<map_type, key_type, Value>) {
      return map_.find_batch(keys, use);
    } else {
      std::size_t found = 0;
      for (const key_view<key_type> key : keys) found += map_.find(key, use);
      return found;
    }
  }

  template <class Ids>
  tally mix_from(Ids& ids, unsigned write_percent, random_bits& random) {
    Ids local_ids = ids;
    random_bits local_random = random;
    const std::uint64_t insert_share = UINT64_MAX / 200 * write_percent;
    std::uint64_t found = 0, wrong = 0, inserted = 0, erased = 0;
    for (std::size_t call = 0; call < calls_per_burst; ++call) {
      const std::uint64_t id = local_ids.draw(local_random);
      const std::uint64_t choice = local_random.next();
      if (choice >= 2 * insert_share) {
        found += find_one(id, wrong);
      } else if (choice < insert_share) {
        inserted += insert_one(id);
      } else {
        erased += map_.erase(key_of_(id));
      }
    }
    ids = local_ids;
    random = local_random;
    return {calls_per_burst, found, wrong, inserted, erased};
  }

  const Keys key_of_;
  alignas(128) map_type map_;  // what the map writes shares no cache line with what the harness reads
};

// Whether a map holds values that are not trivially copyable. Only then is it measured with shared_ptr.
enum class values { plain, any };

// Define one at namespace scope to add a map to guira-bench.
template <template <class, class> class Adapter, values Values = values::plain>
struct registration {
  explicit registration(std::string name, thread_safety safety = thread_safety::concurrent,
                        std::string note = {}) {
    using number = std::uint64_t;
    const abilities can{.hold_pointers = Values == values::any,
                        .upsert = upserting_adapter<Adapter<number, number>, number, number>,
                        .scan = scanning_adapter<Adapter<number, number>, number>};
    register_map({std::move(name), &make, safety, std::move(note), can});
  }

  static std::unique_ptr<driver> make(entry_kind kind, const sizing& size, std::size_t entries) {
    if (kind == entry_kind::string_keys) {
      return std::make_unique<adapter_driver<Adapter, string_keys, std::uint64_t>>(size, entries);
    }
    if (kind == entry_kind::large_values) {
      return std::make_unique<adapter_driver<Adapter, integer_keys, large_value>>(size, entries);
    }
    if constexpr (Values == values::any) {
      if (kind == entry_kind::pointer_values) {
        return std::make_unique<adapter_driver<Adapter, integer_keys, pointer_value>>(size, entries);
      }
    }
    return std::make_unique<adapter_driver<Adapter, integer_keys, std::uint64_t>>(size, entries);
  }
};

// Stands in for a peer whose library is not installed.
struct missing_peer {
  missing_peer(std::string name, const std::string& needs) {
    register_map({.name = std::move(name), .note = "skipped; it needs " + needs});
  }
};

}  // namespace guira::bench
