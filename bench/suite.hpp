// Turns a selection into cells, and runs them as Google Benchmark's benchmarks.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace guira::bench {

// An empty list means all maps, all workloads, each workload's usual sizes, or one thread and all cores.
struct selection {
  std::vector<std::string> maps;
  std::vector<std::string> workloads;  // or groups of them
  std::vector<std::size_t> sizes;
  std::vector<unsigned> threads;
  std::vector<double> loads = {0.25, 0.5, 0.75, 0.9, 0.95, 0.98};
  double seconds = 0.1;
  unsigned slices = 9;
  std::uint64_t least_calls = 0;
  std::optional<int> turns_socket;
  bool no_huge_pages = false;
};

// Prints the maps and the workloads, one a line, in columns that tabs separate.
void print_catalogue();

// `arguments` are the program's name and Google Benchmark's own flags. Returns whether every run gave the
// right answers. Throws std::invalid_argument for an unknown name or flag.
bool run_suite(const selection& chosen, std::vector<std::string> arguments);

// The instruction set of guira's probe, as its adapter was compiled.
std::string guira_simd_target();

}  // namespace guira::bench
