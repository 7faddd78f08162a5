// The workloads, and the runner that measures them on one map at a time.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string_view>
#include <vector>

#include "driver.hpp"
#include "process.hpp"
#include "team.hpp"

namespace guira::bench {

// How the map under a workload came by its entries.
enum class filling { grown, reserved, fixed_load };

enum class action {
  fill,  // construct the map and insert every entry
  hit,
  miss,
  hit_batch,
  hit_hot_keys,
  mix_uniform,
  mix_zipf,
  insert_at_load,    // insert new entries in place of the oldest
  miss_after_churn,  // replace every entry ten times, then miss
  profile_growth,
  weigh_reserved,
};

enum class team_size { as_asked, one, four_a_core };

struct workload {
  std::string_view name;
  std::string_view group;
  std::string_view description;
  action does;
  filling filled = filling::reserved;
  entry_kind kind = entry_kind::integers;
  unsigned write_percent = 0;
  team_size team = team_size::as_asked;
};

// In the order in which they share a filled map: those that only read come before those that write.
const std::vector<workload>& all_workloads();

// One measurement.
struct cell {
  const map_info* map;
  const workload* work;
  std::size_t size;            // entries; with a load, slots
  std::optional<double> load;  // set where the workload has filling::fixed_load
  unsigned threads;

  std::size_t entries() const {
    return load ? static_cast<std::size_t>(static_cast<double>(size) * *load) : size;
  }
};

struct measurement {
  seconds time{};
  figures values;
};

struct wrong_answer : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Throws wrong_answer, naming what was counted, unless the two are equal.
void expect_count(std::string_view what, std::uint64_t actual, std::uint64_t expected);

// Keeps the last map that it filled, and uses it again where the next cell can.
class runner {
 public:
  explicit runner(seconds time_per_cell) : time_per_cell_(time_per_cell) {}

  // Throws wrong_answer if the map gave one, and out_of_room if it cannot hold the cell's load.
  measurement run(const cell& next);

 private:
  measurement dispatch();
  bool can_reuse_for(const cell& next) const;
  void discard_map();
  unsigned setup_threads() const;

  timed_tally fill(unsigned threads);
  void fill_untimed();
  timed_tally write_range(tally (driver::*write)(std::uint64_t, std::uint64_t), std::uint64_t begin,
                          std::uint64_t count, unsigned threads);
  void replace_every_entry(unsigned times);

  template <class MakeBurst>
  timed_tally repeat_bursts(seconds time, MakeBurst make_burst);
  measurement time_fills();
  measurement time_lookups(uniform_ids ids, bool present, tally (driver::*find)(uniform_ids, random_bits&));
  template <class MakeIds>
  measurement time_mix(MakeIds ids_for);
  measurement time_zipf_mix();
  measurement time_inserts_at_load();

  seconds time_per_cell_;
  cell cell_{};
  std::unique_ptr<driver> map_;
  std::uint64_t first_entry_ = 0;  // the map was last known to hold cell_.entries() entries from this one on
  bool mixed_ = false;             // it holds some half of the ids, no longer the even ones
  bool load_unreached_ = false;    // filling it failed, and would fail again
  std::uint64_t expected_size_ = 0;
  std::uint64_t next_seed_ = 0;
  std::vector<std::uint32_t> zipf_ranks_;
};

}  // namespace guira::bench
