#include "suite.hpp"

#include <benchmark/benchmark.h>

#include <algorithm>
#include <bit>
#include <iomanip>
#include <iostream>
#include <sstream>
#include <stdexcept>
#include <tuple>

#include "runner.hpp"

namespace guira::bench {
namespace {

template <class Range, class T>
bool has(const Range& range, const T& value) {
  return std::find(range.begin(), range.end(), value) != range.end();
}

std::vector<const map_info*> choose_maps(std::vector<std::string> names) {
  const std::vector<map_info>& known = registered_maps();
  if (names.empty()) {
    for (const map_info& map : known) names.push_back(map.name);
  }
  std::vector<const map_info*> maps;
  for (const std::string& name : names) {
    const auto map = std::ranges::find(known, name, &map_info::name);
    if (map == known.end()) throw std::invalid_argument("no map is called \"" + name + "\"; see --list");
    if (!map->note.empty()) std::cerr << name << ": " << map->note << '\n';
    if (map->make) maps.push_back(&*map);
  }
  return maps;
}

std::vector<const workload*> choose_workloads(const std::vector<std::string>& names) {
  for (const std::string& name : names) {
    const auto matches = [&](const workload& work) { return work.name == name || work.group == name; };
    if (std::ranges::none_of(all_workloads(), matches)) {
      throw std::invalid_argument("no workload or group is called \"" + name + "\"; see --list");
    }
  }
  std::vector<const workload*> workloads;
  for (const workload& work : all_workloads()) {
    if (names.empty() || has(names, work.name) || has(names, work.group)) workloads.push_back(&work);
  }
  return workloads;
}

std::vector<std::size_t> sizes_for(const workload& work, const selection& chosen) {
  if (work.filled == filling::fixed_load) {
    // libcuckoo has a power of two of slots, and the maps are to have the same number.
    std::vector<std::size_t> slots = chosen.sizes;
    for (std::size_t& size : slots) size = std::bit_ceil(size);
    return slots.empty() ? std::vector{std::size_t{1} << 22} : slots;
  }
  if (!chosen.sizes.empty()) return chosen.sizes;
  if (work.group == "churn") return {1'000'000};
  const std::size_t large = work.kind == entry_kind::integers ? 10'000'000 : 2'000'000;
  if (work.group == "memory") return {large};
  return {100'000, large};
}

std::vector<unsigned> threads_for(const workload& work, const selection& chosen) {
  if (work.team == team_size::one) return {1};
  if (work.team == team_size::four_a_core) return {4 * core_count()};
  if (!chosen.threads.empty()) return chosen.threads;
  return core_count() > 1 ? std::vector{1U, core_count()} : std::vector{1U};
}

void add_cells(std::vector<cell>& cells, const map_info& map, const workload& work, const selection& chosen) {
  std::vector<std::optional<double>> loads{std::nullopt};
  if (work.filled == filling::fixed_load) loads.assign(chosen.loads.begin(), chosen.loads.end());
  for (const std::size_t size : sizes_for(work, chosen)) {
    for (const std::optional<double>& load : loads) {
      for (const unsigned threads : threads_for(work, chosen)) {
        cells.push_back({&map, &work, size, load, threads});
      }
    }
  }
}

// Memory runs come first, while the allocator is as a new process has it. After them, cells that can share
// a filled map are neighbours, and the maps follow one another at each size. Cells that a map cannot do are
// listed too, so that processes which take turns number theirs alike.
std::vector<cell> plan(const selection& chosen) {
  const std::vector<const workload*> workloads = choose_workloads(chosen.workloads);
  std::vector<cell> cells;
  for (const map_info* map : choose_maps(chosen.maps)) {
    for (const workload* work : workloads) add_cells(cells, *map, *work, chosen);
  }
  std::ranges::sort(cells, {}, [](const cell& one) {
    return std::tuple(one.work->group != "memory", one.load, one.work->kind, one.size, one.map, one.work,
                      one.threads);
  });
  return cells;
}

std::string name_of(const cell& one) {
  std::ostringstream name;
  name << one.work->name << '/' << one.map->name << "/size:" << one.size;
  if (one.load) name << "/load:" << *one.load;
  name << "/threads:" << one.threads;
  return name.str();
}

// Returns false for an error. A load that the map does not reach is none; its run has a label and no figures.
bool measure(benchmark::State& state, runner& cells, const cell& one) {
  for ([[maybe_unused]] auto iteration : state) {
    try {
      const measurement result = cells.run(one);
      state.SetIterationTime(result.time.count());
      for (const auto& [name, value] : result.values) state.counters[name] = value;
    } catch (const out_of_room& limit) {
      state.SetLabel(limit.what());
    } catch (const std::exception& error) {
      state.SkipWithError(error.what());
      return false;
    }
  }
  return true;
}

bool is_for_json_alone(const std::string& figure) {
  return figure.starts_with("curve_") || figure.starts_with("slice_") || figure.starts_with("timed_");
}

// One line a cell.
class line_reporter : public benchmark::BenchmarkReporter {
 public:
  bool ReportContext(const Context& context) override {
    PrintBasicContext(&GetErrorStream(), context);
    name_width_ = static_cast<int>(context.name_field_width);
    return true;
  }

  void ReportRuns(const std::vector<Run>& runs) override {
    std::ostream& out = GetOutputStream();
    for (const Run& run : runs) {
      out << std::left << std::setw(name_width_ - suffix_width)
          << run.run_name.function_name + " " + run.aggregate_name;
      for (const auto& [name, counter] : run.counters) {
        if (is_for_json_alone(name)) continue;
        const bool millions = name == "calls_per_second" && run.aggregate_unit != benchmark::kPercentage;
        out << "  " << name << '=' << std::fixed << std::setprecision(2)
            << counter.value / (millions ? 1e6 : 1) << (millions ? "M" : "");
      }
      out << "  " << (run.error_occurred ? "FAILED: " + run.error_message : run.report_label) << '\n'
          << std::flush;
    }
  }

 private:
  static constexpr int suffix_width = sizeof "iterations:1/manual_time" - 1;
  int name_width_ = 0;
};

void initialize_library(std::vector<std::string>& arguments) {
  std::vector<char*> pointers;
  pointers.reserve(arguments.size());
  for (std::string& argument : arguments) pointers.push_back(argument.data());
  int count = static_cast<int>(pointers.size());
  benchmark::Initialize(&count, pointers.data());
  if (count > 1) throw std::invalid_argument(std::string("unknown argument ") + pointers[1] + "; see --help");
}

}  // namespace

void print_catalogue() {
  for (const map_info& map : registered_maps()) {
    const char* const state = !map.make                                 ? "missing"
                              : map.safety == thread_safety::concurrent ? "concurrent"
                                                                        : "one-thread";
    std::cout << "map\t" << map.name << '\t' << state << '\t' << map.note << '\n';
  }
  for (const workload& work : all_workloads()) {
    std::cout << "workload\t" << work.name << '\t' << work.group << '\t' << work.description << '\n';
  }
}

bool run_suite(const selection& chosen, std::vector<std::string> arguments) {
  initialize_library(arguments);
  if (chosen.no_huge_pages) disable_huge_pages();
  benchmark::AddCustomContext("processor", processor_name());
  benchmark::AddCustomContext("simd_target", guira_simd_target());
  benchmark::AddCustomContext("compiler", GUIRA_BENCH_COMPILER);
  benchmark::AddCustomContext("cores", std::to_string(core_count()));
  benchmark::AddCustomContext("huge_pages", chosen.no_huge_pages ? "disabled" : "allowed");

  turns shared(chosen.turns_socket);
  runner cells({seconds(chosen.seconds), chosen.slices, chosen.least_calls}, shared);
  bool all_right = true;
  std::size_t number = 0;
  for (const cell& one : plan(chosen)) {
    ++number;
    if (!one.is_possible()) continue;
    const auto body = [&, one, number](benchmark::State& state) {
      shared.begin_cell(number);
      all_right &= measure(state, cells, one);
    };
    benchmark::RegisterBenchmark(name_of(one).c_str(), body)
        ->Iterations(1)
        ->UseManualTime()
        ->Unit(benchmark::kMillisecond);
  }
  line_reporter reporter;
  benchmark::RunSpecifiedBenchmarks(&reporter);
  benchmark::Shutdown();
  return all_right;
}

}  // namespace guira::bench
