// The workload of workload.hpp, steered into each state of the table, on each kind of key and value.
#include <string>

#include "workload.hpp"

namespace stress {
namespace {

void add(const std::string& family, const std::string& purpose, const workload& plan) {
  const auto add_variant = [&](const std::string& name, const subject_maker& make) {
    all_scenarios().push_back(
        {family + "/" + name, purpose, [=](run& run) { run_workload(run, plan, make); }});
  };
  add_variant("narrow", make_narrow_subject);
  add_variant("wide", make_wide_subject);
  add_variant("locked", make_locked_subject);
  add_variant("unhashed", make_unhashed_subject);
}

// Recording orders the threads, and that could hide a race from ThreadSanitizer: hence both forms.
void add_with_histories(const std::string& family, const std::string& purpose, workload plan) {
  add(family, purpose, plan);
  plan.record_histories = true;
  add("history-" + family, purpose + "; checks linearizability", plan);
}

bool add_all() {
  add_with_histories("growth", "New maps grow from nothing under readers",
                     {.tide_bits = 15, .new_map_each_round = true, .goals = {{seen::splits, 50}}});

  add_with_histories(
      "shrinking", "shrink_to_fit and reserve run beside readers and writers",
      {.tide_bits = 14, .resize_odds = 200, .goals = {{seen::splits, 50}, {seen::merges, 50}}});

  add_with_histories("churn", "Keys come and go in a fixed map at load 0.99",
                     {.fixed_slots = 1024,
                      .low_load = 0.99,
                      .high_load = 0.99,
                      .goals = {{seen::displacements, 200}, {seen::rounds_nearly_full, 2}}});

  add_with_histories("stash", "A small fixed map is filled to table_full, so its stash fills and drains",
                     {.fixed_slots = 192,
                      .low_load = 0.8,
                      .high_load = 1.5,
                      .permanent_keys = 32,
                      .goals = {{seen::stash_inserts, 50}, {seen::stash_drains, 5}, {seen::refusals, 5}}});

  add_with_histories("overflow", "Half the keys share three hash values, in a map that grows and shrinks",
                     {.tide_bits = 10,
                      .colliding_odds = 2,
                      .resize_odds = 500,
                      .goals = {{seen::overflow_changes, 10}, {seen::splits, 5}}});

  add("hot-keys", "Every thread reads and adds to the same four counters",
      {.tide_bits = 4, .permanent_keys = 4, .increment_odds = 3, .goals = {{seen::contended_counters, 100}}});

  add("scans", "Every kind of scan runs through splits, merges and collisions",
      {.tide_bits = 12,
       .colliding_odds = 8,
       .resize_odds = 300,
       .scan_odds = 300,
       .goals = {{seen::scans, 30}, {seen::splits, 20}, {seen::merges, 20}}});

  add("scans-full", "Every kind of scan runs through displacement and a busy stash",
      {.fixed_slots = 384,
       .low_load = 0.9,
       .high_load = 1.1,
       .scan_odds = 200,
       .goals = {{seen::scans, 30}, {seen::displacements, 100}, {seen::stash_inserts, 5}}});
  return true;
}

[[maybe_unused]] const bool added = add_all();

}  // namespace
}  // namespace stress
