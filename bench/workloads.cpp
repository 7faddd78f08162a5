#include "workloads.hpp"

#include <algorithm>
#include <bit>
#include <string>

#include "growth.hpp"

namespace guira::bench {
namespace {

measurement throughput(const timed_tally& run) {
  return {run.time, {{"calls_per_second", static_cast<double>(run.counts.calls) / run.time.count()}}};
}

// Where a thread's share of `count` items begins.
std::uint64_t share_start(std::uint64_t count, unsigned thread, unsigned threads) {
  return count * thread / threads;
}

// What a dense map needs for an entry: half as much again as the entry's own size.
std::size_t table_bytes_per_entry(entry_kind kind) {
  const std::size_t key = kind == entry_kind::string_keys ? sizeof(std::string) : sizeof(std::uint64_t);
  const std::size_t value = kind == entry_kind::large_values ? sizeof(large_value) : sizeof(std::uint64_t);
  return (key + value) * 3 / 2;
}

bool is_mix(action does) { return does == action::mix_uniform || does == action::mix_zipf; }

bool same_filling(const cell& one, const cell& other) {
  return one.map == other.map && one.size == other.size && one.load == other.load &&
         one.work->filled == other.work->filled && one.work->kind == other.work->kind;
}

}  // namespace

const std::vector<workload>& all_workloads() {
  using enum action;
  using enum filling;
  constexpr auto integers = entry_kind::integers;
  constexpr auto strings = entry_kind::string_keys;
  constexpr auto large = entry_kind::large_values;
  static const std::vector<workload> workloads = {
      {"growth", "memory", "resident memory and insert latency while growing", profile_growth, grown,
       integers, 0, team_size::one},
      {"memory_reserved", "memory", "resident memory, reserved at load 0.95", weigh_reserved, reserved,
       integers, 0, team_size::one},

      {"insert_growing", "core", "insert, growing from empty", fill, grown},
      {"hit_grown", "core", "hit, after growing", hit, grown},
      {"miss_grown", "core", "miss, after growing", miss, grown},
      {"insert_reserved", "core", "insert, reserved", fill},
      {"hit", "core", "hit", hit},
      {"miss", "core", "miss", miss},
      {"hit_batch", "core", "hit, batches of 256", hit_batch},
      {"hot_keys", "core", "four hot keys", hit_hot_keys},
      {"uniform_5", "core", "uniform, 5% writes", mix_uniform, reserved, integers, 5},
      {"uniform_50", "core", "uniform, 50% writes", mix_uniform, reserved, integers, 50},
      {"oversubscribed", "oversubscribed", "uniform, 50% writes, four threads a core", mix_uniform, reserved,
       integers, 50, team_size::four_a_core},
      {"zipf_5", "core", "Zipf 0.99, 5% writes", mix_zipf, reserved, integers, 5},
      {"zipf_50", "core", "Zipf 0.99, 50% writes", mix_zipf, reserved, integers, 50},

      {"miss_fresh", "churn", "miss, fresh map", miss},
      {"miss_churned", "churn", "miss, every entry replaced ten times", miss_after_churn},

      {"string_growing", "strings", "insert, growing from empty", fill, grown, strings},
      {"string_reserved", "strings", "insert, reserved", fill, reserved, strings},
      {"string_hit", "strings", "hit", hit, reserved, strings},
      {"string_miss", "strings", "miss", miss, reserved, strings},
      {"string_uniform_50", "strings", "uniform, 50% writes", mix_uniform, reserved, strings, 50},

      {"large_reserved", "large", "insert, reserved", fill, reserved, large},
      {"large_hit", "large", "hit", hit, reserved, large},
      {"large_miss", "large", "miss", miss, reserved, large},
      {"large_uniform_50", "large", "uniform, 50% writes", mix_uniform, reserved, large, 50},

      {"sweep_hit", "sweep", "hit", hit, fixed_load},
      {"sweep_miss", "sweep", "miss", miss, fixed_load},
      {"sweep_insert", "sweep", "insert", insert_at_load, fixed_load},
      {"sweep_mix", "sweep", "uniform, 50% writes", mix_uniform, fixed_load, integers, 50},
  };
  return workloads;
}

void expect_count(std::string_view what, std::uint64_t actual, std::uint64_t expected) {
  if (actual == expected) return;
  throw wrong_answer(std::string(what) + ": " + std::to_string(actual) + ", expected " +
                     std::to_string(expected));
}

measurement runner::run(const cell& next) {
  if (!same_filling(next, cell_)) {
    load_unreached_ = false;
    zipf_ranks_.clear();
  }
  if (load_unreached_) throw out_of_room();
  if (map_ && !can_reuse_for(next)) discard_map();
  cell_ = next;
  try {
    return dispatch();
  } catch (...) {
    discard_map();
    throw;
  }
}

bool runner::can_reuse_for(const cell& next) const {
  if (!same_filling(next, cell_)) return false;
  switch (next.work->does) {
    case action::fill:
    case action::profile_growth:
    case action::weigh_reserved:
      return false;
    case action::mix_uniform:
    case action::mix_zipf:
      return true;
    case action::insert_at_load:
    case action::miss_after_churn:
      return !mixed_;
    default:
      return !mixed_ && first_entry_ == 0;
  }
}

measurement runner::dispatch() {
  const action does = cell_.work->does;
  if (does == action::profile_growth) return profile_growth(*cell_.map, cell_.entries());
  if (does == action::weigh_reserved) return weigh_reserved(*cell_.map, cell_.entries());
  if (does == action::fill) return time_fills();

  if (!map_) fill_untimed();
  if (does == action::miss_after_churn && first_entry_ == 0) replace_every_entry(10);
  mixed_ = is_mix(does);

  const std::uint64_t first_id = 2 * first_entry_;
  const std::uint64_t entries = cell_.entries();
  switch (does) {
    case action::hit:
      return time_lookups({first_id, 2, entries}, true, &driver::find);
    case action::hit_batch:
      return time_lookups({first_id, 2, entries}, true, &driver::find_batches);
    case action::hit_hot_keys:
      return time_lookups({first_id + 2 * (entries / 8), 2 * (entries / 4), 4}, true, &driver::find);
    case action::mix_uniform:
      return time_mix([&](unsigned) { return uniform_ids{first_id, 1, 2 * entries}; });
    case action::mix_zipf:
      return time_zipf_mix();
    case action::insert_at_load:
      return time_inserts_at_load();
    default:
      return time_lookups({first_id + 1, 2, entries}, false, &driver::find);
  }
}

void runner::discard_map() {
  free_to_system([&] { map_.reset(); });
}

unsigned runner::setup_threads() const {
  return cell_.map->safety == thread_safety::concurrent ? core_count() : 1;
}

// Construction is timed too. Otherwise a map that touches its pages early would get them for nothing.
timed_tally runner::fill(unsigned threads) {
  const std::size_t entries = cell_.entries();
  const sizing size{.capacity = cell_.work->filled == filling::grown ? 0 : entries,
                    .load = cell_.load,
                    .fixed = cell_.load.has_value()};
  first_entry_ = 0;
  mixed_ = false;
  expected_size_ = entries;

  const clock::time_point start = clock::now();
  map_ = cell_.map->make(cell_.work->kind, size, entries);
  const seconds construction = clock::now() - start;
  timed_tally run = write_range(&driver::insert, 0, entries, threads);
  run.time += construction;
  expect_count("size after filling", map_->size(), entries);
  return run;
}

void runner::fill_untimed() {
  discard_map();
  try {
    fill(setup_threads());
  } catch (const out_of_room&) {
    load_unreached_ = true;
    throw;
  }
}

timed_tally runner::write_range(tally (driver::*write)(std::uint64_t, std::uint64_t), std::uint64_t begin,
                                std::uint64_t count, unsigned threads) {
  const timed_tally run = run_team(threads, [&](unsigned thread, clock::time_point) {
    return (*map_.*write)(begin + share_start(count, thread, threads),
                          begin + share_start(count, thread + 1, threads));
  });
  expect_count("writes that took effect", run.counts.inserted + run.counts.erased, count);
  return run;
}

// A few entries at a time, so that the map stays at its load throughout.
void runner::replace_every_entry(unsigned times) {
  constexpr std::uint64_t step = 16;
  const std::uint64_t entries = cell_.entries();
  const unsigned threads = setup_threads();
  for (unsigned pass = 0; pass < times; ++pass, first_entry_ += entries) {
    const timed_tally run = run_team(threads, [&](unsigned thread, clock::time_point) {
      const std::uint64_t end = first_entry_ + share_start(entries, thread + 1, threads);
      tally counts;
      for (std::uint64_t old = first_entry_ + share_start(entries, thread, threads); old < end; old += step) {
        const std::uint64_t stop = std::min(old + step, end);
        counts += map_->erase(old, stop);
        counts += map_->insert(old + entries, stop + entries);
      }
      return counts;
    });
    expect_count("writes that took effect", run.counts.inserted + run.counts.erased, 2 * entries);
  }
  expect_count("size after replacing the entries", map_->size(), entries);
}

// `make_burst(thread)` gives the function that the thread calls until the time is up.
template <class MakeBurst>
timed_tally runner::repeat_bursts(seconds time, MakeBurst make_burst) {
  const std::uint64_t seed = next_seed_;
  next_seed_ += cell_.threads;
  const timed_tally run = run_team(cell_.threads, [&](unsigned thread, clock::time_point start) {
    random_bits random(seed + thread);
    auto burst = make_burst(thread);
    tally counts;
    do {
      counts += burst(random);
    } while (clock::now() - start < time);
    return counts;
  });
  expect_count("wrong values", run.counts.wrong_values, 0);
  expected_size_ += run.counts.inserted - run.counts.erased;
  return run;
}

// A small map fills in a moment, so it is filled again and again. The median fill counts.
measurement runner::time_fills() {
  std::vector<timed_tally> fills;
  double memory = 0;
  const clock::time_point start = clock::now();
  do {
    discard_map();
    warm_huge_pages(cell_.entries() * table_bytes_per_entry(cell_.work->kind));
    const double memory_before = resident_memory().now;
    fills.push_back(fill(cell_.threads));
    free_to_system([] {});  // tables that the map has outgrown are not held against it
    memory = resident_memory().now - memory_before;
  } while (clock::now() - start < time_per_cell_);

  std::ranges::sort(fills, {}, &timed_tally::time);
  measurement result = throughput(fills[fills.size() / 2]);
  result.values["bytes_per_entry"] = memory / static_cast<double>(cell_.entries());
  return result;
}

measurement runner::time_lookups(uniform_ids ids, bool present,
                                 tally (driver::*find)(uniform_ids, random_bits&)) {
  const auto lookups = [&](unsigned) {
    return [&](random_bits& random) { return (*map_.*find)(ids, random); };
  };
  repeat_bursts(time_per_cell_ / 10, lookups);  // warms the caches
  const timed_tally run = repeat_bursts(time_per_cell_, lookups);
  expect_count("keys found", run.counts.found, present ? run.counts.calls : 0);
  return throughput(run);
}

template <class MakeIds>
measurement runner::time_mix(MakeIds ids_for) {
  const auto calls = [&](unsigned thread) {
    return [this, ids = ids_for(thread)](random_bits& random) mutable {
      return map_->mix(ids, cell_.work->write_percent, random);
    };
  };
  repeat_bursts(time_per_cell_ / 10, calls);  // warms the caches
  // Threads that share a core need many time slices each before their stalls average out.
  const timed_tally run = repeat_bursts(time_per_cell_ * (cell_.threads > core_count() ? 2 : 1), calls);
  expect_count("size after the mixed run", map_->size(), expected_size_);
  return throughput(run);
}

measurement runner::time_zipf_mix() {
  constexpr std::size_t most_draws = std::size_t{1} << 22;
  const std::size_t ids = 2 * cell_.entries();
  if (zipf_ranks_.empty()) {
    zipf_ranks_ = zipf_ranks(static_cast<std::uint32_t>(ids), std::min(std::bit_ceil(2 * ids), most_draws));
  }
  return time_mix([&](unsigned thread) {
    // Each run starts elsewhere in the stream, or it would find its keys cached by the run before.
    const std::size_t start = hash{}(next_seed_) + share_start(zipf_ranks_.size(), thread, cell_.threads);
    return streamed_ids{2 * first_entry_, zipf_ranks_, start};
  });
}

// Erases the oldest hundredth of the slots' worth, untimed, and times the inserts that restore the load.
measurement runner::time_inserts_at_load() {
  const std::uint64_t step = cell_.size / 100;
  timed_tally total;
  const clock::time_point start = clock::now();
  do {
    write_range(&driver::erase, first_entry_, step, cell_.threads);
    total += write_range(&driver::insert, first_entry_ + cell_.entries(), step, cell_.threads);
    first_entry_ += step;
  } while (clock::now() - start < time_per_cell_);
  expect_count("size after the inserts", map_->size(), cell_.entries());
  return throughput(total);
}

}  // namespace guira::bench
