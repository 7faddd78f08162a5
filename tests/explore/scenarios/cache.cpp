// The cache's reclamation, loading and accounting, on the shipped code.
#include <array>
#include <chrono>
#include <guira/detail/cache/store.hpp>
#include <map>
#include <set>

#include "explore/overtaking.hpp"

namespace guira::explore {
namespace {

struct cache_tuning : detail::default_tuning {
  using sync = controlled_sync;
  static constexpr unsigned bucket_slots = 2;
};

// A key or value that fails the run if it is read after its destruction.
class tracked {
 public:
  tracked(unsigned number) : number_(number) { living->insert(this); }
  tracked(const tracked& other) : tracked(other.number()) {}
  tracked& operator=(const tracked&) = delete;
  ~tracked() {
    number_.write(0);  // to Relacy, a race with any reader that is not ordered before it
    living->erase(this);
  }

  unsigned number() const {
    require(living->contains(this), "an entry was read after it was freed");
    return static_cast<unsigned>(number_.read());
  }

  bool operator==(const tracked& other) const { return number() == other.number(); }

  static inline std::set<const tracked*>* living = nullptr;

 private:
  plain_word number_;
};

struct tracked_hash {
  std::size_t operator()(const tracked& key) const { return key.number(); }
};

using store = detail::cache_store<tracked, tracked, tracked_hash, std::equal_to<>, cache_tuning>;

using namespace std::chrono_literals;

struct load_failure {};

struct bench_settings {
  std::size_t max_weight = 2;
  std::chrono::nanoseconds idle_ttl = detail::for_ever;
  std::chrono::nanoseconds refresh_after = detail::for_ever;
};

// A cache so small that each removal collects at once. Values are unique and never zero; from 1,000 up they
// weigh 15, and otherwise 1.
class bench {
 public:
  explicit bench(bench_settings chosen = {})
      : cache_(settings(chosen), {}, {}, {.thread_shards = 2, .key_stripes = 1}, {.seed = 1}) {}

  void put(unsigned key, unsigned value, detail::lifetime ttl = detail::for_ever) {
    if (cache_.put(tracked(key), tracked(value), ttl)) stored_.insert(value);
  }

  void erase(unsigned key) { cache_.erase(tracked(key)); }
  void clear() { cache_.clear(); }
  void purge() { cache_.purge(); }
  void set_max_weight(std::size_t bound) { cache_.set_max_weight(bound); }
  std::size_t weight() const { return cache_.live_totals().weight; }
  std::uint64_t hits() const { return cache_.statistics().hits; }
  void advance(std::chrono::nanoseconds step) { now_ += step; }

  std::size_t erase_values_below(unsigned limit) {
    auto is_doomed = [&](const tracked& /*key*/, const tracked& value) { return value.number() < limit; };
    return cache_.erase_if(is_doomed);
  }

  // Zero for a miss. Other threads may run while the value is in use.
  unsigned find(unsigned key) {
    unsigned found = 0;
    cache_.visit(tracked(key), [&](const tracked& value) {
      found = value.number();
      let_others_run();
      require(value.number() == found, "a value changed under its reader");
    });
    return found;
  }

  void compute(unsigned key, const std::function<void(store::entry&)>& f) {
    auto call = [&](store::entry& entry) {
      let_others_run();
      f(entry);
      let_others_run();
    };
    cache_.compute(tracked(key), call);
  }

  void increment(unsigned key) {
    compute(key, [&](store::entry& entry) {
      stored_.insert(entry.emplace(entry.has_value() ? entry.value().number() + 1 : 101).number());
    });
  }

  // A loader that returns zero finds nothing.
  unsigned load(unsigned key, const std::function<unsigned()>& loader) {
    const auto run = [&](load_context& /*context*/) {
      ++loads;
      const unsigned value = loader();
      let_others_run();
      return value != 0 ? std::optional<tracked>(value) : std::nullopt;
    };
    const std::optional<tracked> loaded = cache_.find_or_load(tracked(key), run, true);
    return loaded ? loaded->number() : 0;
  }

  // With the threads ended: the books balance, and all that was removed is announced and freed.
  void settle() {
    std::size_t weight = 0;
    cache_.for_each([&](const tracked& key, const tracked& value) {
      weight += weigh(key, value);
      return true;
    });
    require(cache_.live_totals().weight == weight, "weight() is not the sum over the entries");
    require(weight <= cache_.max_weight(), "the cache is over its bound");
    cache_.clear();
    for (const unsigned value : stored_) require(causes.contains(value), "a value left without a notice");
    require(living_.empty(), "an entry was never freed");
  }

  unsigned loads = 0;
  std::map<unsigned, removal_cause> causes;

 private:
  static std::size_t weigh(const tracked& /*key*/, const tracked& value) {
    return value.number() < 1000 ? 1 : 15;
  }

  cache_options<tracked, tracked> settings(bench_settings chosen) {
    tracked::living = &living_;
    const auto note = [this](const tracked& /*key*/, const tracked& value, removal_cause cause) {
      require(causes.emplace(value.number(), cause).second, "a value had two notices");
    };
    return {.max_weight = chosen.max_weight,
            .weigher = weigh,
            .on_removal = note,
            .clock = [this] { return now_; },
            .idle_ttl = chosen.idle_ttl,
            .refresh_after = chosen.refresh_after};
  }

  void let_others_run() { step_.load(relaxed); }

  std::set<const tracked*> living_;
  std::set<unsigned> stored_;
  detail::cache_time now_;
  controlled_sync::atomic<unsigned> step_;
  store cache_;
};

bool read_against_overwrite() {
  bench cache;
  cache.put(1, 10);
  unsigned seen = 0;
  concurrently({[&] { seen = cache.find(1); }, [&] { cache.put(1, 11); }});
  require(seen == 10 || seen == 11, "a reader missed a key that was always there");
  cache.settle();
  return seen == 10;
}

// There are two lines to announce in. The third reader has to add a spare, which the collector must find.
bool readers_against_eviction() {
  bench cache({.max_weight = 1});
  cache.put(1, 10);
  unsigned total = 0;
  const auto read = [&] {
    const unsigned seen = cache.find(1);
    require(seen == 0 || seen == 10, "a reader saw another key's value");
    total += seen;
  };
  concurrently({read, read, read, [&] { cache.put(2, 20); }});
  require(cache.hits() == total / 10, "a hit was not counted");
  cache.settle();
  return total == 30;
}

// The same with the lines taken by others from the start, which needs fewer preemptions.
bool reader_in_a_spare_line() {
  auto& lines = controlled_sync::one_for_the_module<detail::module_state<controlled_sync>>()->readers;
  std::array<detail::reader_lines, 2> others;
  for (detail::reader_lines& each : others)
    require(lines.announce(&each, each) != nullptr, "no line was free");
  return read_against_overwrite();
}

// The victim can have two owners.
bool eviction_against_overwrite() {
  bench cache({.max_weight = 1});
  cache.put(1, 10);
  concurrently({[&] { cache.put(2, 20); }, [&] { cache.put(1, 11); }});
  cache.settle();
  return cache.causes.at(10) == removal_cause::replaced;
}

bool compute_against_put() {
  bench cache;
  if (choose(2) == 1) cache.put(1, 10);
  concurrently({[&] { cache.increment(1); }, [&] { cache.put(1, 20); }});
  const unsigned last = cache.find(1);
  require(last == 20 || last == 21, "compute overwrote a put that it had not seen");
  cache.settle();
  return last == 21;
}

bool two_computes() {
  bench cache;
  if (choose(2) == 1) cache.put(1, 100);
  concurrently({[&] { cache.increment(1); }, [&] { cache.increment(1); }});
  require(cache.find(1) == 102, "an increment was lost");
  cache.settle();
  return true;
}

template <bool Computes>
bool write_behind_computes() {
  bench cache;
  const auto hold = [&](const action& meanwhile) { cache.compute(1, [&](store::entry&) { meanwhile(); }); };
  require_turn_within(1, hold, [&] { Computes ? cache.increment(1) : cache.put(1, 101); });
  require(cache.find(1) == 101, "a write was lost");
  cache.settle();
  return true;
}

bool three_computes() {
  bench cache;
  const auto increment = [&] { cache.increment(1); };
  concurrently({increment, increment, increment});
  require(cache.find(1) == 103, "an increment was lost");
  cache.settle();
  return true;
}

// The victim may be handed over to the compute, which replaces it or has to erase it.
bool eviction_against_compute() {
  bench cache({.max_weight = 1});
  cache.put(1, 10);
  const bool writes = choose(2) == 1;
  const auto read_twice = [&](store::entry& entry) {
    if (entry.has_value()) require(entry.value().number() == 10, "compute saw another value");
  };
  concurrently(
      {[&] { writes ? cache.increment(1) : cache.compute(1, read_twice); }, [&] { cache.put(2, 20); }});
  cache.settle();
  return cache.causes.at(10) == (writes ? removal_cause::replaced : removal_cause::evicted);
}

bool clear_against_compute() {
  bench cache;
  cache.put(1, 10);
  concurrently({[&] { cache.increment(1); }, [&] { cache.clear(); }});
  const unsigned last = cache.find(1);
  require(last == 0 || last == 101, "a value from before a clear outlived it");
  cache.settle();
  return last == 0;
}

bool erase_if_against_compute() {
  bench cache;
  cache.put(1, 10);
  const unsigned limit = 11 + choose(2);
  std::size_t erased = 0;
  concurrently({[&] { cache.increment(1); }, [&] { erased = cache.erase_values_below(limit); }});
  const unsigned last = cache.find(1);
  const unsigned if_compute_was_first = limit == 11 ? 11 : 0;
  require(last == 101 || last == if_compute_was_first, "erase_if did not come before or after a compute");
  require(erased == (last == 11 ? 0 : 1), "erase_if miscounted");
  cache.settle();
  return last != 101;
}

bool bound_against_put() {
  bench cache({.max_weight = 16});
  cache.put(1, 10);
  const auto lower = [&] {
    cache.set_max_weight(1);
    require(cache.weight() <= 1, "the cache is over its new bound");
  };
  concurrently({lower, [&] { cache.put(2, 1000), cache.put(3, 30); }});
  cache.settle();
  return cache.causes.contains(1000);
}

// The entry is a moment from its deadline.
bool renewal_against_purge() {
  bench cache({.idle_ttl = 16s});
  cache.put(1, 10);
  cache.advance(17s - 1ns);
  unsigned seen = 0;
  concurrently({[&] { seen = cache.find(1); }, [&] { cache.advance(1ns), cache.purge(); }});
  require(cache.find(1) == seen, "an entry expired although it had just been read");
  cache.settle();
  return seen == 10;
}

bool inserts_through_buffers() {
  bench cache({.max_weight = 64});
  // Writes that seem to come from two threads in turn fill the cache and open a buffer.
  for (unsigned key = 1; key <= 9; ++key) {
    controlled_sync::this_thread().ordinal = 1 + key % 2;
    cache.put(key, key <= 4 ? 1000 + key : key);
  }
  const auto insert_two = [&](unsigned key) {
    cache.put(key, key);
    cache.put(key + 1, key + 1);
  };
  concurrently(
      {[&] { insert_two(20); }, [&] { insert_two(30); }, [&] { cache.erase(20), cache.put(30, 40); }});
  cache.settle();
  return cache.causes.at(30) == removal_cause::replaced;
}

bool racing_loads() {
  bench cache;
  unsigned first = 0;
  unsigned second = 0;
  concurrently({[&] { first = cache.load(1, [] { return 10U; }); },
                [&] { second = cache.load(1, [] { return 11U; }); }});
  require(cache.loads == 1 && first == second, "racing callers did not share one load");
  cache.settle();
  return true;
}

bool load_after_a_failure() {
  bench cache;
  const auto fail_to_load = [&] {
    try {
      cache.load(1, []() -> unsigned { throw load_failure(); });
    } catch (const load_failure&) {  // NOLINT(bugprone-empty-catch): what the other caller gets is the point
    }
  };
  concurrently(
      {fail_to_load, [&] { require(cache.load(1, [] { return 11U; }) == 11, "a waiter got no value"); }});
  require(cache.find(1) == 11, "the second load was not stored");
  cache.settle();
  return cache.loads == 2;
}

// The loader reads a row; the writer changes the row, then invalidates or overwrites the key.
bool write_against_load() {
  bench cache;
  const unsigned how = choose(3);
  unsigned row = 10;
  unsigned loaded = 0;
  const auto write = [&] {
    row = 11;
    how == 0 ? cache.put(1, 12) : how == 1 ? cache.erase(1) : cache.clear();
    require(cache.find(1) != 10, "a load outlived the write that came after it");
  };
  concurrently({[&] { loaded = cache.load(1, [&] { return row; }); }, write});
  require(cache.find(1) != 10, "a stale load was stored");
  cache.settle();
  return loaded == 10;
}

bool racing_refreshes() {
  bench cache({.refresh_after = 0s});
  cache.put(1, 10);
  const bool fails = choose(2) == 1;
  unsigned at_once = 0;
  const auto refresh = [&](unsigned value) {
    const unsigned seen = cache.load(1, [&] {
      require(++at_once == 1, "two refreshes of one value ran at once");
      cache.find(2);
      --at_once;
      return fails ? throw load_failure() : value;
    });
    require(fails ? seen == 10 : seen >= 10, "a caller got no value during a refresh");
  };
  concurrently({[&] { refresh(11); }, [&] { refresh(12); }});
  const bool one_went_by = cache.loads == 1;
  require(cache.load(1, [] { return 13U; }) == 13, "no refresh came after the last");
  cache.settle();
  return one_went_by;
}

// As write_against_load, where a compute is a write too.
bool write_against_refresh() {
  bench cache({.refresh_after = 0s});
  cache.put(1, 20);
  const unsigned how = choose(5);
  unsigned row = 10;
  const auto write = [&] {
    row = 11;
    if (how == 0) cache.put(1, 12);
    if (how == 1) cache.erase(1);
    if (how == 2) cache.clear();
    if (how == 3) cache.erase_values_below(100);
    if (how == 4) cache.compute(1, [](store::entry& entry) { entry.erase(); });
  };
  unsigned loaded = 0;
  concurrently({[&] { loaded = cache.load(1, [&] { return row; }); }, write});
  require(cache.find(1) != 10, "a stale refresh was stored");
  cache.settle();
  return loaded == 10;
}

// What the compute stores is not due, so no refresh may replace it.
bool compute_against_refresh() {
  bench cache({.refresh_after = 1s});
  cache.put(1, 10);
  cache.advance(1s);
  concurrently({[&] { cache.load(1, [] { return 20U; }); }, [&] { cache.increment(1); }});
  const unsigned last = cache.find(1);
  require(last == 11 || last == 21, "a refresh overwrote a newer value");
  cache.settle();
  return last == 11 && cache.loads == 1;
}

bool loaders_in_a_circle() {
  bench cache;
  unsigned refused = 0;
  const auto load_both = [&](unsigned own, unsigned other) {
    try {
      cache.load(own, [&] { return own * 100 + cache.load(other, [&] { return other; }); });
    } catch (const reentry_error&) {
      ++refused;
    }
  };
  concurrently({[&] { load_both(1, 2); }, [&] { load_both(2, 1); }});
  require(refused <= 1, "both loaders were refused");
  cache.settle();
  return refused == 1;
}

const scenario scenarios[] = {
    {"cache/read-overwrite", read_against_overwrite, {.weak_memory = true}},
    {"cache/spare-line", reader_in_a_spare_line, {.weak_memory = true}},
    {"cache/readers-eviction", readers_against_eviction, {.exhaustive = false, .weak_memory = true}},
    {"cache/eviction-overwrite", eviction_against_overwrite, {.weak_memory = true}},
    {"cache/compute-put", compute_against_put, {.weak_memory = true}},
    {"cache/two-computes", two_computes, {.weak_memory = true}},
    {"cache/three-computes", three_computes, {.exhaustive = false, .weak_memory = true}},
    {"cache/put-behind-computes", write_behind_computes<false>},
    {"cache/compute-behind-computes", write_behind_computes<true>},
    {"cache/eviction-compute", eviction_against_compute, {.weak_memory = true}},
    {"cache/clear-compute", clear_against_compute, {.weak_memory = true}},
    {"cache/erase-if-compute", erase_if_against_compute, {.weak_memory = true}},
    {"cache/bound-put", bound_against_put, {.weak_memory = true}},
    {"cache/renewal-purge", renewal_against_purge, {.weak_memory = true}},
    {"cache/buffers", inserts_through_buffers, {.exhaustive = false, .weak_memory = true}},
    {"cache/compute-refresh", compute_against_refresh, {.weak_memory = true}},
    {"cache/racing-refreshes", racing_refreshes, {.weak_memory = true}},
    // Not under Relacy. It cannot see the ordering in the count of a shared result's std::shared_ptr, and the
    // first two read a plain row as a database would.
    {"cache/write-load", write_against_load},
    {"cache/write-refresh", write_against_refresh},
    {"cache/racing-loads", racing_loads},
    {"cache/failed-load", load_after_a_failure},
    {"cache/load-circle", loaders_in_a_circle},
};

}  // namespace
}  // namespace guira::explore
