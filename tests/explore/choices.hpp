// Makes the choices of one run after another: all of them in turn, or at random from a seed.
#pragma once

#include <cstddef>
#include <cstdint>
#include <random>
#include <vector>

#include "explore/engine.hpp"

namespace guira::explore {

// Walks the tree of choices depth first. Option 0 is always free; a preemption is any other option of a
// costly choice. A run repeats the choices of the one before, up to the last that had an option left.
class exhaustive_choices {
 public:
  explicit exhaustive_choices(unsigned bound) noexcept : bound_(bound) {}

  unsigned choose(unsigned options, bool costly) {
    if (costly && spent_ == bound_) {
      met_bound_ = true;
      return 0;
    }
    if (depth_ == path_.size()) path_.push_back({0, options});
    const choice made = path_[depth_++];
    require(made.options == options, "the scenario is not deterministic");
    spent_ += costly && made.taken != 0 ? 1 : 0;
    return made.taken;
  }

  bool has_preemptions_left() const noexcept { return spent_ < bound_; }

  void repeat_run() noexcept { depth_ = spent_ = 0; }

  // False once every schedule has been run.
  bool next_run() noexcept {
    repeat_run();
    while (!path_.empty() && ++path_.back().taken == path_.back().options) path_.pop_back();
    return !path_.empty();
  }

  // Whether a higher bound would allow more.
  bool met_bound() const noexcept { return met_bound_; }

 private:
  struct choice {
    unsigned taken;
    unsigned options;
  };

  std::vector<choice> path_;
  std::size_t depth_ = 0;
  unsigned bound_;
  unsigned spent_ = 0;
  bool met_bound_ = false;
};

// Some faults need threads to alternate closely, and others need one to stand still through a whole split. So
// each run first draws how seldom it preempts: from every second step to every 128th.
class random_choices {
 public:
  explicit random_choices(std::uint64_t seed = 0) : generator_(scrambled(seed)), rarity_(2U << below(7)) {}

  unsigned below(unsigned count) { return static_cast<unsigned>(generator_() >> 8) % count; }
  bool preempts() { return below(rarity_) == 0; }

  unsigned choose(unsigned options, bool costly) {
    if (!costly) return below(options);
    return preempts() ? 1 + below(options - 1) : 0;
  }

 private:
  // A linear generator starts alike from seeds that are alike.
  static std::uint32_t scrambled(std::uint64_t seed) {
    std::uint32_t result = 0;
    std::seed_seq{seed & 0xffffffff, seed >> 32}.generate(&result, &result + 1);
    return result;
  }

  std::minstd_rand generator_;
  unsigned rarity_;
};

}  // namespace guira::explore
