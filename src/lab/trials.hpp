// Runs independent trials in parallel. A trial's seed follows from its number, and its result is integers
// to be summed, so the totals depend neither on the number of threads nor on their timing.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

namespace guira::lab {

// Counters that are zero until they are added to.
class counts {
 public:
  void add(std::size_t position, std::uint64_t amount = 1) {
    if (position >= values_.size()) values_.resize(position + 1);
    values_[position] += amount;
  }

  std::uint64_t operator[](std::size_t position) const { return position < size() ? values_[position] : 0; }
  std::size_t size() const { return values_.size(); }

  // These read the counters as a histogram of their positions.
  std::uint64_t above(std::size_t position) const;
  std::uint64_t total() const { return (*this)[0] + above(0); }
  std::size_t quantile(double share) const;
  double mean() const;

 private:
  std::vector<std::uint64_t> values_;
};

inline double ratio(std::uint64_t part, std::uint64_t whole) {
  return static_cast<double>(part) / static_cast<double>(whole);
}

struct run_options {
  std::uint64_t trials = 0;
  std::uint64_t first_trial = 0;
  std::uint64_t seed = 1;
  int threads = 0;  // 0: one for each core
};

// Each batch of trials runs on a copy of the function, so what that captures by value is scratch space.
using trial_function = std::function<void(std::uint64_t seed, counts& results)>;

// Once the program has run for two seconds, shows progress under `label` on the standard error stream.
counts run_trials(const run_options& options, const std::string& label, const trial_function& trial);

}  // namespace guira::lab
