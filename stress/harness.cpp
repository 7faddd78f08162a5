#include "harness.hpp"

#include <algorithm>
#include <condition_variable>
#include <cstdlib>
#include <ctime>
#include <iomanip>
#include <iostream>
#include <mutex>
#include <optional>
#include <shared_mutex>
#include <thread>

#include "memory.hpp"
#include "process.hpp"
#include "stalls.hpp"

namespace stress {
namespace {

using namespace std::chrono_literals;

constexpr auto round_length = 20ms;
constexpr unsigned least_operations_a_round = 256;
constexpr auto poll_interval = 500us;
constexpr int ticks_a_second = 10;
constexpr double mebibyte = 1 << 20;

double cpu_seconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

const char* erase_progress_line() { return errors_go_to_a_terminal() ? "\r\033[K" : ""; }

std::string repeating_command(const scenario& what, const settings& how, std::string_view program) {
  const settings usual;
  std::ostringstream command;
  command << program << " --scenario " << what.name << " --seed " << how.seed << " --threads " << how.threads
          << " --seconds " << how.seconds;
  if (how.operations != usual.operations) command << " --operations " << how.operations;
  if (how.entries != usual.entries) command << " --entries " << how.entries;
  if (how.patience != usual.patience) command << " --patience " << how.patience;
  if (how.overtime != usual.overtime) command << " --overtime " << how.overtime;
  if (how.flat_memory) command << " --flat-memory";
  return command.str();
}

}  // namespace

void fail_with(const std::string& message) {
  static std::mutex first_failure;
  first_failure.lock();
  std::cerr << erase_progress_line() << "error: " << message << '\n';
  std::_Exit(EXIT_FAILURE);
}

std::vector<scenario>& all_scenarios() {
  static std::vector<scenario> scenarios;
  return scenarios;
}

run::run(const scenario& what, const settings& how) : dice(how.seed), scenario_(what), asked_(how) {
  for (unsigned index = 0; index < threads(); ++index) workers_.emplace_back(index, random());
}

counter& run::tally(std::string_view name, std::uint64_t goal) {
  auto found = std::find_if(tallies_.begin(), tallies_.end(), [&](auto& each) { return each.name == name; });
  named_tally& named = found != tallies_.end() ? *found : tallies_.emplace_back();
  named.name = name;
  named.goal = std::max(named.goal, goal);
  return named.reached;
}

bool run::unfinished() {
  if (rounds_.count() == 0) return true;
  if (asked_.flat_memory) sample_memory();
  if (elapsed() < asked_.seconds || operations() < asked_.operations) return true;
  if (overtime_start_ < 0) overtime_start_ = cpu_seconds();
  return unmet_goal() != nullptr && cpu_seconds() - overtime_start_ < asked_.overtime;
}

void run::round(const std::function<void(worker&)>& body) {
  // A signal also ends a sleep, and so would make up for a lost wake-up: every other round has none.
  const bool stalling = rounds_.count() % 2 == 0;
  std::shared_mutex start_gate;
  std::unique_lock closed(start_gate);
  std::vector<std::thread> threads;
  threads.reserve(workers_.size());
  for (worker& each : workers_) {
    each.owed_ = least_operations_a_round;
    each.time_is_up_.store(false, std::memory_order_relaxed);
    each.busy_.store(true, std::memory_order_relaxed);
    threads.emplace_back([&, &self = each] {
      std::shared_lock{start_gate}.unlock();
      std::optional<stalls> stalled;
      if (stalling) stalled.emplace();
      body(self);
      self.busy_.store(false, std::memory_order_relaxed);
    });
  }
  closed.unlock();

  const auto is_busy = [](const worker& each) { return each.busy_.load(std::memory_order_relaxed); };
  const auto deadline = std::chrono::steady_clock::now() + round_length;
  while (std::chrono::steady_clock::now() < deadline &&
         std::any_of(workers_.begin(), workers_.end(), is_busy)) {
    std::this_thread::sleep_for(poll_interval);
  }
  for (worker& each : workers_) each.time_is_up_.store(true, std::memory_order_relaxed);
  for (std::thread& thread : threads) thread.join();
  rounds_.add();
}

void run::execute() {
  install_stall_handler();
  std::mutex mutex;
  std::condition_variable ended;
  bool has_ended = false;
  std::thread watchdog([&] {
    watch([&] {
      std::unique_lock lock(mutex);
      return !ended.wait_for(lock, 1000ms / ticks_a_second, [&] { return has_ended; });
    });
  });
  scenario_.body(*this);
  {
    const std::lock_guard lock(mutex);
    has_ended = true;
  }
  ended.notify_one();
  watchdog.join();

  report();
  if (const named_tally* unmet = unmet_goal()) {
    fail("never reached what it is for: ", unmet->name, " came to ", unmet->reached.count(), " of ",
         unmet->goal);
  }
  if (asked_.flat_memory) check_memory();
}

double run::elapsed() const {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
}

std::uint64_t run::operations() const {
  std::uint64_t total = 0;
  for (const worker& each : workers_) total += each.operations_.load(std::memory_order_relaxed);
  return total;
}

const run::named_tally* run::unmet_goal() const {
  for (const named_tally& each : tallies_) {
    if (each.reached.count() < each.goal) return &each;
  }
  return nullptr;
}

// Each worker is watched alone, since the others may carry on round one that hangs. Time is counted in the
// watchdog's own ticks, which stand still while the whole process does.
void run::watch(const std::function<bool()>& sleep_one_tick) const {
  struct pulse {
    std::uint64_t progress = 0;
    double still_ticks = 0;
  };
  const auto has_stopped = [&](pulse& last, bool running, std::uint64_t progress) {
    last = {progress, running && progress == last.progress ? last.still_ticks + 1 : 0};
    return last.still_ticks > asked_.patience * ticks_a_second;
  };
  std::vector<pulse> pulses(workers_.size());
  pulse between_rounds;
  for (std::uint64_t tick = 1; sleep_one_tick(); ++tick) {
    bool in_round = false;
    for (const worker& each : workers_) {
      const bool busy = each.busy_.load(std::memory_order_relaxed);
      in_round |= busy;
      require(!has_stopped(pulses[each.index()], busy, each.operations_.load(std::memory_order_relaxed)),
              "watchdog: thread ", each.index(), " made no progress for ", asked_.patience, " s");
    }
    require(!has_stopped(between_rounds, !in_round, rounds_.count()),
            "watchdog: the checks between rounds made no progress for ", asked_.patience, " s");
    show_progress(tick);
  }
}

void run::show_progress(std::uint64_t tick) const {
  const bool terminal = errors_go_to_a_terminal();
  if (tick % (terminal ? 2 : 10 * ticks_a_second) != 0) return;
  std::ostringstream line;
  line << erase_progress_line() << scenario_.name << ": " << std::fixed << std::setprecision(1) << elapsed()
       << " s, " << operations() << " operations" << (terminal ? "" : "\n");
  std::cerr << line.str();
}

void run::sample_memory() {
  const bool early = elapsed() < asked_.seconds / 2 || operations() < asked_.operations / 2;
  std::uint64_t& peak = early || early_peak_bytes_ == 0 ? early_peak_bytes_ : late_peak_bytes_;
  peak = std::max(peak, memory_in_use());
}

void run::check_memory() const {
  require(late_peak_bytes_ != 0, "the run was too short to tell whether memory is flat");
  const double early = static_cast<double>(early_peak_bytes_) / mebibyte;
  const double late = static_cast<double>(late_peak_bytes_) / mebibyte;
  require(late <= early * 1.1 + memory_noise() / mebibyte, "memory is not flat: its peak rose from ", early,
          " MiB in the first half to ", late, " MiB in the second");
}

void run::report() const {
  std::cerr << erase_progress_line();
  std::cout << std::left << std::setw(29) << scenario_.name << std::right << std::fixed
            << std::setprecision(1) << std::setw(6) << elapsed() << " s " << std::setw(10) << operations()
            << " operations";
  for (const named_tally& each : tallies_) std::cout << ", " << each.name << ' ' << each.reached.count();
  if (late_peak_bytes_ != 0) {
    std::cout << ", peak MiB " << static_cast<double>(early_peak_bytes_) / mebibyte << " then "
              << static_cast<double>(late_peak_bytes_) / mebibyte;
  }
  std::cout << '\n' << std::flush;
}

bool run_isolated(const scenario& what, const settings& how, std::string_view program) {
  if (succeeds_in_a_child([&] { run(what, how).execute(); })) return true;
  std::cerr << what.name << " FAILED. Repeat with: " << repeating_command(what, how, program) << '\n';
  return false;
}

}  // namespace stress
