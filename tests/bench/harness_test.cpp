// The harness on a reference map: it makes the calls that it says, and it catches a map that lies.
#include <gtest/gtest.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <mutex>
#include <set>
#include <string_view>
#include <thread>
#include <unordered_map>
#include <vector>

#include "adapter.hpp"
#include "runner.hpp"

namespace guira::bench {
namespace {

enum class fault {
  none,
  loses_keys,
  invents_keys,
  wrong_values,
  erases_nothing,
  loses_counts,
  pauses,
  spikes
};

constexpr std::size_t entries = 2'000;
constexpr std::size_t spike_bytes = std::size_t{32} << 20;
constexpr auto pause = std::chrono::milliseconds(20);

fault planted = fault::none;

// With only the calls that every adapter must have.
template <class Key, class Value>
class least_map {
 public:
  explicit least_map(const sizing& size) : full_(size.fixed && size.load > 0.96) {}

  template <class Use>
  bool find(key_view<Key> key, Use use) {
    const std::lock_guard lock(mutex_);
    const auto entry = map_.find(Key(key));
    if (entry == map_.end()) return planted == fault::invents_keys;
    use(planted == fault::wrong_values ? value_of<Value>(1) : entry->second);
    return planted != fault::loses_keys || hash{}(key) % 16 != 0;
  }

  bool insert(key_view<Key> key, const Value& value) {
    const std::lock_guard lock(mutex_);
    if (full_) throw out_of_room();
    if (map_.size() == entries / 2 && planted == fault::pauses) std::this_thread::sleep_for(pause);
    if (map_.size() == entries / 2 && planted == fault::spikes) {
      munmap(mmap(nullptr, spike_bytes, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0),
             spike_bytes);
    }
    return map_.try_emplace(Key(key), value).second;
  }

  bool erase(key_view<Key> key) {
    const std::lock_guard lock(mutex_);
    return planted == fault::erases_nothing ? map_.contains(Key(key)) : map_.erase(Key(key)) != 0;
  }

  std::size_t size() { return map_.size(); }

 protected:
  bool full_;
  std::mutex mutex_;
  std::unordered_map<Key, Value> map_;
};

template <class Key, class Value>
class reference_map : public least_map<Key, Value> {
 public:
  using least_map<Key, Value>::least_map;

  template <std::invocable<Value&> Change>
  void upsert(key_view<Key> key, Change change, const Value& /*first*/) {
    const std::lock_guard lock(this->mutex_);
    if (planted != fault::loses_counts || ++upserts_ != 1'000) change(this->map_.at(Key(key)));
  }

  template <value_user<Value> Use>
  void for_each(Use use) {
    const auto first = std::next(this->map_.begin(), planted == fault::loses_keys ? 1 : 0);
    std::for_each(first, this->map_.end(), [&](const auto& entry) { use(entry.second); });
  }

 private:
  int upserts_ = 0;
};

template <class Key, class Value>
struct plain_map : least_map<Key, Value> {
  static_assert(std::is_trivially_copyable_v<Value>);
  using least_map<Key, Value>::least_map;

  template <std::invocable<std::size_t, const Value&> Use>
  std::size_t find_batch(std::span<const key_view<Key>> keys, Use use) {
    std::size_t found = 0;
    for (std::size_t i = 0; i < keys.size(); ++i)
      found += this->find(keys[i], [&](const Value& value) { use(i, value); });
    return found;
  }
};

const registration<reference_map, values::any> registered("reference");
const missing_peer replaced("plain", "nothing");
const registration<plain_map> plain("plain");

constexpr effort briefly{seconds(0.001), 2};
turns no_turns;

const workload& workload_named(std::string_view name) {
  return *std::ranges::find(all_workloads(), name, &workload::name);
}

cell cell_of(const workload& work, double load = 0.5) {
  return {&registered_maps().front(), &work, entries,
          work.filled == filling::fixed_load ? std::optional(load) : std::nullopt, 2};
}

figures run(std::string_view name, fault with, double load = 0.5) {
  planted = with;
  return runner(briefly, no_turns).run(cell_of(workload_named(name), load)).values;
}

TEST(bench_harness, passes_a_right_map_forwards_and_backwards) {
  planted = fault::none;
  runner cells(briefly, no_turns);
  std::vector<const workload*> order;
  for (const workload& work : all_workloads()) order.push_back(&work);
  for (std::size_t i = all_workloads().size(); i-- > 0;) order.push_back(&all_workloads()[i]);
  for (const workload* work : order) {
    const figures values = cells.run(cell_of(*work)).values;
    EXPECT_TRUE(values.contains(work->group == "memory" ? "peak_bytes_per_entry" : "calls_per_second"))
        << work->name;
  }
}

TEST(bench_harness, catches_wrong_answers) {
  for (const char* name : {"hit", "hit_grown", "hit_batch", "string_hit", "large_hit", "pointer_hit",
                           "pointer_hit_batch", "sweep_hit"}) {
    EXPECT_THROW(run(name, fault::loses_keys), wrong_answer) << name;
    EXPECT_THROW(run(name, fault::wrong_values), wrong_answer) << name;
  }
  for (const char* name : {"miss", "miss_churned", "string_miss", "sweep_miss"}) {
    EXPECT_THROW(run(name, fault::invents_keys), wrong_answer) << name;
  }
  for (const char* name : {"uniform_5", "zipf_50", "oversubscribed", "sweep_mix"}) {
    EXPECT_THROW(run(name, fault::wrong_values), wrong_answer) << name;
    EXPECT_THROW(run(name, fault::erases_nothing), wrong_answer) << name;
  }
  for (const std::string kind : {"", "string_", "pointer_", "large_"}) {
    EXPECT_THROW(run(kind + "scan", fault::loses_keys), wrong_answer) << kind;
    EXPECT_THROW(run(kind + "count", fault::loses_counts), wrong_answer) << kind;
  }
  EXPECT_THROW(run("sweep_insert", fault::erases_nothing), wrong_answer);
  EXPECT_THROW(run("growth", fault::loses_keys), std::runtime_error);
  EXPECT_THROW(run("memory_reserved", fault::wrong_values), std::runtime_error);
}

TEST(bench_harness, asks_of_an_adapter_only_what_it_has) {
  planted = fault::none;
  ASSERT_EQ(registered_maps().size(), 2U);
  const auto on_plain_map = [](std::string_view name) {
    return cell{&registered_maps().back(), &workload_named(name), entries, {}, 1};
  };
  for (const char* name : {"scan", "count", "pointer_hit"})
    EXPECT_FALSE(on_plain_map(name).is_possible()) << name;
  for (const char* name : {"hit_batch", "string_hit", "large_zipf_5"}) {
    ASSERT_TRUE(on_plain_map(name).is_possible()) << name;
    EXPECT_GT(runner(briefly, no_turns).run(on_plain_map(name)).values.at("calls_per_second"), 0) << name;
  }
}

TEST(bench_harness, asks_for_a_turn_before_each_slice) {
  planted = fault::none;
  std::array<int, 2> ends{};
  ASSERT_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()), 0);
  ASSERT_EQ(write(ends[0], "...", 3), 3);
  turns shared(ends[1]);
  shared.begin_cell(7);
  runner(briefly, shared).run(cell_of(workload_named("hit")));
  std::array<char, 64> requests{};
  EXPECT_GT(read(ends[0], requests.data(), requests.size() - 1), 0);
  EXPECT_STREQ(requests.data(), "7 0\n7 1\n7 2\n");
  close(ends[0]);
  EXPECT_THROW(shared.next(), std::runtime_error);
  close(ends[1]);
}

TEST(bench_harness, reports_the_median_slice_and_the_spread) {
  std::vector<timed_tally> slices;
  for (const std::uint64_t calls : {100U, 8U, 1U, 12U, 10U}) slices.push_back({{.calls = calls}, seconds(1)});
  const figures values = throughput(slices).values;
  EXPECT_DOUBLE_EQ(values.at("calls_per_second"), 10);
  EXPECT_DOUBLE_EQ(values.at("spread"), 0.2);
  EXPECT_DOUBLE_EQ(values.at("slice_1"), 8);
}

TEST(bench_harness, tells_an_unreached_load_from_an_error) {
  EXPECT_THROW(run("sweep_hit", fault::none, 0.98), out_of_room);
}

TEST(bench_harness, sees_one_slow_insert) {
  const figures values = run("growth", fault::pauses);
  EXPECT_GE(values.at("ns_slowest"), std::chrono::nanoseconds(pause).count());
  EXPECT_LT(values.at("ns_p50"), values.at("ns_slowest"));
}

TEST(bench_harness, sees_a_spike_of_memory_between_samples) {
  const figures values = run("growth", fault::spikes);
  const double spike_per_entry = static_cast<double>(spike_bytes) / (entries / 2.0);
  EXPECT_NEAR(values.at("peak_bytes_per_entry"), spike_per_entry, spike_per_entry / 5);
  EXPECT_LT(values.at("bytes_per_entry"), spike_per_entry / 5);
}

TEST(bench_harness, mixes_writes_in_the_stated_share) {
  planted = fault::none;
  const auto map = registered_maps().front().make(entry_kind::integers, {}, entries);
  map->insert(0, entries);
  uniform_ids ids{0, 1, 2 * entries};
  random_bits random(1);
  tally counts;
  for (int burst = 0; burst < 100; ++burst) counts += map->mix(ids, 50, random);
  // Half of the keys are present, so half of the calls of each kind take effect.
  const auto share = [&](std::uint64_t count) {
    return static_cast<double>(count) / static_cast<double>(counts.calls);
  };
  EXPECT_NEAR(share(counts.found), 0.25, 0.01);
  EXPECT_NEAR(share(counts.inserted), 0.125, 0.01);
  EXPECT_NEAR(share(counts.erased), 0.125, 0.01);
}

TEST(bench_keys, strings_are_distinct_and_of_8_to_64_bytes) {
  constexpr std::uint64_t ids = 10'000;
  const string_keys key_of(ids);
  std::set<std::string_view> keys;
  std::set<std::size_t> lengths;
  for (std::uint64_t id = 0; id < ids; ++id) lengths.insert(keys.insert(key_of(id)).first->size());
  EXPECT_EQ(keys.size(), ids);
  EXPECT_EQ(lengths.size(), 57U);
  EXPECT_EQ(*lengths.begin(), 8U);
  EXPECT_EQ(*lengths.rbegin(), 64U);
}

TEST(bench_keys, zipf_ranks_follow_the_law) {
  constexpr std::uint32_t bound = 1'000;
  constexpr std::size_t draws = 500'000;
  std::vector<double> seen(bound);
  for (const std::uint32_t rank : zipf_ranks(bound, draws)) ++seen.at(rank);
  double total_weight = 0;
  for (std::uint32_t rank = 1; rank <= bound; ++rank) total_weight += std::pow(rank, -0.99);
  for (std::uint32_t rank = 1; rank <= bound; ++rank) {
    const double expected = draws * std::pow(rank, -0.99) / total_weight;
    EXPECT_NEAR(seen[rank - 1], expected, 5 * std::sqrt(expected)) << "rank " << rank;
  }
}

}  // namespace
}  // namespace guira::bench
