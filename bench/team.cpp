#include "team.hpp"

#include <sched.h>

#include <algorithm>
#include <atomic>
#include <exception>
#include <thread>
#include <vector>

namespace guira::bench {
namespace {

const cpu_set_t& allowed_cores() {
  static const cpu_set_t cores = [] {
    cpu_set_t found{};
    sched_getaffinity(0, sizeof found, &found);
    return found;
  }();
  return cores;
}

void run_on(const cpu_set_t& cores) { sched_setaffinity(0, sizeof cores, &cores); }

cpu_set_t nth_core(unsigned n) {
  cpu_set_t one{};
  for (std::size_t core = 0; core < CPU_SETSIZE; ++core) {
    if (CPU_ISSET(core, &allowed_cores()) && n-- == 0) CPU_SET(core, &one);
  }
  return one;
}

struct outcome {
  tally counts;
  clock::time_point end;
  std::exception_ptr error;
};

}  // namespace

unsigned core_count() { return static_cast<unsigned>(std::max(1, CPU_COUNT(&allowed_cores()))); }

timed_tally run_team(unsigned threads, const team_work& work) {
  // The scheduler can leave two new threads on one core for longer than a slice lasts. A single thread is
  // pinned too, since cores differ in speed.
  const bool pinned = threads <= core_count();
  std::vector<outcome> outcomes(threads);
  std::atomic<unsigned> ready = 0;
  std::atomic<clock::time_point> start{};

  const auto member = [&](unsigned thread) {
    if (pinned) run_on(nth_core(thread));
    if (++ready == threads) start = clock::now();
    while (start.load() == clock::time_point{}) std::this_thread::yield();
    try {
      outcomes[thread].counts = work(thread, start);
    } catch (...) {
      outcomes[thread].error = std::current_exception();
    }
    outcomes[thread].end = clock::now();
  };
  std::vector<std::thread> others;
  for (unsigned thread = 1; thread < threads; ++thread) others.emplace_back(member, thread);
  member(0);
  for (std::thread& other : others) other.join();
  if (pinned) run_on(allowed_cores());

  timed_tally total;
  for (const outcome& one : outcomes) {
    if (one.error) std::rethrow_exception(one.error);
    total.counts += one.counts;
    total.time = std::max<seconds>(total.time, one.end - start.load());
  }
  return total;
}

}  // namespace guira::bench
