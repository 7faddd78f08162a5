#include "inputs.hpp"

#include <algorithm>

namespace guira::bench::jobs {
namespace {

using id_list = std::vector<std::uint32_t>;

// Drawing n times from n * r ids gives a share r * (1 - exp(-1 / r)) of distinct ones.
constexpr double third_distinct = 0.354;
constexpr double two_fifths_distinct = 0.448;

std::uint32_t at_least_one(double count) { return static_cast<std::uint32_t>(std::max(1.0, count)); }

id_list uniform(double draws, double bound) {
  random_bits random(0);
  id_list ids(at_least_one(draws));
  for (std::uint32_t& id : ids) id = static_cast<std::uint32_t>(random.below(at_least_one(bound)));
  return ids;
}

id_list zipf(double draws, double bound) { return zipf_ranks(at_least_one(bound), at_least_one(draws)); }

std::size_t count_distinct(const id_list& ids) {
  std::vector<char> seen(std::ranges::max(ids) + 1);
  for (const std::uint32_t id : ids) seen[id] = 1;
  return static_cast<std::size_t>(std::ranges::count(seen, 1));
}

stream<number> numbers(const id_list& ids) {
  stream<number> made{ids, std::vector<number>(ids.size()), {}, count_distinct(ids)};
  std::ranges::transform(ids, made.keys.begin(), integer_keys(0));
  return made;
}

// A key is the prefix, its id in small letters, and capitals as filling. So distinct ids give distinct keys.
stream<std::string> strings(const id_list& ids, std::string_view prefix, number shortest, number longest) {
  stream<std::string> made{ids, {}, {}, count_distinct(ids)};
  made.text.reserve(ids.size() * longest);  // so that it never moves under the views
  std::string key;
  for (const std::uint32_t id : ids) {
    random_bits random(id);
    const number length = shortest + random.below(longest - shortest + 1);
    key = prefix;
    for (std::uint32_t rest = id; rest != 0; rest /= 26) key += static_cast<char>('a' + rest % 26);
    while (key.size() < length) key += static_cast<char>('A' + random.below(26));
    made.keys.emplace_back(&*made.text.insert(made.text.end(), key.begin(), key.end()), key.size());
  }
  return made;
}

input join(double scale) {
  const integer_keys key_of(0);
  const std::uint32_t rows = at_least_one(3e6 * scale);
  joining made;
  for (number id = 0; id < rows; ++id) made.rows.emplace_back(key_of(id), hash{}(id + 1));
  for (const std::uint32_t id : uniform(16e6 * scale, 2.0 * rows)) {
    made.probes.push_back(key_of(id));
    if (id < rows) made.matched_sum += made.rows[id].second;
  }
  return made;
}

input count(const id_list& ids) { return counting<number>{numbers(ids)}; }

}  // namespace

std::vector<job> all_jobs() {
  return {
      {"count_uniform",
       [](double scale) { return count(uniform(16e6 * scale, 16e6 * scale * third_distinct)); }},
      {"count_zipf", [](double scale) { return count(zipf(16e6 * scale, 10e6 * scale)); }},
      {"count_few", [](double scale) { return count(uniform(16e6 * scale, 1'000)); }},
      {"count_words",
       [](double scale) -> input {
         return counting<std::string>{strings(zipf(16e6 * scale, 1e6 * scale), "", 3, 12)};
       }},
      {"intern",
       [](double scale) -> input {
         const id_list ids = uniform(6e6 * scale, 6e6 * scale * two_fifths_distinct);
         return interning{strings(ids, "https://www.example.com/", 40, 70)};
       }},
      {"deduplicate",
       [](double scale) -> input {
         return deduplicating{numbers(uniform(16e6 * scale, 16e6 * scale * third_distinct))};
       }},
      {"join", join},
  };
}

}  // namespace guira::bench::jobs
