// The chance that n keys overflow a stash of s in two tables, which should fall as n^-(s + 1).
//
// Where that slope sets in, overflows are far too rare to count, so each trial also computes their chance.
// A key is excess if both of its slots lie in components that have a cycle, and such a key changes neither
// which slots those are nor any tree. So a trial grows a graph from the other keys alone. Before each of them
// the number of excess keys is geometric, with a known parameter; the sum of these decides the overflow.
#include <algorithm>
#include <cmath>
#include <stdexcept>

#include <guira/classic/graph.hpp>

#include "experiments.hpp"
#include "random_table.hpp"

namespace guira::lab {
namespace {

// A random cuckoo graph that gains only edges for which there is a slot.
class graph_without_excess {
 public:
  graph_without_excess(std::size_t table_size, std::uint64_t seed)
      : table_size_(table_size), graph_(table_size), random_(seed) {}

  double chance_of_excess() const {
    return ratio(cyclic_in_first_ * (cyclic_ - cyclic_in_first_), table_size_ * table_size_);
  }

  void add_edge() {
    for (;;) {
      const std::size_t from = random_.below(table_size_);
      const std::size_t to = table_size_ + random_.below(table_size_);
      const classic::component first = graph_.component_of(from);
      const classic::component second = graph_.component_of(to);
      if (first.cycles() > 0 && second.cycles() > 0) continue;
      if (first.cycles() > 0 || second.cycles() > 0 || graph_.connected(from, to)) {
        const classic::component& tree = first.cycles() > 0 ? second : first;
        cyclic_ += tree.vertices;
        cyclic_in_first_ += tree.in_first_table;
      }
      return graph_.add_edge(from, to);
    }
  }

 private:
  std::size_t table_size_;
  classic::cuckoo_graph graph_;
  random_words random_;
  std::size_t cyclic_ = 0;  // vertices in components with a cycle
  std::size_t cyclic_in_first_ = 0;
};

// Element s is an unbiased estimate of the chance that more than s excess keys come before n - s others.
std::vector<double> overflow_chances(std::size_t items, std::size_t table_size, std::size_t largest_stash,
                                     std::uint64_t seed) {
  graph_without_excess graph(table_size, seed);
  std::vector<double> exactly(largest_stash + 1);
  std::vector<double> more_than(largest_stash + 1);
  exactly[0] = 1;
  for (std::size_t edges = 0; edges < items; ++edges, graph.add_edge()) {
    const double excess = graph.chance_of_excess();
    double carried = 0;
    for (std::size_t stash = 0; excess > 0 && stash <= largest_stash; ++stash) {
      const double reached = exactly[stash] + carried;
      carried = reached * excess;
      exactly[stash] = reached - carried;
      if (edges + stash < items) more_than[stash] += carried;
    }
  }
  return more_than;
}

// Sums of chances are kept as one integer for each binary exponent, so that their order cannot matter.
constexpr std::size_t exponents = 1024;
constexpr int mantissa_bits = 20;

void add_chance(counts& sums, std::size_t sum, double chance) {
  if (!std::isnormal(chance)) return;
  int exponent = 0;
  const double mantissa = std::frexp(chance, &exponent);
  sums.add(sum * exponents + static_cast<std::size_t>(1 - exponent),
           static_cast<std::uint64_t>(std::llround(std::ldexp(mantissa, mantissa_bits))));
}

double mean_chance(const counts& sums, std::size_t sum, std::uint64_t trials) {
  double mean = 0;
  for (std::size_t place = 0; place < exponents; ++place) {
    mean +=
        std::ldexp(ratio(sums[sum * exponents + place], trials), 1 - static_cast<int>(place) - mantissa_bits);
  }
  return mean;
}

struct outcome {
  counts stash_sizes;  // of real insertions
  counts chances;      // sum 2s holds those for a stash of s, and sum 2s + 1 their squares
};

outcome run_size(const settings& given, std::size_t items) {
  const auto table_size = static_cast<std::size_t>(std::ceil(given.space * static_cast<double>(items)));
  const std::string label = std::to_string(items) + " items";
  const auto insert = [table = random_table(classic::two_table{table_size}, items)](
                          std::uint64_t seed, counts& sizes) mutable { sizes.add(table.stash_needed(seed)); };
  const auto estimate = [&](std::uint64_t seed, counts& sums) {
    std::size_t sum = 0;
    for (const double chance : overflow_chances(items, table_size, given.stash_size, seed)) {
      add_chance(sums, sum++, chance);
      add_chance(sums, sum++, chance * chance);
    }
  };
  return {run_trials(given.run, label + ", counted", insert),
          run_trials(given.run, label + ", computed", estimate)};
}

}  // namespace

report failure_slopes(const settings& given) {
  if (std::adjacent_find(given.sizes.begin(), given.sizes.end(), std::greater_equal<>()) !=
      given.sizes.end()) {
    throw std::invalid_argument("--items must be given in ascending order");
  }
  std::vector<outcome> outcomes(given.sizes.size());
  std::transform(given.sizes.begin(), given.sizes.end(), outcomes.begin(),
                 [&](std::size_t items) { return run_size(given, items); });

  const std::uint64_t trials = given.run.trials;
  report result{{"stash_size", "items", "counted_rate", "rate", "standard_error", "slope", "predicted_slope"},
                {}};
  for (std::size_t stash = 0; stash <= given.stash_size; ++stash) {
    double before = 0;
    for (std::size_t step = 0; step < outcomes.size(); ++step) {
      const double rate = mean_chance(outcomes[step].chances, 2 * stash, trials);
      const double variance =
          std::max(0.0, mean_chance(outcomes[step].chances, 2 * stash + 1, trials) - rate * rate);
      const double slope =
          before > 0 && rate > 0
              ? std::log(rate / before) / std::log(ratio(given.sizes[step], given.sizes[step - 1]))
              : std::nan("");
      result.add(stash, given.sizes[step], ratio(outcomes[step].stash_sizes.above(stash), trials), rate,
                 std::sqrt(variance * ratio(1, trials)), slope, -static_cast<double>(stash + 1));
      before = rate;
    }
  }
  return result;
}

}  // namespace guira::lab
