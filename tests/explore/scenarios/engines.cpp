// Checks of the engines themselves: small programs that are known to be wrong.
#include "explore/sync.hpp"

namespace guira::explore {
namespace {

using atomic = controlled_atomic<unsigned>;

const scenario lost_update{"engine/lost-update",
                           [] {
                             atomic count;
                             const auto add = [&] { count.store(count.load(seq_cst) + 1, seq_cst); };
                             concurrently({add, add});
                             require(count.load(relaxed) == 2, "an update was lost");
                             return true;
                           },
                           {.weak_memory = true, .fails_with = "an update was lost"}};

// The waker looks for a sleeper before it sets the flag.
bool wake_too_early() {
  atomic flag;
  atomic sleeper;
  const auto sleep = [&] {
    sleeper.store(1, seq_cst);
    while (flag.load(seq_cst) == 0) controlled_sync::wait(flag, 0U);
  };
  const auto wake = [&] {
    const bool needed = sleeper.load(seq_cst) != 0;
    flag.store(1, seq_cst);
    if (needed) controlled_sync::wake_all(flag);
  };
  concurrently({sleep, wake});
  return true;
}
const scenario deadlock{"engine/deadlock", wake_too_early, {.weak_memory = true, .fails_with = "deadlock"}};

bool wait_for_each_other() {
  atomic flag;
  const auto spin = [&] {
    while (flag.load(seq_cst) == 0) controlled_sync::pause();
    flag.store(1, seq_cst);
  };
  concurrently({spin, spin});
  return true;
}
const scenario livelock{
    "engine/livelock", wait_for_each_other, {.weak_memory = true, .fails_with = "livelock"}};

// Two spinners must not starve the thread that they wait for.
bool wait_for_a_third() {
  atomic flag;
  const auto spin = [&] {
    while (flag.load(acquire) == 0) controlled_sync::pause();
  };
  concurrently({spin, spin, [&] { flag.store(1, release); }});
  return true;
}
const scenario fairness{"engine/fairness", wait_for_a_third, {.weak_memory = true}};

// One pair of preemptions in ten thousand goes wrong, which only the exhaustive search is sure to find.
bool hide_a_needle() {
  atomic first;
  atomic second;
  const auto count = [](atomic& mine, const atomic& other, unsigned at, unsigned expected, bool& met) {
    for (unsigned i = 1; i <= 50; ++i) {
      mine.store(i, seq_cst);
      if (other.load(seq_cst) == expected && i == at) met = true;
    }
  };
  bool first_met = false;
  bool second_met = false;
  concurrently(
      {[&] { count(first, second, 50, 7, first_met); }, [&] { count(second, first, 1, 41, second_met); }});
  require(!first_met || !second_met, "the needle was found");
  return true;
}
const scenario needle{"engine/needle", hide_a_needle, {.fails_with = "the needle was found"}};

// The next two are right on a sequentially consistent machine, so only Relacy runs them.
bool buffer_stores() {
  atomic left;
  atomic right;
  unsigned seen = 0;
  const auto meet = [&](atomic& mine, const atomic& other) {
    mine.store(1, release);
    const unsigned theirs = other.load(acquire);
    seen += theirs;
  };
  concurrently({[&] { meet(left, right); }, [&] { meet(right, left); }});
  require(seen != 0, "both loads were stale");
  return true;
}
const scenario stale{"relacy/stale-load", buffer_stores, {.weak_memory = true, .fails_with = "were stale"}};

bool publish_relaxed() {
  plain_word data;
  atomic ready;
  const auto send = [&] {
    data.write(1);
    ready.store(1, release);
  };
  concurrently(
      {send, [&] { require(ready.load(relaxed) == 0 || data.read() == 1, "the data was not there"); }});
  return true;
}
const scenario race{"relacy/data-race", publish_relaxed, {.weak_memory = true, .fails_with = "data race"}};

}  // namespace
}  // namespace guira::explore
