// guira::cache under eviction, expiry, loading and clearing, all at once.
#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <guira/cache.hpp>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "harness.hpp"

namespace stress {
namespace {

using std::chrono::nanoseconds;
using time_point = std::chrono::steady_clock::time_point;
constexpr auto relaxed = std::memory_order_relaxed;

// Its text is on the heap and follows from the other fields, so a value that was freed too soon shows.
struct item {
  item(std::uint64_t for_key, std::uint64_t its_number)
      : key(for_key), number(its_number), text(16 + number % 48, static_cast<char>(key + number)) {}

  void verify(std::uint64_t expected_key) const {
    require(key == expected_key && text == item(key, number).text, "key ", expected_key,
            " has a damaged value");
  }

  std::uint64_t key;
  std::uint64_t number;
  std::string text;
};

using item_cache = guira::cache<std::uint64_t, item>;

struct load_failure {};

// Every value that is stored must be announced exactly once, and the weights must add up.
class churn {
 public:
  explicit churn(run& run)
      : keys_(run.pick(std::array{4U, 64U, 2000U})),
        cache_({.max_weight = 64 + run.below(keys_ * 30),
                .weigher = [](std::uint64_t, const item& value) { return value.text.size(); },
                .on_removal = [this](std::uint64_t key, const item& value, auto) { on_removal(key, value); },
                .clock = [this] { return time_point(nanoseconds(now_.load(relaxed))); },
                .idle_ttl = run.pick(std::array{nanoseconds::max(), nanoseconds(50)}),
                .refresh_after = run.pick(std::array{nanoseconds::max(), nanoseconds(5)}),
                .favour_small = run.pick(std::array{false, true})}) {}

  void make_a_call(worker& self) {
    const std::uint64_t key = self.below(1 + self.below(keys_));
    const std::uint64_t number = self.random();
    const nanoseconds ttl = self.one_in(2) ? nanoseconds::max() : nanoseconds(self.below(100));
    switch (self.below(8)) {
      case 0:
      case 1:
        require(cache_.put(key, item(key, number), ttl), "a put that fits was refused");
        outstanding_.add(number);
        break;
      case 2:
        cache_.compute(key, [&](item_cache::entry& entry) {
          entry.expire_after(ttl);
          if (entry.has_value()) entry.value().verify(key);
          if (self.one_in(2)) outstanding_.add(entry.emplace(key, number).number);
        });
        break;
      case 3:
        cache_.erase(key);
        now_.fetch_add(1, relaxed);
        if (self.one_in(200)) cache_.purge();
        if (self.one_in(2000)) cache_.clear();
        if (self.one_in(1000))
          cache_.erase_if([](std::uint64_t, const item& value) { return value.number % 2 == 0; });
        if (self.one_in(500)) cache_.set_max_weight(64 + self.below(keys_ * 30));
        break;
      case 4:
        // A load may lose to a write and never be stored, so its number, zero, stays out of the sum.
        if (const auto loaded = try_load(self, key, ttl)) loaded->verify(key);
        break;
      default:
        cache_.visit(key, [&](const item& value) { value.verify(key); });
    }
  }

  void check(run& run) {
    std::size_t count = 0;
    std::size_t weight = 0;
    cache_.for_each([&](std::uint64_t key, const item& value) {
      value.verify(key);
      ++count;
      weight += value.text.size();
    });
    require(cache_.size() == count && cache_.weight() == weight && weight <= cache_.max_weight(),
            "size() is ", cache_.size(), " and weight() ", cache_.weight(), " of ", cache_.max_weight(),
            "; a scan finds ", count, " and ", weight);
    cache_.clear();
    require(cache_.weight() == 0, "weight() is ", cache_.weight(), " after clear()");
    require(outstanding_.count() == 0, "the removal notices do not match the values stored");
    const guira::cache_statistics stats = cache_.stats();
    run.tally("hits").add(stats.hits);
    run.tally("evictions").add(stats.evictions);
    run.tally("expirations").add(stats.expirations);
  }

 private:
  std::optional<item> try_load(worker& self, std::uint64_t key, nanoseconds ttl) {
    return cache_.find_or_try_load(key, [&](guira::load_context& context) {
      context.expire_after(ttl);
      return self.one_in(8) ? std::nullopt : std::optional(item(key, 0));
    });
  }

  void on_removal(std::uint64_t key, const item& value) {
    value.verify(key);
    outstanding_.add(-value.number);
    if (value.number % 16 == 1) cache_.visit(key, [&](const item& next) { next.verify(key); });
  }

  std::uint64_t keys_;
  std::atomic<nanoseconds::rep> now_{0};
  counter outstanding_;  // the sum of the numbers stored less those announced
  item_cache cache_;
};

void run_churn(run& run) {
  for (const char* goal : {"hits", "evictions", "expirations"}) run.tally(goal, 100);
  while (run.unfinished()) {
    churn subject(run);
    run.round([&](worker& self) {
      while (self.next()) subject.make_a_call(self);
    });
    subject.check(run);
  }
}

// A read-through cache over rows that only count up. Once a writer has changed a row and erased its key,
// no later call may see the older row, whichever loads and refreshes were under way.
void run_loading(run& run) {
  struct row {
    std::atomic<std::uint64_t> version{0};
    std::atomic<std::uint64_t> invalidated{0};
  };
  counter& shared_loads = run.tally("waits for another's load", 20);
  counter& failures = run.tally("failed loads", 20);

  while (run.unfinished()) {
    std::vector<row> rows(run.threads());
    const bool refreshes = run.pick(std::array{false, true});
    item_cache cache({.max_weight = run.pick(std::array{1U, 3U, 100U}),
                      .refresh_after = refreshes ? nanoseconds(1000) : nanoseconds::max()});
    const auto read = [&](worker& self, std::uint64_t key) {
      // Pairs with the writer's store, which follows its erase.
      const std::uint64_t least = rows[key].invalidated.load(std::memory_order_acquire);
      const item got = cache.find_or_load(key, [&] {
        item loaded(key, rows[key].version.load(relaxed));
        if (self.one_in(4)) std::this_thread::yield();
        if (self.one_in(16)) throw load_failure();
        return loaded;
      });
      got.verify(key);
      require(got.number >= least, "key ", key, " gave version ", got.number, " after ", least,
              " was written");
    };

    run.round([&](worker& self) {
      while (self.next()) {
        if (self.one_in(4)) {
          row& own = rows[self.index()];
          const std::uint64_t version = own.version.fetch_add(1, relaxed) + 1;
          cache.erase(self.index());
          own.invalidated.store(version, std::memory_order_release);  // pairs with the load in read()
          continue;
        }
        try {
          read(self, self.below(rows.size()));
        } catch (const load_failure&) {
          failures.add();
        }
      }
    });
    const guira::cache_statistics stats = cache.stats();
    if (refreshes) continue;
    require(stats.loads <= stats.misses, stats.loads, " loads for ", stats.misses, " misses");
    shared_loads.add(stats.misses - stats.loads);
  }
}

// While there is room nothing is lost: no increment, and no hit on a key that is always being renewed.
void run_counters(run& run) {
  constexpr std::uint64_t keys = 8;
  while (run.unfinished()) {
    item_cache cache(1'000'000);
    for (std::uint64_t key = 0; key < keys; ++key) cache.put(key, item(key, 0));
    counter increments;
    run.round([&](worker& self) {
      std::array<std::uint64_t, keys> latest{};
      while (self.next()) {
        const std::uint64_t key = self.below(keys);
        if (self.one_in(3)) {
          cache.compute(key, [&](item_cache::entry& entry) {
            require(entry.has_value(), "compute lost key ", key);
            latest[key] = entry.emplace(key, entry.value().number + 1).number;
          });
          increments.add();
          const std::uint64_t other = keys + self.below(100'000);  // makes the table split and displace
          cache.put(other, item(other, 0));
        }
        const bool found = cache.visit(key, [&](const item& value) {
          value.verify(key);
          require(value.number >= latest[key], "key ", key, " went back to ", value.number);
          latest[key] = value.number;
        });
        require(found, "visit missed key ", key);
      }
    });
    std::uint64_t total = 0;
    for (std::uint64_t key = 0; key < keys; ++key) total += cache.find(key).value().number;
    require(total == increments.count(), increments.count(), " increments add up to ", total);
  }
}

const registration churning({"cache/churn", "Every call at once: one notice a value, and weights that add up",
                             run_churn});
const registration loading({"cache/loading", "Loads that race and fail never outlive an invalidation",
                            run_loading});
const registration counting({"cache/counters", "compute is atomic, and hits never miss or go back",
                             run_counters});

}  // namespace
}  // namespace stress
