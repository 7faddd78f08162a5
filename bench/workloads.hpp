// What can be measured.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "driver.hpp"

namespace guira::bench {

// How the map under a workload came by its entries.
enum class filling { grown, reserved, fixed_load };

enum class action {
  fill,  // construct the map and insert every entry
  hit,
  miss,
  hit_batch,
  hit_hot_keys,
  scan,
  count,  // upsert on present keys
  mix_uniform,
  mix_zipf,
  insert_at_load,    // insert new entries in place of the oldest
  miss_after_churn,  // replace every entry ten times, then miss
  profile_growth,
  weigh_reserved,
};

enum class team_size { as_asked, one, four_a_core };

struct workload {
  std::string name;
  std::string_view group;
  std::string_view description;
  action does;
  filling filled = filling::reserved;
  entry_kind kind = entry_kind::integers;
  unsigned write_percent = 0;
  team_size team = team_size::as_asked;
};

// In the order in which they share a filled map: those that keep its keys come before those that do not.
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

  // Whether the map has the calls for it, and takes its values and its threads.
  bool is_possible() const;
};

}  // namespace guira::bench
