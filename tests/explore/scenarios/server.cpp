// The part of guira-server's flush that commands read without a lock.
#include <chrono>

#include "explore/sync.hpp"
#include "store/flush_schedule.hpp"

namespace guira::explore {
namespace {

// The flush is due from the start, so no command may go on with the first seed.
bool flush_and_schedule_the_next() {
  constexpr server::time_point present(std::chrono::seconds(10));
  server::flush_schedule<controlled_sync> schedule(1);
  schedule.set_time(present);
  bool went_on = false;
  const auto command = [&] {
    if (schedule.is_due([&] { return present; })) return;
    went_on = true;
    require(schedule.seed() == 2, "a command missed a flush");
  };
  const auto flush = [&] {
    schedule.carry_out(2);
    schedule.set_time(present + std::chrono::seconds(1));
  };
  concurrently({flush, command, command});
  return went_on;
}

const scenario flushes{"server/flush", flush_and_schedule_the_next, {.weak_memory = true}};

}  // namespace
}  // namespace guira::explore
