#include "workloads.hpp"

#include <array>

namespace guira::bench {
namespace {

using enum action;
using enum filling;

struct kind_names {
  entry_kind kind;
  std::string_view group;
  std::string_view prefix;
};

constexpr std::array<kind_names, 4> kinds = {{
    {entry_kind::integers, "core", ""},
    {entry_kind::string_keys, "strings", "string_"},
    {entry_kind::pointer_values, "pointers", "pointer_"},
    {entry_kind::large_values, "large", "large_"},
}};

void add_for_kind(std::vector<workload>& all, const kind_names& of) {
  const auto add = [&](std::string_view name, std::string_view description, action does,
                       filling filled = reserved, unsigned write_percent = 0) -> workload& {
    all.push_back(
        {std::string(of.prefix).append(name), of.group, description, does, filled, of.kind, write_percent});
    return all.back();
  };
  const auto weigh = [](workload& work) {
    work.group = "memory";
    work.team = team_size::one;
  };
  const bool numbers = of.kind == entry_kind::integers;

  weigh(add("growth", "resident memory and insert latency while growing", profile_growth, grown));
  weigh(add("memory_reserved", "resident memory, reserved at load 0.95", weigh_reserved));
  add(numbers ? "insert_growing" : "growing", "insert, growing from empty", fill, grown);
  add("hit_grown", "hit, after growing", hit, grown);
  add("miss_grown", "miss, after growing", miss, grown);
  add(numbers ? "insert_reserved" : "reserved", "insert, reserved", fill);
  add("hit", "hit", hit);
  add("miss", "miss", miss);
  add("hit_batch", "hit, batches of 256", hit_batch);
  add("hot_keys", "four hot keys", hit_hot_keys);
  add("scan", "scan", scan);
  add("count", "count by upsert, Zipf 0.99", count);
  add("uniform_5", "uniform, 5% writes", mix_uniform, reserved, 5);
  add("uniform_50", "uniform, 50% writes", mix_uniform, reserved, 50);
  add("zipf_5", "Zipf 0.99, 5% writes", mix_zipf, reserved, 5);
  add("zipf_50", "Zipf 0.99, 50% writes", mix_zipf, reserved, 50);
}

std::vector<workload> list_workloads() {
  constexpr auto integers = entry_kind::integers;
  std::vector<workload> all;
  for (const kind_names& each : kinds) add_for_kind(all, each);
  all.insert(all.end(),
             {
                 {"oversubscribed", "oversubscribed", "uniform, 50% writes, four threads a core", mix_uniform,
                  reserved, integers, 50, team_size::four_a_core},
                 {"miss_fresh", "churn", "miss, fresh map", miss},
                 {"miss_churned", "churn", "miss, every entry replaced ten times", miss_after_churn},
                 {"sweep_hit", "sweep", "hit", hit, fixed_load},
                 {"sweep_miss", "sweep", "miss", miss, fixed_load},
                 {"sweep_insert", "sweep", "insert", insert_at_load, fixed_load},
                 {"sweep_mix", "sweep", "uniform, 50% writes", mix_uniform, fixed_load, integers, 50},
             });
  return all;
}

}  // namespace

const std::vector<workload>& all_workloads() {
  static const std::vector<workload> workloads = list_workloads();
  return workloads;
}

bool cell::is_possible() const {
  if (threads > 1 && map->safety != thread_safety::concurrent) return false;
  if (work->kind == entry_kind::pointer_values && !map->can.hold_pointers) return false;
  if (work->does == count) return map->can.upsert && map->can.scan;  // a scan checks the counts
  return work->does != scan || map->can.scan;
}

}  // namespace guira::bench
