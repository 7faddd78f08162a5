// The workload behind most scenarios. Every answer in it can be checked, because a key is one of these:
//
//   permanent  Inserted first and never erased. Its value is a counter that any thread may add to, so no
//              lookup may miss it or see it go down, and between rounds it equals the additions.
//   owned      Written by one thread, which therefore knows what each call on it must answer. The owner adds
//              new keys and erases its oldest, in a tide between two levels, and so drives the table.
//   recorded   Written by many threads, and checked for linearizability (see recorder.hpp).
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "harness.hpp"
#include "subject.hpp"

namespace stress {

// A key is a group (permanent, recorded, or one for each owner) and a serial number within it.
inline constexpr int serial_bits = 48;
inline constexpr std::uint64_t permanent_group = 0;
inline constexpr std::uint64_t recorded_group = 1;
inline constexpr std::uint64_t first_owner_group = 2;

constexpr std::uint64_t group_of(std::uint64_t key) { return (key & ~colliding_bit) >> serial_bits; }

// The names of the workload's tallies.
namespace seen {
inline constexpr std::string_view displacements = "displacements";
inline constexpr std::string_view stash_inserts = "stash inserts";
inline constexpr std::string_view splits = "splits";
inline constexpr std::string_view merges = "merges";
inline constexpr std::string_view contended_counters = "counters raised by others";
inline constexpr std::string_view refusals = "refusals";
inline constexpr std::string_view scans = "scans";
inline constexpr std::string_view rounds_nearly_full = "rounds at load 0.99";
inline constexpr std::string_view stash_drains = "stash drains sampled";
inline constexpr std::string_view overflow_changes = "overflow changes sampled";
}  // namespace seen

struct goal {
  std::string_view tally;
  std::uint64_t at_least = 0;
};

// Odds are "one step in so many"; zero is never.
struct workload {
  // A fixed map of so many slots for each eight threads, whose load the tides keep between two bounds.
  std::size_t fixed_slots = 0;
  double low_load = 0;
  double high_load = 0;

  // Or a growing map, where each round draws a high tide of up to 2^tide_bits keys for each eight threads.
  unsigned tide_bits = 0;
  bool new_map_each_round = false;  // and the round ends at high tide

  std::size_t permanent_keys = 64;
  unsigned colliding_odds = 0;  // of a key
  unsigned increment_odds = 16;
  unsigned resize_odds = 0;
  unsigned scan_odds = 0;
  bool record_histories = false;
  std::vector<goal> goals = {};
};

void run_workload(run& run, const workload& plan, const subject_maker& make);

}  // namespace stress
