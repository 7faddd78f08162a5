// Runs the scenarios under Relacy, which follows the C++ memory model: a load may return any store that the
// orderings in the code allow, among the last three. Each atomic of the shipped code is one of Relacy's, and
// is used with the ordering that the code gave. Only the futex is a model.
#include <algorithm>
#include <array>
#include <exception>
#include <sstream>

#include "explore/choices.hpp"
#include "explore/runner.hpp"
#include "explore/sync.hpp"

// Last, and not relacy.hpp, whose macros redefine `new` and the orderings.
#include <relacy/context.hpp>

#include <relacy/atomic.hpp>
#include <relacy/backoff.hpp>
#include <relacy/context_base_impl.hpp>
#include <relacy/dyn_thread.hpp>
#include <relacy/stdlib/condition_variable.hpp>
#include <relacy/stdlib/event.hpp>
#include <relacy/stdlib/mutex.hpp>
#include <relacy/stdlib/semaphore.hpp>
#include <relacy/var.hpp>

// Relacy replaces these inline, to find leaks. Taking their addresses makes the whole program use the same
// ones.
[[gnu::used]] void* (*const relacy_new)(std::size_t) = &::operator new;
[[gnu::used]] void (*const relacy_delete)(void*) noexcept = &::operator delete;

namespace guira::explore {
namespace {

using engine::cell;
using engine::place;
using engine::word;
using atomic_word = rl::atomic<word>;
using plain = rl::var<word>;

constexpr unsigned step_limit = 100'000;
constexpr std::size_t steps_shown = 400;

// Nothing here may own memory: what a run allocates belongs to Relacy.
struct {
  const scenario* chosen = nullptr;
  random_choices choices;
  std::array<unsigned, max_threads + 1> index_of{};  // by Relacy's number for the thread
  bool concurrent = false;
  bool reached = false;
  std::array<char, 2048> failure{};
} state;

rl::debug_info info(place from) { return {"", from.file_name(), from.line()}; }

rl::memory_order translate(std::memory_order order) {
  switch (order) {
    case std::memory_order::relaxed:
      return rl::mo_relaxed;
    case std::memory_order::consume:
    case std::memory_order::acquire:
      return rl::mo_acquire;
    case std::memory_order::release:
      return rl::mo_release;
    case std::memory_order::acq_rel:
      return rl::mo_acq_rel;
    default:
      return rl::mo_seq_cst;
  }
}

// Relacy's scheduler would draw a thread at every step, and so hardly ever let one stand still for long.
class step {
 public:
  step() noexcept {
    if (state.concurrent && state.choices.preempts()) rl::ctx().sched();
    rl::ctx().disable_preemption();
  }
  step(const step&) = delete;
  step& operator=(const step&) = delete;
  ~step() { rl::ctx().enable_preemption(); }
};

atomic_word& atomic_in(const cell& at) { return *static_cast<atomic_word*>(at.object); }
plain& plain_in(const cell& at) { return *static_cast<plain*>(at.object); }

struct suite : rl::test_suite<suite, 1> {
  static constexpr rl::thread_id_t dynamic_thread_count = max_threads;

  static void thread(unsigned /*index*/) {
    state.concurrent = false;
    state.choices = random_choices(std::uint64_t{rl::rand(1 << 16)} << 16 | rl::rand(1 << 16));
    fail_on_exception([] { state.reached |= run_afresh(*state.chosen); });
  }
};

struct simulation {
  rl::test_result_e result;
  std::uint64_t last;
  std::string history;
};

// Relacy seeds each run with its number.
simulation simulate(std::uint64_t first, std::uint64_t last, bool with_history) {
  rl::ostringstream output;
  rl::ostringstream ignored;
  rl::test_params params;
  params.initial_state = std::to_string(first).c_str();
  params.iteration_count = last;
  params.execution_depth_limit = step_limit;
  params.collect_history = params.output_history = with_history;
  params.output_stream = &output;
  params.progress_stream = &ignored;
  const auto result = rl::run_test<suite, rl::random_scheduler<max_threads + 1>>(params, ignored, false);
  return {result, params.stop_iteration, output.str().c_str()};
}

std::string last_lines(const std::string& text) {
  std::size_t start = text.size();
  for (std::size_t lines = 0; start > 0 && lines <= steps_shown; --start)
    lines += text[start - 1] == '\n' ? 1U : 0U;
  return text.substr(start);
}

}  // namespace

bool engine_runs(const scenario& candidate) noexcept { return candidate.traits.weak_memory; }

outcome run(const scenario& chosen, const effort& wanted) {
  outcome result;
  if (wanted.random == 0) return result;
  state.chosen = &chosen;
  state.reached = false;
  state.failure = {};
  const simulation all = simulate(wanted.seed, wanted.seed + wanted.random - 1, false);
  result.random = all.last - wanted.seed + 1;
  result.reached = state.reached;
  if (all.result == rl::test_result_success) return result;

  result.failure = state.failure[0] != 0 ? state.failure.data() : rl::test_result_str(all.result);
  if (state.failure[0] == 0) {
    for (char& each : result.failure) each = static_cast<char>(std::tolower(each));
  }
  result.replay = " --random 1 --seed " + std::to_string(all.last);
  if (chosen.traits.fails_with.empty()) result.steps = last_lines(simulate(all.last, all.last, true).history);
  return result;
}

void concurrently(const std::vector<std::function<void()>>& threads) {
  require(threads.size() <= max_threads, "concurrently() has too many threads");
  struct worker {
    rl::dyn_thread thread;
    const std::function<void()>* work = nullptr;
    unsigned index = 0;
  };
  const auto enter = [](void* argument) -> void* {
    const worker& self = *static_cast<const worker*>(argument);
    state.index_of[rl::thread_index()] = self.index;
    fail_on_exception(*self.work);
    return nullptr;
  };
  std::array<worker, max_threads> workers;
  state.concurrent = true;
  for (unsigned i = 0; i < threads.size(); ++i) {
    workers[i].work = &threads[i];
    workers[i].index = i + 1;
    workers[i].thread.start(enter, &workers[i]);
  }
  for (unsigned i = 0; i < threads.size(); ++i) workers[i].thread.join();
  state.concurrent = false;
}

unsigned thread_index() noexcept { return state.index_of[rl::thread_index()]; }
unsigned choose(unsigned count) noexcept { return state.choices.below(count); }
bool is_sequentially_consistent() noexcept { return false; }
unsigned sleeping_threads() noexcept { fail("Relacy does not tell which threads sleep"); }
bool has_woken_early() noexcept { return false; }

void fail(std::string_view why) noexcept {
  why.copy(state.failure.data(), state.failure.size() - 1);
  rl::ctx().fail_test("", rl::test_result_user_assert_failed, info(place::current()));
  std::terminate();
}

namespace engine {

// The first value is a relaxed store, so a thread that is not ordered after it reads uninitialised memory.
void create(cell& at, word initial) noexcept {
  const rl::preemption_disabler unseen(rl::ctx());
  at.object = ::new (rl::raw_allocator<atomic_word>().allocate(1)) atomic_word(initial);
}

void destroy(cell& at) noexcept {
  std::destroy_at(&atomic_in(at));
  rl::raw_allocator<atomic_word>().deallocate(&atomic_in(at), 1);
}

word load(const cell& at, std::memory_order order, place from) noexcept {
  const step one;
  return atomic_in(at).load(translate(order), info(from));
}

word store(cell& at, word value, std::memory_order order, place from) noexcept {
  const step one;
  const word old = atomic_in(at).debug_value();
  atomic_in(at).store(value, translate(order), info(from));
  return old;
}

word modify(cell& at, word (*change)(word, word), word operand, std::memory_order order,
            place from) noexcept {
  const step one;
  return atomic_in(at).exchange(change(atomic_in(at).debug_value(), operand), translate(order), info(from));
}

bool compare_exchange(cell& at, word& expected, word desired, bool weak, std::memory_order success,
                      std::memory_order failure, place from) noexcept {
  const step one;
  auto access = atomic_in(at)(info(from));
  return weak ? access.compare_exchange_weak(expected, desired, translate(success), translate(failure))
              : access.compare_exchange_strong(expected, desired, translate(success), translate(failure));
}

// The kernel compares with the latest value.
void wait(const cell& at, word old, place from) noexcept {
  const step one;
  if (static_cast<std::uint32_t>(atomic_in(at).debug_value() ^ old) != 0) return;
  atomic_in(at).wait(rl::ctx(), false, false, info(from));
}

void wake_all(cell& at, place from) noexcept {
  const step one;
  atomic_in(at).wake(rl::ctx(), max_threads, info(from));
}

void yield(place from) noexcept { rl::yield(1, info(from)); }

void create_plain(cell& at, word initial) noexcept {
  at.object = ::new (rl::raw_allocator<plain>().allocate(1)) plain(initial);
}

void destroy_plain(cell& at) noexcept {
  std::destroy_at(&plain_in(at));
  rl::raw_allocator<plain>().deallocate(&plain_in(at), 1);
}

word read_plain(const cell& at, place from) noexcept {
  const step one;
  return plain_in(at)(info(from)).load();
}

void write_plain(cell& at, word value, place from) noexcept {
  const step one;
  plain_in(at)(info(from)).store(value);
}

}  // namespace engine
}  // namespace guira::explore
