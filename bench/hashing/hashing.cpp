// What provable hashing costs as the Hash of guira::map, beside the default. Takes Google Benchmark's flags.
#include <benchmark/benchmark.h>

#include <cstdint>
#include <type_traits>
#include <vector>

#include <guira/classic/families.hpp>
#include <guira/map.hpp>

namespace {

using word = std::uint64_t;
using guira::classic::detail::random_words;

using default_hash = guira::hash<word>;
using tabulation = guira::classic::family_hash<word, guira::classic::tabulation>;
using class_z = guira::classic::family_hash<word, guira::classic::class_z>;

std::vector<word> keys_for(const benchmark::State& state) {
  return random_words(1).table(static_cast<std::size_t>(state.range(0)));
}

template <class Hash>
guira::map<word, word, Hash> map_for(const std::vector<word>& keys) {
  const guira::options options{.capacity = keys.size(), .seed = 1};
  if constexpr (std::is_same_v<Hash, default_hash>) {
    return guira::map<word, word>(options);
  } else {
    return guira::map<word, word, Hash>(options, Hash({.keys = keys.size(), .stash_size = 4, .seed = 1}));
  }
}

template <class Hash>
void insert(benchmark::State& state) {
  const std::vector<word> keys = keys_for(state);
  auto map = map_for<Hash>(keys);
  while (state.KeepRunningBatch(state.range(0))) {
    for (const word key : keys) map.insert(key, key);
    state.PauseTiming();
    if (map.size() != keys.size()) state.SkipWithError("an insert was lost");
    map.clear();
    state.ResumeTiming();
  }
}

template <class Hash>
void hit(benchmark::State& state) {
  const std::vector<word> keys = keys_for(state);
  auto map = map_for<Hash>(keys);
  for (const word key : keys) map.insert(key, key);
  while (state.KeepRunningBatch(state.range(0))) {
    std::size_t found = 0;
    for (const word key : keys) found += map.find(key) == key ? 1U : 0U;
    if (found != keys.size()) state.SkipWithError("a key was not found");
  }
}

// One map that fits the second-level cache, and one that fits no cache.
void sizes(benchmark::internal::Benchmark* benchmark) { benchmark->Arg(20'000)->Arg(4'000'000); }

BENCHMARK(insert<default_hash>)->Apply(sizes);
BENCHMARK(insert<tabulation>)->Apply(sizes);
BENCHMARK(insert<class_z>)->Apply(sizes);
BENCHMARK(hit<default_hash>)->Apply(sizes);
BENCHMARK(hit<tabulation>)->Apply(sizes);
BENCHMARK(hit<class_z>)->Apply(sizes);

}  // namespace

BENCHMARK_MAIN();
