// The jobs as loops, for a peer whose calls take one key.
#pragma once

#include "inputs.hpp"

namespace guira::bench::jobs {

// A value that is made only if its key is inserted.
template <std::invocable Make>
struct lazy {
  Make make;
  explicit(false) operator number() const { return make(); }
};

// upsert(key, first, visit) inserts `first` or visits the value, in one probe.
template <class Map>
concept peer_map =
    std::constructible_from<Map, std::size_t> &&
    requires(Map map, typename Map::view key, void (*visit)(number&)) { map.upsert(key, number{}, visit); };

template <peer_map Map>
class key_by_key : public Map {
  using key_span = std::span<const typename Map::view>;

 public:
  explicit key_by_key(std::size_t capacity = 0) : Map(capacity) {}

  void count(key_span keys) {
    for (const auto key : keys) this->upsert(key, number{1}, [](number& count) { ++count; });
  }

  template <std::invocable Next>
  void intern(key_span keys, number* numbers, Next next) {
    for (const auto key : keys) {
      number& out = *numbers++;
      const auto make = [&] { return out = next(); };
      this->upsert(key, lazy<decltype(make)>{make}, [&](const number& known) { out = known; });
    }
  }

  std::size_t insert_keys(key_span keys) {
    std::size_t inserted = 0;
    for (const auto key : keys) inserted += this->insert(key) ? 1U : 0U;
    return inserted;
  }

  void insert_rows(std::span<const row> rows) {
    for (const auto& [key, value] : rows) this->insert(key, value);
  }

  number sum_matches(key_span keys) {
    number sum = 0;
    this->find_all(keys, [&](number value) { sum += value; });
    return sum;
  }
};

}  // namespace guira::bench::jobs
