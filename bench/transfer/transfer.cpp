// What compute() on two keys costs, beside update() on one. Takes Google Benchmark's flags.
#include <benchmark/benchmark.h>

#include <chrono>
#include <concepts>
#include <cstdint>
#include <utility>

#include <guira/map.hpp>

#include "keys.hpp"

namespace guira::bench {
namespace {

constexpr int calls_in_turn = 20'000;

template <class Keys, bench_value Value>
class accounts {
 public:
  accounts(std::uint64_t count, bool reserved)
      : count_(count), key_(2 * count), map_(options{.capacity = reserved ? count : 0, .seed = 1}) {
    for (std::uint64_t id = 0; id < count; ++id) map_.insert(key_(id), value_of<Value>(id));
  }

  // Each of these returns whether it found what it had to.
  bool update() {
    return map_.update(any_key(), [](Value& value) { number_in(value) += one_count; });
  }

  bool transfer() {
    const auto payer = any_key();
    return map_.compute(payer, any_key(), [](auto& from, auto& to) {
      if (!from || !to) return false;
      number_in(*from) -= one_count;
      number_in(*to) += one_count;
      return true;
    });
  }

  // To a name that is absent, and back.
  bool rename_twice() {
    const std::uint64_t id = random_.below(count_);
    return rename(id, count_ + id) && rename(count_ + id, id);
  }

 private:
  auto any_key() { return key_(random_.below(count_)); }

  bool rename(std::uint64_t old_id, std::uint64_t new_id) {
    return map_.compute(key_(old_id), key_(new_id), [](auto& from, auto& to) {
      if (!from || to) return false;
      to.emplace(std::move(*from));
      from.erase();
      return true;
    });
  }

  std::uint64_t count_;
  Keys key_;
  random_bits random_{1};
  map<typename Keys::key_type, Value, hash> map_;
};

// Nanoseconds a call.
double take_turn(benchmark::State& state, std::predicate auto call) {
  int right = 0;
  const auto start = std::chrono::steady_clock::now();
  for (int done = 0; done < calls_in_turn; ++done) right += call() ? 1 : 0;
  const std::chrono::duration<double, std::nano> taken = std::chrono::steady_clock::now() - start;
  if (right != calls_in_turn) state.SkipWithError("a key was not where it should be");
  return taken.count() / calls_in_turn;
}

// The calls take turns on one map, so that the machine's noise falls on all alike.
template <class Keys, bench_value Value>
void two_keys(benchmark::State& state) {
  accounts<Keys, Value> bank(static_cast<std::uint64_t>(state.range(0)), state.range(1) != 0);
  double update = 0;
  double transfer = 0;
  double rename = 0;
  while (state.KeepRunning()) {
    update += take_turn(state, [&] { return bank.update(); });
    transfer += take_turn(state, [&] { return bank.transfer(); });
    rename += take_turn(state, [&] { return bank.rename_twice(); }) / 2;
  }
  state.counters["update_ns"] = benchmark::Counter(update, benchmark::Counter::kAvgIterations);
  state.counters["transfer/update"] = transfer / update;
  state.counters["rename/update"] = rename / update;
}

void sizes(benchmark::internal::Benchmark* each) {
  each->ArgNames({"entries", "reserved"})->ArgsProduct({{1'000, 10'000'000}, {0, 1}});
  each->Iterations(100)->Unit(benchmark::kMillisecond);
}

BENCHMARK(two_keys<integer_keys, std::uint64_t>)->Name("numbers")->Apply(sizes);
BENCHMARK(two_keys<string_keys, std::uint64_t>)->Name("strings")->Apply(sizes);
BENCHMARK(two_keys<integer_keys, pointer_value>)->Name("pointers")->Apply(sizes);
BENCHMARK(two_keys<integer_keys, large_value>)->Name("records")->Apply(sizes);

}  // namespace
}  // namespace guira::bench

BENCHMARK_MAIN();
