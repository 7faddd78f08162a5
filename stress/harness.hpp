// What a stress scenario is written against: rounds of worker threads, tallies with goals, and failure.
//
// Every .cpp file in scenarios/ is built into guira-stress, and joins its short run in the tests:
//
//   void example(stress::run& run) {
//     auto& hits = run.tally("hits", 100);  // the scenario runs on until there have been 100
//     while (run.unfinished()) {
//       run.round([&](stress::worker& worker) {
//         while (worker.next()) { ...; stress::require(right, "key ", key, " is wrong"); hits.add(); }
//       });
//       ...  // no worker is running: check the totals
//     }
//   }
//   const stress::registration example_scenario({"example", "What it checks", example});
//
// During a round the harness uses relaxed atomics only, so ThreadSanitizer sees no ordering between
// workers but what the code under test provides.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <deque>
#include <functional>
#include <sstream>
#include <string>
#include <string_view>
#include <vector>

namespace stress {

struct settings {
  double seconds = 1;
  unsigned threads = 8;
  std::uint64_t seed = 0;
  std::uint64_t operations = 0;
  std::uint64_t entries = 1'000'000;
  double patience = 60;  // seconds that a thread may go without progress
  double overtime = 20;  // CPU seconds that a scenario may run on for its goals
  bool flat_memory = false;
};

// Ends the scenario's process at once, since other threads may never return.
[[noreturn]] void fail_with(const std::string& message);

template <class... Parts>
[[noreturn, gnu::noinline]] void fail(const Parts&... parts) {
  std::ostringstream message;
  (message << ... << parts);
  fail_with(message.str());
}

template <class... Parts>
void require(bool holds, const Parts&... parts) {
  if (!holds) fail(parts...);
}

// The finaliser of SplitMix64 (Steele, Lea and Flood).
constexpr std::uint64_t scramble(std::uint64_t bits) {
  bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
  return bits ^ (bits >> 31);
}

// Unlike the standard distributions, draws the same numbers from a seed with every standard library.
class dice {
 public:
  explicit dice(std::uint64_t seed) : state_(seed) {}

  std::uint64_t random() { return scramble(state_ += 0x9e3779b97f4a7c15); }
  std::uint64_t below(std::uint64_t bound) { return random() % bound; }
  bool one_in(std::uint64_t odds) { return odds != 0 && below(odds) == 0; }

  template <class Choices>
  auto pick(const Choices& choices) {
    return choices[below(std::size(choices))];
  }

 private:
  std::uint64_t state_;
};

class counter {
 public:
  void add(std::uint64_t amount = 1) { count_.fetch_add(amount, std::memory_order_relaxed); }
  std::uint64_t count() const { return count_.load(std::memory_order_relaxed); }

 private:
  std::atomic<std::uint64_t> count_{0};
};

class alignas(64) worker : public dice {
 public:
  worker(unsigned index, std::uint64_t seed) : dice(seed), index_(index) {}

  unsigned index() const { return index_; }

  // Whether the round has time for one more checked operation, which is then counted.
  bool next() {
    if (owed_ > 0) {
      --owed_;
    } else if (time_is_up_.load(std::memory_order_relaxed)) {
      return false;
    }
    count(1);
    return true;
  }

  // Counts checked operations, which is also what the watchdog takes for progress.
  void count(std::uint64_t operations) {
    operations_.store(operations_.load(std::memory_order_relaxed) + operations, std::memory_order_relaxed);
  }

 private:
  friend class run;

  unsigned index_;
  unsigned owed_ = 0;  // operations due in this round however late the thread is scheduled
  std::atomic<std::uint64_t> operations_{0};
  std::atomic<bool> busy_{false};
  std::atomic<bool> time_is_up_{false};
};

struct scenario;

// One scenario's run. Its calls, the dice among them, are for the scenario's own thread.
class run : public dice {
 public:
  run(const scenario& what, const settings& how);

  const settings& asked() const { return asked_; }
  unsigned threads() const { return asked_.threads; }

  // The tally of that name, shown in the report. The scenario fails if it ends below `goal`.
  counter& tally(std::string_view name, std::uint64_t goal = 0);

  // Whether another round is due: the time is not up, or a goal is not reached. Overtime is bounded in
  // CPU seconds, so a loaded machine gets as many tries as an idle one.
  bool unfinished();

  // Runs `body` on every worker, each in a new thread, and meanwhile stalls them at random instructions.
  // worker::next() turns false after about 20 ms.
  void round(const std::function<void(worker&)>& body);

  // Runs the scenario under the watchdog, checks its goals and prints its report.
  void execute();

 private:
  struct named_tally {
    std::string name;
    std::uint64_t goal = 0;
    counter reached;
  };

  double elapsed() const;
  std::uint64_t operations() const;
  const named_tally* unmet_goal() const;
  void watch(const std::function<bool()>& sleep_one_tick) const;
  void show_progress(std::uint64_t tick) const;
  void sample_memory();
  void check_memory() const;
  void report() const;

  const scenario& scenario_;
  settings asked_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  std::deque<worker> workers_;
  std::deque<named_tally> tallies_;
  counter rounds_;
  double overtime_start_ = -1;  // in CPU seconds
  std::uint64_t early_peak_bytes_ = 0;
  std::uint64_t late_peak_bytes_ = 0;
};

struct scenario {
  std::string name;  // "family" or "family/variant"
  std::string purpose;
  std::function<void(run&)> body;
  bool only_by_name = false;
};

std::vector<scenario>& all_scenarios();

struct registration {
  explicit registration(scenario added) { all_scenarios().push_back(std::move(added)); }
};

// Runs a scenario in a process of its own, so that even after a crash or a sanitizer's report the command
// that repeats it is printed. Returns whether it passed.
bool run_isolated(const scenario& what, const settings& how, std::string_view program);

}  // namespace stress
