// How much stash the classic tables need: the experiments of Kirsch, Mitzenmacher and
// Wieder, "More Robust Hashing: Cuckoo Hashing with a Stash".
#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>
#include <string_view>

#include "experiments.hpp"
#include "random_table.hpp"

namespace guira::lab {
namespace {

using classic::stash_rule;

constexpr std::array rules = {stash_rule::standard, stash_rule::modified};
constexpr std::array rule_names = {"standard", "modified"};

struct published_table {
  std::string_view name;
  std::size_t choices;
  std::size_t items;
  std::size_t table_size;
  std::uint64_t trials;
  std::array<std::array<std::uint64_t, 5>, 2> by_rule_and_stash_size;
};

constexpr std::size_t published_max_evictions = 100;
constexpr std::array<published_table, 4> published_tables = {{
    {"1a", 2, 1000, 1200, 1'000'000, {{{992812, 6834, 338, 17, 1}, {992919, 6755, 307, 15, 2}}}},
    {"1b", 2, 10000, 12000, 10'000'000, {{{9989861, 10040, 97, 2, 0}, {9989571, 10350, 78, 1, 0}}}},
    {"2a", 3, 1000, 400, 1'000'000, {{{998452, 1537, 11, 0, 0}, {998490, 1510, 0, 0, 0}}}},
    {"2b", 3, 10000, 4000, 10'000'000, {{{9964148, 35769, 83, 0, 0}, {9964109, 35891, 0, 0, 0}}}},
}};

// Calls `run` with the scheme that the paper uses for this number of choices.
counts with_scheme(std::size_t choices, std::size_t table_size, std::size_t max_evictions, auto run) {
  if (choices == 2) return run(classic::two_table{table_size, max_evictions});
  return run(classic::d_ary_walk{table_size, choices, max_evictions});
}

template <class Scheme>
random_table<Scheme> table_under(stash_rule rule, Scheme scheme, std::size_t items) {
  scheme.rule = rule;
  return {scheme, items};
}

template <class Scheme>
trial_function stash_trial(stash_rule rule, const Scheme& scheme, std::size_t items) {
  return [table = table_under(rule, scheme, items)](std::uint64_t seed, counts& sizes) mutable {
    sizes.add(table.stash_needed(seed));
  };
}

// Counts stash size s under rule r at position 2s + r. The rules act alike until an insertion reaches the
// eviction limit, so only a trial in which one did is run a second time.
template <class Scheme>
trial_function trial_of_both_rules(const Scheme& scheme, std::size_t items) {
  return [standard = table_under(rules[0], scheme, items), modified = table_under(rules[1], scheme, items)](
             std::uint64_t seed, counts& sizes) mutable {
    const std::size_t needed = standard.stash_needed(seed);
    sizes.add(2 * needed);
    sizes.add(2 * (needed == 0 ? 0 : modified.stash_needed(seed)) + 1);
  };
}

// The difference of two observed shares, in standard deviations of that difference.
double deviations(std::uint64_t count, std::uint64_t trials, std::uint64_t other,
                  std::uint64_t other_trials) {
  const double pooled = ratio(count + other, trials + other_trials);
  const double variance = pooled * (1 - pooled) * (ratio(1, trials) + ratio(1, other_trials));
  return variance == 0 ? 0 : (ratio(count, trials) - ratio(other, other_trials)) / std::sqrt(variance);
}

}  // namespace

report stash_sizes(const settings& given) {
  if (given.items > given.choices * given.table_size) {
    throw std::invalid_argument("--items is more than the " +
                                std::to_string(given.choices * given.table_size) +
                                " slots that --choices and --table-size give");
  }
  const stash_rule rule = given.rule == rule_names[0] ? rules[0] : rules[1];
  const counts sizes = with_scheme(given.choices, given.table_size, given.max_evictions, [&](auto scheme) {
    return run_trials(given.run, "stash", stash_trial(rule, scheme, given.items));
  });
  report result{{"stash_size", "trials"}, {}};
  for (std::size_t size = 0; size < sizes.size(); ++size) result.add(size, sizes[size]);
  return result;
}

report reproduce_table(const settings& given) {
  const auto* paper = std::find_if(published_tables.begin(), published_tables.end(),
                                   [&](const published_table& table) { return table.name == given.table; });
  if (paper == published_tables.end()) throw std::invalid_argument("--table must be 1a, 1b, 2a or 2b");
  const counts sizes =
      with_scheme(paper->choices, paper->table_size, published_max_evictions, [&](auto scheme) {
        return run_trials(given.run, "Table " + given.table, trial_of_both_rules(scheme, paper->items));
      });

  report result{{"rule", "stash_size", "trials", "paper_scaled", "deviations"}, {}};
  for (std::size_t rule = 0; rule < rules.size(); ++rule) {
    const auto& column = paper->by_rule_and_stash_size[rule];
    for (std::size_t size = 0; size < column.size() || 2 * size < sizes.size(); ++size) {
      const std::uint64_t ours = sizes[2 * size + rule];
      const std::uint64_t theirs = size < column.size() ? column[size] : 0;
      result.add(rule_names[rule], size, ours,
                 static_cast<double>(theirs) * ratio(given.run.trials, paper->trials),
                 deviations(ours, given.run.trials, theirs, paper->trials));
    }
  }
  return result;
}

}  // namespace guira::lab
