// The cache's reclamation, loading and accounting, on the shipped code.
#include <guira/detail/cache/store.hpp>
#include <map>
#include <set>

#include "explore/sync.hpp"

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

// A cache so small that each removal collects at once. Values are unique and never zero; from 1,000 up they
// weigh 15, and otherwise 1.
class bench {
 public:
  explicit bench(std::size_t max_weight, std::size_t thread_slots = 2)
      : cache_(settings(max_weight), {}, {}, {.thread_slots = thread_slots, .key_locks = 1}, {.seed = 1}) {}

  void put(unsigned key, unsigned value) {
    cache_.put(tracked(key), tracked(value), store::lifetime::max());
    stored_.insert(value);
  }

  void erase(unsigned key) { cache_.erase(tracked(key)); }
  void clear() { cache_.clear(); }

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

  void increment(unsigned key) {
    cache_.compute(tracked(key), [&](store::entry& entry) {
      const unsigned before = entry.has_value() ? entry.value().number() : 100;
      let_others_run();
      stored_.insert(entry.emplace(before + 1).number());
    });
  }

  unsigned load(unsigned key, const std::function<unsigned()>& loader) {
    const auto run = [&] {
      ++loads;
      const unsigned value = loader();
      let_others_run();
      return value;
    };
    return cache_.find_or_load(tracked(key), run).number();
  }

  // With the threads ended: the books balance, and all that was removed is announced and freed.
  void settle() {
    std::size_t weight = 0;
    cache_.for_each([&](const tracked& key, const tracked& value) {
      weight += weigh(key, value);
      return true;
    });
    require(cache_.live().weight == weight, "weight() is not the sum over the entries");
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

  cache_options<tracked, tracked> settings(std::size_t max_weight) {
    tracked::living = &living_;
    const auto note = [this](const tracked& /*key*/, const tracked& value, removal_cause cause) {
      require(causes.emplace(value.number(), cause).second, "a value had two notices");
    };
    return {.max_weight = max_weight, .weigher = weigh, .on_removal = note};
  }

  void let_others_run() { step_.load(relaxed); }

  std::set<const tracked*> living_;
  std::set<unsigned> stored_;
  controlled_sync::atomic<unsigned> step_;
  store cache_;
};

bool read_against_overwrite() {
  bench cache(2);
  cache.put(1, 10);
  unsigned seen = 0;
  concurrently({[&] { seen = cache.find(1); }, [&] { cache.put(1, 11); }});
  require(seen == 10 || seen == 11, "a reader missed a key that was always there");
  cache.settle();
  return seen == 10;
}

// With one slot, the second reader has to add a block, which the collector must find.
bool readers_against_eviction() {
  bench cache(1, 1);
  cache.put(1, 10);
  unsigned total = 0;
  const auto read = [&] {
    const unsigned seen = cache.find(1);
    require(seen == 0 || seen == 10, "a reader saw another key's value");
    total += seen;
  };
  concurrently({read, read, [&] { cache.put(2, 20); }});
  cache.settle();
  return total == 20;
}

// The victim can have two owners.
bool eviction_against_overwrite() {
  bench cache(1);
  cache.put(1, 10);
  concurrently({[&] { cache.put(2, 20); }, [&] { cache.put(1, 11); }});
  cache.settle();
  return cache.causes.at(10) == removal_cause::replaced;
}

bool compute_against_put() {
  bench cache(2);
  if (choose(2) == 1) cache.put(1, 10);
  concurrently({[&] { cache.increment(1); }, [&] { cache.put(1, 20); }});
  const unsigned last = cache.find(1);
  require(last == 20 || last == 21, "compute overwrote a put that it had not seen");
  cache.settle();
  return last == 21;
}

bool inserts_through_lanes() {
  bench cache(64);
  // Writes that seem to come from two threads in turn fill the cache and open a lane.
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
  bench cache(2);
  unsigned first = 0;
  unsigned second = 0;
  concurrently({[&] { first = cache.load(1, [] { return 10U; }); },
                [&] { second = cache.load(1, [] { return 11U; }); }});
  require(cache.loads == 1 && first == second, "racing callers did not share one load");
  cache.settle();
  return true;
}

bool load_after_a_failure() {
  struct failure {};
  bench cache(2);
  const auto fail_to_load = [&] {
    try {
      cache.load(1, []() -> unsigned { throw failure(); });
    } catch (const failure&) {  // NOLINT(bugprone-empty-catch): what the other caller gets is the point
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
  bench cache(2);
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

bool loaders_in_a_circle() {
  bench cache(2);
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
    {"cache/readers-eviction", readers_against_eviction, {.weak_memory = true}},
    {"cache/eviction-overwrite", eviction_against_overwrite, {.weak_memory = true}},
    {"cache/compute-put", compute_against_put, {.weak_memory = true}},
    {"cache/lanes", inserts_through_lanes, {.exhaustive = false}},
    // Not under Relacy, which cannot see the ordering in the count of a flight's std::shared_ptr.
    {"cache/racing-loads", racing_loads},
    {"cache/failed-load", load_after_a_failure},
    {"cache/write-load", write_against_load},
    {"cache/load-circle", loaders_in_a_circle},
};

}  // namespace
}  // namespace guira::explore
