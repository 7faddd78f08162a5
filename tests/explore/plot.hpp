// A scenario on a map, as data: the calls that set it up, and those of each thread. Every run is checked
// against a sequential map, so a plot says nothing about results.
#pragma once

#include <cstddef>
#include <functional>
#include <initializer_list>
#include <string>
#include <vector>

#include "explore/engine.hpp"
#include "explore/subject.hpp"

namespace guira::explore {

// A key that has one bucket only, and so never moves.
inline key_id pin(unsigned eighth, unsigned variant = 0) { return key(eighth, eighth, variant); }

// Another key with the very same hash.
inline key_id double_of(key_id original) { return original + (key_id{1} << 32); }

enum class verb {
  find,
  find_in_batch,
  visit,
  insert,
  insert_in_batch,
  insert_through_view,
  update,
  upsert,
  upsert_in_batch,
  erase,
  swap,  // the values of two keys, or their absence. These four are one compute() each
  write_both,
  erase_both,
  write_both_through_view,
  borrow,
  scan,
  erase_by_scan,
  reserve,
  shrink,
  starve,
  grow_past,  // in the setup only: inserts `other_key` while the key is held, so that growth passes over its
              // bucket
};

struct call {
  verb what;
  std::uint64_t argument = 0;  // a key; for `reserve`, buckets; for `starve`, which allocation fails
  key_id other_key = 0;
};

using calls = std::vector<call>;

inline calls operator+(calls first, const calls& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

inline calls put(std::initializer_list<key_id> keys) {
  calls all;
  for (const key_id each : keys) all.push_back({verb::insert, each});
  return all;
}

inline calls fill(unsigned eighth) { return put({pin(eighth, 0), pin(eighth, 1)}); }

// Puts a key in its home, and fills that bucket.
inline calls lodge(key_id mover, unsigned home) { return put({mover, pin(home, 0)}); }

// Pushes a lodged key out.
inline call crowd(unsigned eighth) { return {verb::insert, pin(eighth, 1)}; }

// Fills a key's home, so that the key goes to its second bucket.
inline calls send_away(key_id guest, unsigned home) { return fill(home) + put({guest}); }

struct plot {
  std::size_t buckets = 4;  // a power of two, or none. The map grows only once every slot could be taken
  bool fixed = false;       // table_full fails the run, except from an insert of `may_be_refused`
  key_id may_be_refused = 0;
  calls setup{};
  std::vector<calls> threads{};
  std::size_t statistics::* counts = nullptr;  // what the threads must raise, or lower, in some schedule
  // Calls on two different keys need not fall in one order under weak memory, unless a compute() on both puts
  // them there. A plot that makes any calls at all is then checked key by key.
  bool has_any_calls = false;
};

// Those of a plot's map, in which key() holds.
options options_for(std::size_t buckets, bool fixed);

// Registers `name`/optimistic, /locked and /biased, and /numbers too if a thread scans or inserts in a batch.
// The second form draws a new plot for each run.
void add_plot(const std::string& name, const plot& fixed_plot);
void add_random_plots(const std::string& name, const std::function<plot()>& draw);

}  // namespace guira::explore
