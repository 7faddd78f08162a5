// The cuckoo graph of two tables: under fully random hash values, and under each hash family.
#include <array>
#include <cmath>
#include <stdexcept>

#include <guira/classic/families.hpp>
#include <guira/classic/graph.hpp>

#include "experiments.hpp"
#include "random_table.hpp"

namespace guira::lab {
namespace {

void require_subcritical(const settings& given) {
  if (given.items < given.table_size) return;
  throw std::invalid_argument("--items must be less than --table-size, or the theorems say nothing");
}

// What the families imitate: new random words at every call, which is right if each key is hashed once.
class fully_random {
 public:
  explicit fully_random(const classic::family_options& options) : random_(*options.seed) {}

  void operator()(std::uint64_t /*key*/, std::span<std::uint64_t> words) {
    for (std::uint64_t& word : words) word = random_();
  }

 private:
  random_words random_;
};

template <class Family>
classic::cuckoo_graph graph_of(const std::vector<std::uint64_t>& keys, const settings& given,
                               std::uint64_t seed) {
  Family family(classic::family_options{2, keys.size(), given.stash_size, seed});
  const auto shape = classic::detail::geometry_of(classic::two_table{given.table_size});
  classic::cuckoo_graph graph(shape.table_size);
  for (const std::uint64_t key : keys) {
    std::array<std::uint64_t, 2> words{};
    family(key, words);
    graph.add_edge(shape.bucket(0, words[0]), shape.bucket(1, words[1]));
  }
  return graph;
}

struct key_set {
  const char* name;
  std::vector<std::uint64_t> keys;
};

// Random words; 0, 1, 2, ...; and the points of a cube with one byte a side, which is tabulation's worst
// case.
std::array<key_set, 3> key_sets(const settings& given) {
  std::array<key_set, 3> sets{
      {{"random", random_words(~given.run.seed).table(given.items)}, {"dense", {}}, {"cube", {}}}};
  std::uint64_t side = 1;
  while (side * side * side < given.items) ++side;
  for (std::uint64_t number = 0; number < given.items; ++number) {
    sets[1].keys.push_back(number);
    sets[2].keys.push_back(number % side | number / side % side << 8 | number / side / side << 16);
  }
  return sets;
}

template <class Family>
void add_family(report& result, const settings& given, const std::string& name) {
  for (const key_set& set : key_sets(given)) {
    const counts excess =
        run_trials(given.run, name + " on " + set.name + " keys", [&](std::uint64_t seed, counts& sizes) {
          sizes.add(graph_of<Family>(set.keys, given, seed).excess());
        });
    result.add(name, set.name, given.run.trials, excess.above(0), excess.above(given.stash_size),
               excess.size() - 1);
  }
}

}  // namespace

report component_sizes(const settings& given) {
  require_subcritical(given);
  const std::vector<std::uint64_t> keys(given.items);
  const counts vertices = run_trials(given.run, "components", [&](std::uint64_t seed, counts& by_size) {
    for (const classic::component& part : graph_of<fully_random>(keys, given, seed).components()) {
      by_size.add(part.vertices, part.vertices);
    }
  });

  // Lemma 1 of Devroye and Morin, "Cuckoo Hashing: Further Analysis".
  const double density = ratio(given.items, given.table_size);
  const double rate = density - 1 - std::log(density);
  report result{{"size", "share_in_larger", "bound", "mean_size", "mean_bound"}, {}};
  for (std::size_t size = 1; size < vertices.size(); size += (size + 3) / 4) {
    result.add(size, ratio(vertices.above(size), vertices.total()),
               std::exp(-rate * static_cast<double>(size)), vertices.mean(), 1 / (1 - density));
  }
  return result;
}

report hash_families(const settings& given) {
  require_subcritical(given);
  report result{{"family", "keys", "trials", "need_a_stash", "overflow_it", "largest_stash"}, {}};
  add_family<fully_random>(result, given, "fully random");
  add_family<classic::multiply_shift>(result, given, "multiply_shift");
  add_family<classic::polynomial<2>>(result, given, "polynomial<2>");
  add_family<classic::polynomial<3>>(result, given, "polynomial<3>");
  add_family<classic::polynomial<5>>(result, given, "polynomial<5>");
  add_family<classic::tabulation>(result, given, "tabulation");
  add_family<classic::dietzfelbinger_woelfel>(result, given, "dietzfelbinger_woelfel");
  add_family<classic::class_z>(result, given, "class_z");
  add_family<classic::simulated_uniform>(result, given, "simulated_uniform");
  return result;
}

}  // namespace guira::lab
