// What a scenario asks of the engine that runs it. There are two engines, chosen when linking: the schedule
// explorer (explorer.cpp) and Relacy (../relacy/engine.cpp). To add a scenario, put a file in scenarios/:
//
//   const scenario counts{"counter/two-threads", [] {
//     controlled_sync::atomic<int> count{0};  // or a table whose tuning has `using sync = controlled_sync`
//     concurrently({[&] { count.fetch_add(1, relaxed); }, [&] { count.fetch_add(1, relaxed); }});
//     require(count.load(relaxed) == 2, "an increment was lost");
//     return true;
//   }};
//
// The body runs once for each schedule, so it must be deterministic and leave nothing behind: no clock, no
// random seed, no thread_local, no std::mutex. Its threads take turns on one real thread, and change places
// only inside the calls below, so they may share plain variables for their bookkeeping.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <source_location>
#include <string>
#include <string_view>
#include <vector>

namespace guira::explore {

inline constexpr unsigned max_threads = 4;

struct scenario_traits {
  bool exhaustive = true;    // false: it has too many choices, and runs only at random
  bool weak_memory = false;  // it runs under Relacy too, where a load may be stale
  std::string_view
      fails_with{};  // for the checks of the engines: a failure with this text is the right result
};

// Registers itself. The body returns whether this schedule reached what the scenario is about, such as a
// displacement; a scenario in which none does, fails.
struct scenario {
  scenario(std::string scenario_name, std::function<bool()> scenario_body, scenario_traits chosen = {})
      : name(std::move(scenario_name)), body(std::move(scenario_body)), traits(chosen) {
    all().push_back(*this);
  }

  static std::vector<scenario>& all() {
    static std::vector<scenario> registered;
    return registered;
  }

  std::string name;
  std::function<bool()> body;
  scenario_traits traits;
};

// Runs up to max_threads threads to their end. Once in a scenario.
void concurrently(const std::vector<std::function<void()>>& threads);

// 0 outside concurrently(), and from 1 inside.
unsigned thread_index() noexcept;

// A number below `count`. An exhaustive search tries each.
unsigned choose(unsigned count) noexcept;

// Whether every load sees the latest store, so that calls of different threads are ordered by time.
bool is_sequentially_consistent() noexcept;

// For scenarios that do not run under Relacy: how many threads are asleep, and whether a sleep of this run
// has ended with no wake-up, as a futex's may.
unsigned sleeping_threads() noexcept;
bool has_woken_early() noexcept;

// Abandons the run, without unwinding, and reports its schedule.
[[noreturn]] void fail(std::string_view why) noexcept;

inline void require(bool holds, std::string_view otherwise) noexcept {
  if (!holds) fail(otherwise);
}

// The steps from which sync.hpp builds its types. Another thread may run before each.
namespace engine {

using word = std::uint64_t;
using place = std::source_location;

// The value itself, or what the engine keeps it in.
union cell {
  word value;
  void* object;
};

void create(cell& at, word initial) noexcept;
void destroy(cell& at) noexcept;
word load(const cell& at, std::memory_order order, place from) noexcept;
// Returns the value that it replaced, which the code under test never learns.
word store(cell& at, word value, std::memory_order order, place from) noexcept;
word modify(cell& at, word (*change)(word old, word operand), word operand, std::memory_order order,
            place from) noexcept;
bool compare_exchange(cell& at, word& expected, word desired, bool weak, std::memory_order success,
                      std::memory_order failure, place from) noexcept;

// As a futex: only the low 32 bits are compared, and the sleep may end early.
void wait(const cell& at, word old, place from) noexcept;
void wake_all(cell& at, place from) noexcept;
void yield(place from) noexcept;

// Memory that is not atomic. Relacy reports a data race on it.
void create_plain(cell& at, word initial) noexcept;
void destroy_plain(cell& at) noexcept;
word read_plain(const cell& at, place from) noexcept;
void write_plain(cell& at, word value, place from) noexcept;

}  // namespace engine
}  // namespace guira::explore
