// Measures cells one after another, each in slices between which other processes may have a turn.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "measurement.hpp"
#include "turns.hpp"
#include "workloads.hpp"

namespace guira::bench {

struct effort {
  seconds time_per_cell{0.1};
  unsigned slices = 9;
  std::uint64_t least_calls = 0;  // by each thread in a slice, however long they take
};

// Keeps the last map that it filled, and uses it again where the next cell can.
class runner {
 public:
  runner(const effort& spent, turns& shared) : effort_(spent), turns_(shared) {}

  // Throws wrong_answer if the map gave one, and out_of_room if it cannot hold the cell's load.
  measurement run(const cell& next);

 private:
  using burst = std::function<tally(random_bits&)>;
  using burst_maker = std::function<burst(unsigned thread)>;

  measurement dispatch();
  bool can_reuse_for(const cell& next) const;
  void discard_map();
  unsigned setup_threads() const;

  void construct_map();
  void fill_untimed();
  team_work writes(tally (driver::*write)(std::uint64_t, std::uint64_t), std::uint64_t begin,
                   std::uint64_t count, unsigned threads);
  void replace_every_entry(unsigned times);
  void draw_zipf_ranks(std::size_t bound);
  streamed_ids zipf_stream(std::uint64_t first, unsigned thread) const;
  void expect_sum(std::uint64_t sum) const;

  timed_tally timed(unsigned threads, const team_work& work);
  team_work bursts(const burst_maker& make_burst, seconds time, std::uint64_t least_calls);
  bool is_small() const;
  unsigned passes(unsigned least) const;

  measurement time_bursts(const burst_maker& make_burst, tally& total);
  timed_tally time_one_fill();
  measurement time_fills();
  measurement time_lookups(uniform_ids ids, bool present, tally (driver::*find)(uniform_ids, random_bits&));
  measurement time_scans();
  measurement time_counting();
  template <std::invocable<unsigned> MakeIds>
  measurement time_mix(MakeIds ids_for);
  measurement time_inserts_at_load();

  effort effort_;
  turns& turns_;
  cell cell_{};
  std::uint64_t timed_parts_ = 0;  // these two are of the cell so far
  std::uint64_t timed_calls_ = 0;
  std::uint64_t next_seed_ = 0;

  std::unique_ptr<driver> map_;
  std::uint64_t first_entry_ = 0;  // the map was last known to hold cell_.entries() entries from this one on
  bool mixed_ = false;             // it holds some half of the ids, no longer the even ones
  bool load_unreached_ = false;    // filling it failed, and would fail again
  std::uint64_t expected_size_ = 0;
  std::uint64_t counted_ = 0;  // upserts since it was filled

  std::size_t zipf_bound_ = 0;
  std::vector<std::uint32_t> zipf_ranks_;
};

}  // namespace guira::bench
