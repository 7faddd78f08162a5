// Times each job on any table, and checks the answer. A table is handed a thread's whole share of the input,
// so that it can use its best calls.
#pragma once

#include <atomic>
#include <stdexcept>

#include "inputs.hpp"
#include "process.hpp"
#include "team.hpp"

namespace guira::bench::jobs {

struct no_value {};  // makes a table a set

template <class Table>
concept counting_table = requires(Table table, std::span<const number> keys, void (*use)(number, number)) {
  table.count(keys);
  table.for_each(use);
};

// It can do every job.
template <class Table>
concept shared_table =
    counting_table<Table> && requires(Table table, std::span<const row> rows, std::span<const number> keys) {
      table.insert_rows(rows);
      { table.sum_matches(keys) } -> std::same_as<number>;
    };

inline void check(bool right, const char* what) {
  if (!right) throw std::runtime_error(std::string("wrong ") + what);
}

// Made before the table, and read before the table is checked or destroyed.
class meter {
 public:
  figures read(std::size_t inputs) const {
    const std::chrono::duration<double, std::nano> taken = clock::now() - start_;
    return {{"ns", taken.count() / static_cast<double>(inputs)},
            {"MiB", (resident_memory().peak - resident_) / (1 << 20)}};
  }

 private:
  double resident_ = resident_memory().now;
  clock::time_point start_ = clock::now();
};

template <class T, std::invocable<std::span<const T>> Work>
void share_out(const std::vector<T>& items, unsigned threads, Work work) {
  run_team(threads, [&](unsigned thread, clock::time_point /*start*/) {
    const std::size_t begin = items.size() * thread / threads;
    work(std::span(items).subspan(begin, items.size() * (thread + 1) / threads - begin));
    return tally{};
  });
}

template <template <class, class> class Table, class Key>
  requires counting_table<Table<number, number>>
figures perform(const counting<Key>& given, unsigned threads) {
  const meter cost;
  Table<Key, number> table;
  share_out(given.keys, threads, [&](auto keys) { table.count(keys); });
  figures result = cost.read(given.keys.size());

  // Each key is weighed by its hash, so a count under the wrong key shows too.
  number entries = 0;
  number balance = 0;
  for (const key_view<Key> key : given.keys) balance += hash{}(key);
  table.for_each([&](key_view<Key> key, number count) {
    ++entries;
    balance -= count * hash{}(key);
  });
  check(entries == given.distinct && balance == 0, "counts");
  return result;
}

template <template <class, class> class Table>
  requires shared_table<Table<number, number>>
figures perform(const interning& given, unsigned threads) {
  constexpr number none = ~number{0};
  std::vector<number> numbers(given.keys.size(), none);
  alignas(64) std::atomic<number> next = 0;
  const meter cost;
  alignas(64) Table<std::string, number> table;
  share_out(given.keys, threads, [&](auto keys) {
    table.intern(keys, numbers.data() + (keys.data() - given.keys.data()),
                 [&] { return next.fetch_add(1, std::memory_order_relaxed); });
  });
  figures result = cost.read(given.keys.size());

  // With as many numbers as keys, and one key for each number, each key has one number.
  std::vector<number> owners(given.distinct, none);
  for (std::size_t at = 0; at < numbers.size(); ++at) {
    check(numbers[at] < owners.size(), "range of numbers");
    const number owner = std::exchange(owners[numbers[at]], given.ids[at]);
    check(owner == none || owner == given.ids[at], "number for a key");
  }
  return result;
}

template <template <class, class> class Table>
  requires shared_table<Table<number, number>>
figures perform(const deduplicating& given, unsigned threads) {
  std::atomic<std::size_t> unseen = 0;
  const meter cost;
  Table<number, no_value> table;
  share_out(given.keys, threads, [&](auto keys) { unseen += table.insert_keys(keys); });
  check(unseen == given.distinct, "number of new keys");
  return cost.read(given.keys.size());
}

template <template <class, class> class Table>
  requires shared_table<Table<number, number>>
figures perform(const joining& given, unsigned threads) {
  std::atomic<number> sum = 0;
  const meter cost;
  Table<number, number> table(given.rows.size());
  share_out(given.rows, threads, [&](auto rows) { table.insert_rows(rows); });
  share_out(given.probes, threads, [&](auto keys) { sum += table.sum_matches(keys); });
  check(sum == given.matched_sum, "matches");
  return cost.read(given.rows.size() + given.probes.size());
}

// Returns no figures for a job that the table cannot do.
template <template <class, class> class Table>
  requires counting_table<Table<number, number>>
figures run(const input& any, unsigned threads) {
  return std::visit(
      [&](const auto& given) {
        if constexpr (requires { perform<Table>(given, threads); }) {
          return perform<Table>(given, threads);
        } else {
          return figures{};
        }
      },
      any);
}

struct entrant {
  std::string name;
  figures (*run)(const input&, unsigned threads);
};

entrant guira_entrant();

// Those that were built. It prints a note for each of the others.
std::vector<entrant> peer_entrants();

}  // namespace guira::bench::jobs
