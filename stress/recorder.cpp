#include "recorder.hpp"

#include <algorithm>
#include <array>

namespace stress {

recorder::recorder(subject& map, const std::vector<std::uint64_t>& keys, unsigned threads)
    : map_(map), threads_(threads), keys_(keys.size()), logs_(std::size_t{threads} * keys_a_team) {
  for (std::size_t index = 0; index < keys.size(); ++index) keys_[index].key = keys[index];
}

void recorder::make_a_call(worker& self) {
  // Low places are chosen most and written most, so their calls collide. High places are mostly read, so
  // their entries last long enough to be displaced, split off and drained.
  const auto place = static_cast<unsigned>(self.below(1 + self.below(keys_a_team)));
  if (self.one_in(32)) return find_a_batch(self.index(), place);
  call what = self.pick(reading_calls);
  if (self.one_in(2 + std::uint64_t{place} * place)) {
    what = self.one_in(3) ? self.pick(removing_calls) : self.pick(keeping_calls);
  }
  log_of(self.index(), place).push_back(timed(key_of(self.index(), place), what, self.index()));
}

void recorder::check(run& run) {
  std::vector<event> history;
  for (unsigned first = 0; first < threads_; first += threads_a_team) {
    for (unsigned place = 0; place < keys_a_team; ++place) {
      history.clear();
      for (unsigned thread = first; thread < std::min(first + threads_a_team, threads_); ++thread) {
        std::vector<event>& log = log_of(thread, place);
        history.insert(history.end(), log.begin(), log.end());
        log = std::vector<event>();
      }
      recorded_key& target = key_of(first, place);
      history.push_back(timed(target, call::find, threads_));
      const std::vector<event> violation = find_violation(history, target.at_last_check);
      if (!violation.empty()) {
        fail("the history of key ", target.key, ", which began the round with ",
             describe(target.at_last_check), ", is not linearizable. No order explains these calls:\n",
             describe(violation));
      }
      target.at_last_check = history.back().result.saw;

      const auto overlaps = [](const event& each) { return each.end != each.begin + 1; };
      run.tally("recorded calls").add(history.size());
      run.tally("overlapping calls", 20)
          .add(static_cast<std::uint64_t>(std::count_if(history.begin(), history.end(), overlaps)));
    }
  }
}

std::size_t recorder::keys_present() const {
  const auto is_present = [](const recorded_key& each) { return each.at_last_check != absent; };
  return static_cast<std::size_t>(std::count_if(keys_.begin(), keys_.end(), is_present));
}

// A call stores the time at which it began, which makes every value of a key unique.
event recorder::timed(recorded_key& target, call what, unsigned thread) {
  const std::uint64_t begin = target.tick();
  const outcome result = map_.apply(what, target.key, begin);
  return {begin, target.tick(), result, what, thread};
}

// Each position counts as a lookup that lasts as long as the whole batch.
void recorder::find_a_batch(unsigned thread, unsigned first_place) {
  constexpr unsigned length = 4;
  std::array<std::uint64_t, length> keys{};
  std::array<std::uint64_t, length> begins{};
  std::array<content, length> found{};
  for (unsigned position = 0; position < length; ++position) {
    recorded_key& target = key_of(thread, first_place + position);
    keys[position] = target.key;
    begins[position] = target.tick();
  }
  map_.find_batch(keys, found);
  for (unsigned position = 0; position < length; ++position) {
    const unsigned place = first_place + position;
    log_of(thread, place)
        .push_back(
            {begins[position], key_of(thread, place).tick(), {found[position]}, call::find_batch, thread});
  }
}

recorder::recorded_key& recorder::key_of(unsigned thread, unsigned place) {
  return keys_[thread / threads_a_team * keys_a_team + place % keys_a_team];
}

std::vector<event>& recorder::log_of(unsigned thread, unsigned place) {
  return logs_[thread * keys_a_team + place % keys_a_team];
}

}  // namespace stress
