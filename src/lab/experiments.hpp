// The experiments. Parameters that contradict each other throw std::invalid_argument, naming their flags.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "report.hpp"
#include "trials.hpp"

namespace guira::lab {

// Each experiment reads the fields for which its command has flags.
struct settings {
  run_options run;
  std::size_t items = 1000;
  std::size_t table_size = 1200;
  std::size_t choices = 2;
  std::size_t max_evictions = 100;
  std::size_t stash_size = 3;
  std::size_t slots = 12000;
  std::uint64_t stride = 0;
  double space = 2;
  std::string rule = "standard";
  std::string table = "1a";
  std::string use = "fill";
  std::vector<std::size_t> sizes;
  std::vector<double> loads;
};

// stash.cpp
report stash_sizes(const settings& given);
report reproduce_table(const settings& given);

// slope.cpp
report failure_slopes(const settings& given);

// load.cpp
report reachable_loads(const settings& given);
report displacements(const settings& given);

// graphs.cpp
report component_sizes(const settings& given);
report hash_families(const settings& given);

// concurrent_map.cpp
report map_stash(const settings& given);
report map_search(const settings& given);

}  // namespace guira::lab
