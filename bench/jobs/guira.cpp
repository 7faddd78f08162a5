#include <guira/map.hpp>
#include <guira/set.hpp>

#include "run.hpp"

namespace guira::bench::jobs {
namespace {

template <class Key, class Value>
class guira_table {
  using key_span = std::span<const key_view<Key>>;

 public:
  explicit guira_table(std::size_t capacity = 0) : table_(options{.capacity = capacity}) {}

  void count(key_span keys) {
    auto counts = table_.accumulator();
    for (const key_view<Key> key : keys) counts.add(key, number{1});
    counts.flush();
  }

  void intern(key_span keys, number* numbers, std::invocable auto next) {
    table_.compute_batch(keys, [&](std::size_t position, auto& entry) {
      if (!entry) entry.emplace(next());
      numbers[position] = *entry;
    });
  }

  number sum_matches(key_span keys) {
    number sum = 0;
    table_.find_batch(keys, [&](std::size_t /*position*/, number value) { sum += value; });
    return sum;
  }

  std::size_t insert_keys(key_span keys) { return table_.insert_batch(keys); }
  void insert_rows(std::span<const row> rows) { table_.insert_batch(rows); }
  void for_each(std::invocable<Key, Value> auto use) { table_.for_each(use); }

 private:
  std::conditional_t<std::same_as<Value, no_value>, set<Key, hash>, map<Key, Value, hash>> table_;
};

}  // namespace

entrant guira_entrant() { return {"guira", run<guira_table>}; }

}  // namespace guira::bench::jobs
