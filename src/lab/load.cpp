// What load does to the classic tables: where they stop, and what an insert costs on the way there.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "experiments.hpp"
#include "random_table.hpp"

namespace guira::lab {
namespace {

// The chance that a Poisson variable is at least `least`.
double poisson_tail(double mean, std::size_t least) {
  double term = std::exp(-mean);
  double below = 0;
  for (std::size_t value = 0; value < least; ++value) {
    below += term;
    term *= mean / static_cast<double>(value + 1);
  }
  return 1 - below;
}

// The point in (low, high) at which `is_past` turns true.
double bisect(double low, double high, auto is_past) {
  for (int step = 0; step < 50; ++step) {
    const double middle = (low + high) / 2;
    (is_past(middle) ? high : low) = middle;
  }
  return low;
}

// The limit for large tables. Drop, again and again, each bucket that no more keys ask for than it has slots,
// and those keys with it: at this load the core that remains has as many keys as slots.
double core_threshold(std::size_t choices, std::size_t bucket_size) {
  if (choices == 2 && bucket_size == 1) return 0.5;  // the core is overfull as soon as it exists
  const auto demand = static_cast<double>(choices * bucket_size);
  const double degree = bisect(1e-3, demand, [&](double mean) {
    return mean * poisson_tail(mean, bucket_size) > demand * poisson_tail(mean, bucket_size + 1);
  });
  return degree / demand / std::pow(poisson_tail(degree, bucket_size), static_cast<double>(choices - 1));
}

// The load 1 / (1 + epsilon) up to which Theorem 2.1 and Propositions 3.1 and 4.1 of Kirsch, Mitzenmacher and
// Wieder promise that the keys fit.
double proved_load(std::size_t choices, std::size_t bucket_size) {
  if (choices == 2)
    return 1 / (1 + std::exp(-static_cast<double>(bucket_size - 1) * (1 - std::numbers::ln2)));
  const auto suffices = [&](double epsilon) {
    return static_cast<double>(choices) >= 2 * (1 + epsilon) * (1 - std::log(epsilon));
  };
  return bucket_size == 1 && suffices(1) ? 1 / (1 + bisect(0, 1, suffices)) : std::nan("");
}

template <class Scheme>
void add_reachable_load(report& result, const settings& given, const Scheme& scheme) {
  const classic::detail::geometry shape = classic::detail::geometry_of(scheme);
  const std::size_t slots = shape.slots();
  const counts fitted = run_trials(
      given.run, std::to_string(shape.choices) + " choices, buckets of " + std::to_string(shape.bucket_size),
      [&, table = random_table(scheme, slots)](std::uint64_t seed, counts& items) mutable {
        table.reset(seed);
        items.add(table.insert(0, slots, given.stash_size));
      });
  for (const double success : {1.0, 0.99, 0.9, 0.75, 0.5, 0.25, 0.1, 0.01}) {
    result.add(shape.choices, shape.bucket_size, success, ratio(fitted.quantile(1 - success), slots),
               proved_load(shape.choices, shape.bucket_size),
               core_threshold(shape.choices, shape.bucket_size));
  }
}

// Fills the table to `top_percent` of its slots in bands of two percent.
template <class Scheme>
void add_displacements(report& result, const settings& given, const std::string& name, const Scheme& scheme,
                       std::size_t top_percent) {
  const std::size_t slots = classic::detail::geometry_of(scheme).slots();
  const std::size_t bands = top_percent / 2;
  const auto start = [&](std::size_t band) { return slots * band / 50; };
  const counts moves = run_trials(
      given.run, name, [&, table = random_table(scheme, slots)](std::uint64_t seed, counts& sums) mutable {
        table.reset(seed);
        for (std::size_t band = 0; band < bands; ++band) {
          const std::uint64_t before = table.layout().displacements;
          table.insert(start(band), start(band + 1), classic::unlimited);
          sums.add(band, table.layout().displacements - before);
        }
      });
  for (std::size_t band = 0; band < bands; ++band) {
    const double load = ratio(2 * band + 1, 100);
    // Devroye and Morin: at most two evictions for each vertex of a component, of mean size m / (m - n).
    const double bound = std::is_same_v<Scheme, classic::two_table> ? 2 / (1 - 2 * load) : std::nan("");
    result.add(name, load, ratio(moves[band], given.run.trials * (start(band + 1) - start(band))), bound);
  }
}

}  // namespace

report reachable_loads(const settings& given) {
  report result{{"choices", "bucket_size", "success", "load", "proved_load", "threshold"}, {}};
  for (const std::size_t choices : {2U, 3U, 4U, 5U}) {
    add_reachable_load(result, given, classic::d_ary_search{given.slots / choices, choices});
  }
  for (const std::size_t bucket_size : {2U, 3U, 4U, 8U}) {
    add_reachable_load(result, given, classic::bucketed{given.slots / bucket_size, bucket_size});
  }
  add_reachable_load(result, given, classic::bucketed{given.slots / 2, 2, 3});
  return result;
}

report displacements(const settings& given) {
  report result{{"scheme", "load", "displacements", "bound"}, {}};
  add_displacements(result, given, "two tables", classic::two_table{given.slots / 2}, 48);
  add_displacements(result, given, "3 choices by random walk", classic::d_ary_walk{given.slots / 3, 3, 1000},
                    90);
  add_displacements(result, given, "3 choices by search", classic::d_ary_search{given.slots / 3}, 90);
  add_displacements(result, given, "buckets of 4", classic::bucketed{given.slots / 4}, 96);
  return result;
}

}  // namespace guira::lab
