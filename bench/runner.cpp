#include "runner.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "growth.hpp"

namespace guira::bench {
namespace {

// A turn of a fill has so many entries. A map of up to this size may fit in the caches.
constexpr std::uint64_t entries_per_turn = 100'000;

// Where a thread's share of `count` items begins.
std::uint64_t share_start(std::uint64_t count, unsigned thread, unsigned threads) {
  return count * thread / threads;
}

bool is_mix(action does) { return does == action::mix_uniform || does == action::mix_zipf; }

bool same_filling(const cell& one, const cell& other) {
  return one.map == other.map && one.size == other.size && one.load == other.load &&
         one.work->filled == other.work->filled && one.work->kind == other.work->kind;
}

}  // namespace

measurement runner::run(const cell& next) {
  if (!same_filling(next, cell_)) load_unreached_ = false;
  if (load_unreached_) throw out_of_room();
  if (map_ && !can_reuse_for(next)) discard_map();
  cell_ = next;
  timed_parts_ = timed_calls_ = 0;
  try {
    measurement result = dispatch();
    result.values["timed_parts"] = static_cast<double>(timed_parts_);
    result.values["timed_calls"] = static_cast<double>(timed_calls_);
    return result;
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
  if (does == action::profile_growth) return profile_growth(cell_);
  if (does == action::weigh_reserved) return weigh_reserved(cell_);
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
    case action::scan:
      return time_scans();
    case action::count:
      return time_counting();
    case action::mix_uniform:
      return time_mix([&](unsigned) { return uniform_ids{first_id, 1, 2 * entries}; });
    case action::mix_zipf:
      draw_zipf_ranks(2 * entries);
      return time_mix([&](unsigned thread) { return zipf_stream(first_id, thread); });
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

// The caller goes on to fill it.
void runner::construct_map() {
  const std::size_t entries = cell_.entries();
  const sizing size{.capacity = cell_.work->filled == filling::grown ? 0 : entries,
                    .load = cell_.load,
                    .fixed = cell_.load.has_value()};
  first_entry_ = 0;
  mixed_ = false;
  expected_size_ = entries;
  counted_ = 0;
  map_ = cell_.map->make(cell_.work->kind, size, entries);
}

void runner::fill_untimed() {
  discard_map();
  try {
    construct_map();
    run_team(setup_threads(), writes(&driver::insert, 0, cell_.entries(), setup_threads()));
  } catch (const out_of_room&) {
    load_unreached_ = true;
    throw;
  }
  expect_count("size after filling", map_->size(), cell_.entries());
}

team_work runner::writes(tally (driver::*write)(std::uint64_t, std::uint64_t), std::uint64_t begin,
                         std::uint64_t count, unsigned threads) {
  return [=, this](unsigned thread, clock::time_point) {
    const tally counts = (*map_.*write)(begin + share_start(count, thread, threads),
                                        begin + share_start(count, thread + 1, threads));
    expect_count("writes that took effect", counts.inserted + counts.erased, counts.calls);
    return counts;
  };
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

void runner::draw_zipf_ranks(std::size_t bound) {
  constexpr std::size_t most_draws = std::size_t{1} << 22;
  if (std::exchange(zipf_bound_, bound) == bound) return;
  zipf_ranks_ = zipf_ranks(static_cast<std::uint32_t>(bound), std::min(std::bit_ceil(4 * bound), most_draws));
}

// Each run starts elsewhere in the stream, or it would find its keys cached by the run before.
streamed_ids runner::zipf_stream(std::uint64_t first, unsigned thread) const {
  return {first, zipf_ranks_, hash{}(next_seed_) + share_start(zipf_ranks_.size(), thread, cell_.threads)};
}

// For a map that holds the entries from zero on, whose numbers are -1, -3, -5 and so on.
void runner::expect_sum(std::uint64_t sum) const {
  expect_count("sum of the values", sum, counted_ * one_count - cell_.entries() * cell_.entries());
}

// All that is timed goes through here. `scripts/bench --instructions` has Callgrind count it by this name.
[[gnu::noinline]] timed_tally runner::timed(unsigned threads, const team_work& work) {
  const timed_tally run = run_team(threads, work);
  ++timed_parts_;
  timed_calls_ += run.counts.calls;
  return run;
}

team_work runner::bursts(const burst_maker& make_burst, seconds time, std::uint64_t least_calls) {
  next_seed_ += cell_.threads;
  return [&make_burst, time, least_calls, seed = next_seed_](unsigned thread, clock::time_point start) {
    random_bits random(seed + thread);
    const burst calls = make_burst(thread);
    tally counts;
    do {
      counts += calls(random);
    } while (counts.calls < least_calls || clock::now() - start < time);
    expect_count("wrong values", counts.wrong_values, 0);
    return counts;
  };
}

bool runner::is_small() const { return cell_.entries() <= entries_per_turn; }

// How often to go through the whole map: once a slice if it is small, and less often as it gets larger.
unsigned runner::passes(unsigned least) const {
  const std::uint64_t affordable = effort_.slices * entries_per_turn / cell_.entries();
  return static_cast<unsigned>(
      std::min<std::uint64_t>(effort_.slices, std::max<std::uint64_t>(least, affordable)));
}

// Adds every call to `total`, those of the warm-ups too.
measurement runner::time_bursts(const burst_maker& make_burst, tally& total) {
  // Threads that share a core need many of the scheduler's slices each before their stalls average out.
  const seconds time = effort_.time_per_cell / effort_.slices * (cell_.threads > core_count() ? 8 : 1);
  // Other maps have had the caches since the last slice. Three random calls an entry meet 95% of them.
  const std::uint64_t warm_up = (is_small() ? 3 * cell_.entries() : entries_per_turn) / cell_.threads;
  std::vector<timed_tally> slices(effort_.slices);
  for (timed_tally& slice : slices) {
    turns_.next();
    total += run_team(cell_.threads, bursts(make_burst, {}, warm_up)).counts;
    slice = timed(cell_.threads, bursts(make_burst, time, effort_.least_calls));
    total += slice.counts;
  }
  return throughput(slices);
}

// Construction is timed too. Otherwise a map that touches its pages early would get them for nothing.
timed_tally runner::time_one_fill() {
  const std::uint64_t entries = cell_.entries();
  timed_tally run = timed(1, [&](unsigned, clock::time_point) { return construct_map(), tally{}; });
  for (std::uint64_t begin = 0; begin < entries; begin += entries_per_turn) {
    if (begin != 0) turns_.next();
    const std::uint64_t count = std::min(entries_per_turn, entries - begin);
    run += timed(cell_.threads, writes(&driver::insert, begin, count, cell_.threads));
  }
  expect_count("size after filling", map_->size(), entries);
  return run;
}

measurement runner::time_fills() {
  std::vector<timed_tally> fills(passes(1));
  double memory_before = 0;
  for (timed_tally& fill : fills) {
    turns_.next();
    discard_map();
    memory_before = resident_memory().now;
    fill = time_one_fill();
  }
  free_to_system([] {});  // tables that the map has outgrown are not held against it
  measurement result = throughput(fills);
  result.values["bytes_per_entry"] =
      (resident_memory().now - memory_before) / static_cast<double>(cell_.entries());
  return result;
}

measurement runner::time_lookups(uniform_ids ids, bool present,
                                 tally (driver::*find)(uniform_ids, random_bits&)) {
  const burst lookups = [&](random_bits& random) { return (*map_.*find)(ids, random); };
  tally total;
  const measurement result = time_bursts([&](unsigned) { return burst(lookups); }, total);
  expect_count("keys found", total.found, present ? total.calls : 0);
  return result;
}

// Each thread scans the whole map, and each entry counts as a call.
measurement runner::time_scans() {
  const team_work scan = [&](unsigned, clock::time_point) {
    expect_sum(map_->sum());
    return tally{.calls = cell_.entries()};
  };
  std::vector<timed_tally> slices(passes(3));
  for (timed_tally& slice : slices) {
    turns_.next();
    if (is_small()) run_team(cell_.threads, scan);
    slice = timed(cell_.threads, scan);
  }
  return throughput(slices);
}

measurement runner::time_counting() {
  draw_zipf_ranks(cell_.entries());
  const burst_maker upserts = [&](unsigned thread) {
    return [this, entries = zipf_stream(0, thread)](random_bits&) mutable { return map_->count(entries); };
  };
  tally total;
  const measurement result = time_bursts(upserts, total);
  counted_ += total.calls;
  expect_sum(map_->sum());
  return result;
}

template <std::invocable<unsigned> MakeIds>
measurement runner::time_mix(MakeIds ids_for) {
  const burst_maker calls = [&](unsigned thread) {
    return [this, ids = ids_for(thread)](random_bits& random) mutable {
      return map_->mix(ids, cell_.work->write_percent, random);
    };
  };
  tally total;
  const measurement result = time_bursts(calls, total);
  expected_size_ += total.inserted - total.erased;
  expect_count("size after the mixed run", map_->size(), expected_size_);
  return result;
}

// Erases the oldest hundredth of the slots' worth, untimed, and times the inserts that restore the load.
measurement runner::time_inserts_at_load() {
  const std::uint64_t step = std::min(cell_.size / 100, cell_.entries());
  std::vector<timed_tally> slices(effort_.slices);
  for (timed_tally& slice : slices) {
    turns_.next();
    run_team(cell_.threads, writes(&driver::erase, first_entry_, step, cell_.threads));
    slice =
        timed(cell_.threads, writes(&driver::insert, first_entry_ + cell_.entries(), step, cell_.threads));
    first_entry_ += step;
  }
  expect_count("size after the inserts", map_->size(), cell_.entries());
  return throughput(slices);
}

}  // namespace guira::bench
