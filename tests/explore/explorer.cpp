// The schedule explorer. Threads are fibers of one real thread, so memory is sequentially consistent, and
// before each step the running one asks who is next. Going on is free, and so is any choice once it sleeps or
// ends; everything else is a preemption (Musuvathi and Qadeer). One that yields makes way for the next in
// turn, which keeps spin loops fair: so a run that does not end is a livelock.
#include <array>
#include <csignal>
#include <deque>
#include <exception>
#include <map>
#include <optional>
#include <sstream>
#include <utility>

#include "explore/choices.hpp"
#include "explore/fiber.hpp"
#include "explore/runner.hpp"
#include "explore/sync.hpp"

namespace guira::explore {
namespace {

using engine::cell;
using engine::place;
using engine::word;

constexpr unsigned step_limit = 50'000;
constexpr std::size_t steps_shown = 400;

struct simulated_thread {
  fiber stack;
  const std::function<void()>* work = nullptr;
  const cell* sleeps_on = nullptr;
  bool alive = false;

  bool can_run() const noexcept { return alive && sleeps_on == nullptr; }
};

// The last steps of a run, with the cells numbered in order of appearance.
class trace {
 public:
  GUIRA_COLD void add(unsigned thread, const char* what, const cell* at, place from) {
    const std::string_view path = from.file_name();
    std::ostringstream line;
    line << "  thread " << thread << "  " << path.substr(path.rfind('/') + 1) << ':' << from.line() << "  "
         << what;
    if (at != nullptr) {
      line << " #" << numbers_.try_emplace(at, numbers_.size()).first->second << " = 0x" << std::hex
           << at->value;
    }
    lines_.push_back(line.str());
    if (lines_.size() > steps_shown) lines_.pop_front();
  }

  std::string text() const {
    std::string all;
    for (const std::string& line : lines_) all += line + '\n';
    return all;
  }

 private:
  std::map<const cell*, std::size_t> numbers_;
  std::deque<std::string> lines_;
};

class scheduler {
 public:
  // Exactly one of the first two is set during a run.
  std::optional<exhaustive_choices> exhaustive;
  std::optional<random_choices> random;
  std::optional<trace> tracing;
  bool woke_early = false;

  // Runs the body as fiber 0, so that a failure can leave it too. False on a failure.
  bool run_once(const scenario& chosen, outcome& result) {
    const std::function<void()> body = [&] { result.reached |= run_afresh(chosen); };
    current_ = thread_count_ = steps_ = 0;
    may_preempt_ = woke_early = false;
    failure_.clear();
    start(0, body);
    driver_.switch_to(threads_[0].stack);
    if (!failure_.empty()) forget_threads();
    result.failure = failure_;
    return failure_.empty();
  }

  [[noreturn]] void abandon(std::string_view why) noexcept {
    failure_ = why;
    threads_[current_].stack.switch_to(driver_);
    std::terminate();
  }

  void run_threads(const std::vector<std::function<void()>>& threads) {
    require(current_ == 0 && threads.size() <= max_threads,
            "concurrently() is nested, or has too many threads");
    for (const auto& work : threads) start(++thread_count_, work);
    make_way();
    thread_count_ = 0;
  }

  unsigned current() const noexcept { return current_; }

  unsigned sleeping() const noexcept {
    unsigned count = 0;
    for (unsigned index = 1; index <= thread_count_; ++index)
      count += threads_[index].sleeps_on != nullptr ? 1U : 0U;
    return count;
  }

  unsigned choose(unsigned options, bool costly) noexcept {
    if (options == 1) return 0;
    return exhaustive ? exhaustive->choose(options, costly) : random->choose(options, costly);
  }

  void before_step() noexcept {
    count_step();
    if (may_preempt_) offer_preemption();
  }

  void after_step(const char* what, const cell* at, place from) noexcept {
    if (tracing && current_ != 0) tracing->add(current_, what, at, from);
  }

  void yield() noexcept {
    count_step();
    if (current_ != 0) switch_to(nth_runnable(current_ + 1, choose(runnable_, true)));
  }

  void sleep_on(const cell& at) noexcept {
    require(current_ != 0, "deadlock: a lock was left held");
    if (random && random->below(8) == 0) {
      woke_early = true;
      return;
    }
    threads_[current_].sleeps_on = &at;
    make_way();
  }

  void wake_all(const cell& at) noexcept {
    for (simulated_thread& each : threads_) {
      if (each.sleeps_on == &at) each.sleeps_on = nullptr;
    }
    count_runnable();
  }

 private:
  static void enter_fiber();

  void start(unsigned index, const std::function<void()>& work) {
    simulated_thread& fresh = threads_[index];
    if (fresh.work == nullptr) fresh.stack.start_at(enter_fiber);
    fresh.work = &work;
    fresh.sleeps_on = nullptr;
    fresh.alive = true;
  }

  // Their stacks stand where the failure left them.
  void forget_threads() noexcept {
    for (simulated_thread& each : threads_) each.work = nullptr;
  }

  void count_step() noexcept { require(++steps_ < step_limit, "livelock: the run does not end"); }

  void count_runnable() noexcept {
    runnable_ = 0;
    for (unsigned index = 1; index <= thread_count_; ++index)
      runnable_ += threads_[index].can_run() ? 1U : 0U;
    may_preempt_ = runnable_ > 1;
  }

  GUIRA_NOINLINE void offer_preemption() noexcept {
    may_preempt_ = !exhaustive || exhaustive->has_preemptions_left();
    if (const unsigned option = choose(runnable_, true)) switch_to(nth_runnable(current_, option));
  }

  // The options of a choice are the threads that can run, in turn from `first`.
  unsigned nth_runnable(unsigned first, unsigned option) const noexcept {
    for (unsigned index = first;; ++index) {
      if (index > thread_count_) index = 1;
      if (threads_[index].can_run() && option-- == 0) return index;
    }
  }

  // For a fiber that cannot go on.
  void make_way() noexcept {
    count_runnable();
    if (runnable_ != 0) return switch_to(nth_runnable(1, choose(runnable_, false)));
    for (unsigned index = 1; index <= thread_count_; ++index) {
      require(!threads_[index].alive, "deadlock: every thread that is left sleeps");
    }
    switch_to(0);
  }

  void switch_to(unsigned next) noexcept {
    if (next != current_) threads_[std::exchange(current_, next)].stack.switch_to(threads_[next].stack);
  }

  std::array<simulated_thread, max_threads + 1> threads_;
  fiber driver_;
  unsigned current_ = 0;
  unsigned thread_count_ = 0;
  unsigned runnable_ = 0;  // counted when a thread sleeps, wakes or ends
  unsigned steps_ = 0;
  bool may_preempt_ = false;  // false at most steps, which then cost almost nothing
  std::string failure_;
};

scheduler the_scheduler;

// One turn of the loop for each run.
void scheduler::enter_fiber() {
  for (scheduler& self = the_scheduler;;) {
    simulated_thread& mine = self.threads_[self.current_];
    fail_on_exception(*mine.work);
    mine.alive = false;
    if (self.current_ == 0) {
      mine.stack.switch_to(self.driver_);
    } else {
      self.make_way();
    }
  }
}

void trace_failure(const scenario& chosen, outcome& result) {
  the_scheduler.tracing.emplace();
  if (the_scheduler.run_once(chosen, result))
    result.failure = "a failure did not repeat on the same schedule";
  result.steps = the_scheduler.tracing->text();
  the_scheduler.tracing.reset();
}

// Bounds go up from zero, so the failure that is shown has the fewest preemptions.
void search(const scenario& chosen, const effort& wanted, outcome& result) {
  the_scheduler.random.reset();
  for (unsigned bound = 0; bound <= wanted.preemptions || result.searched < wanted.deepen_below; ++bound) {
    exhaustive_choices& choices = the_scheduler.exhaustive.emplace(bound);
    result.preemptions = bound;
    result.searched = 0;
    do {
      ++result.searched;
      if (the_scheduler.run_once(chosen, result)) continue;
      choices.repeat_run();
      result.replay = " --preemptions " + std::to_string(bound) + " --random 0";
      return trace_failure(chosen, result);
    } while (choices.next_run());
    if (!choices.met_bound()) return;
  }
}

void sample(const scenario& chosen, const effort& wanted, outcome& result) {
  the_scheduler.exhaustive.reset();
  for (; result.random < wanted.random; ++result.random) {
    const std::uint64_t seed = wanted.seed + result.random;
    the_scheduler.random.emplace(seed);
    if (the_scheduler.run_once(chosen, result)) continue;
    the_scheduler.random.emplace(seed);
    result.replay = " --preemptions 0 --random 1 --seed " + std::to_string(seed);
    return trace_failure(chosen, result);
  }
}

}  // namespace

bool engine_runs(const scenario& candidate) noexcept { return !candidate.name.starts_with("relacy/"); }

outcome run(const scenario& chosen, const effort& wanted) {
  struct sigaction on_crash{};
  on_crash.sa_handler = [](int /*signal*/) { fail("segmentation fault"); };
  on_crash.sa_flags = SA_NODEFER;  // the handler never returns
  sigaction(SIGSEGV, &on_crash, nullptr);
  outcome result;
  if (chosen.traits.exhaustive) search(chosen, wanted, result);
  if (result.failure.empty()) sample(chosen, wanted, result);
  std::signal(SIGSEGV, SIG_DFL);
  return result;
}

void concurrently(const std::vector<std::function<void()>>& threads) { the_scheduler.run_threads(threads); }
unsigned thread_index() noexcept { return the_scheduler.current(); }
unsigned choose(unsigned count) noexcept { return the_scheduler.choose(count, false); }
bool is_sequentially_consistent() noexcept { return true; }
unsigned sleeping_threads() noexcept { return the_scheduler.sleeping(); }
bool has_woken_early() noexcept { return the_scheduler.woke_early; }
void fail(std::string_view why) noexcept { the_scheduler.abandon(why); }

namespace engine {

void create(cell& at, word initial) noexcept { at.value = initial; }
void destroy(cell& /*at*/) noexcept {}

word load(const cell& at, std::memory_order /*order*/, place from) noexcept {
  the_scheduler.before_step();
  the_scheduler.after_step("load", &at, from);
  return at.value;
}

word store(cell& at, word value, std::memory_order /*order*/, place from) noexcept {
  the_scheduler.before_step();
  const word old = std::exchange(at.value, value);
  the_scheduler.after_step("store", &at, from);
  return old;
}

word modify(cell& at, word (*change)(word, word), word operand, std::memory_order /*order*/,
            place from) noexcept {
  the_scheduler.before_step();
  const word old = std::exchange(at.value, change(at.value, operand));
  the_scheduler.after_step("modify", &at, from);
  return old;
}

bool compare_exchange(cell& at, word& expected, word desired, bool /*weak*/, std::memory_order /*success*/,
                      std::memory_order /*failure*/, place from) noexcept {
  the_scheduler.before_step();
  const bool equal = std::exchange(expected, at.value) == at.value;
  if (equal) at.value = desired;
  the_scheduler.after_step(equal ? "exchange" : "failed exchange", &at, from);
  return equal;
}

void wait(const cell& at, word old, place from) noexcept {
  the_scheduler.before_step();
  const bool sleeps = static_cast<std::uint32_t>(at.value ^ old) == 0;
  the_scheduler.after_step(sleeps ? "sleep on" : "no need to sleep on", &at, from);
  if (sleeps) the_scheduler.sleep_on(at);
}

void wake_all(cell& at, place from) noexcept {
  the_scheduler.before_step();
  the_scheduler.wake_all(at);
  the_scheduler.after_step("wake all on", &at, from);
}

void yield(place from) noexcept {
  the_scheduler.after_step("yield", nullptr, from);
  the_scheduler.yield();
}

void create_plain(cell& at, word initial) noexcept { create(at, initial); }
void destroy_plain(cell& /*at*/) noexcept {}
word read_plain(const cell& at, place from) noexcept { return load(at, relaxed, from); }
void write_plain(cell& at, word value, place from) noexcept { store(at, value, relaxed, from); }

}  // namespace engine
}  // namespace guira::explore
