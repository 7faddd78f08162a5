// The calls of one run, in the form that the linearizability checker takes.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "explore/engine.hpp"
#include "explore/subject.hpp"
#include "stress/linearizability.hpp"

namespace guira::explore {

// The call saw that the key was there, and changed nothing.
inline constexpr value_id any_value = linearizability::some_value;

// One step of a call, on one key or on two. Thread 0 runs before and after all the others.
struct event {
  std::array<effect, 2> effects;
  unsigned thread;
  unsigned began;
  unsigned ended;
  unsigned turn = 0;  // counts the entries that a scan shows, from 1: it must have read them in that order

  bool operator==(const event&) const = default;
};

// The events that concern some of the keys, of which there are at most `Keys`.
template <std::size_t Keys>
class history {
 public:
  history(const std::vector<event>& all, std::span<const key_id> keys, bool shared_clock) : keys_(keys) {
    require(keys.size() <= Keys, "too many keys in one history");
    steps_.reserve(all.size());
    for (const event& each : all) add(each);
    if (!shared_clock) overlap_the_threads();
    std::ranges::sort(steps_, {},
                      [](const step& each) { return std::array{each.source->began, each.source->turn}; });
  }

  bool is_linearizable() const { return !linearizability::first_violation<Keys, step>(steps_, {}); }

  std::string text() const {
    const auto name = [](value_id value) {
      return value == absent ? "absent" : value == any_value ? "present" : std::to_string(value);
    };
    std::string lines;
    for (const step& each : steps_) {
      lines += "\n  thread " + std::to_string(each.source->thread) + ", from " +
               std::to_string(each.source->began) + " to " + std::to_string(each.source->ended) + ":";
      for (std::size_t key = 0; key < keys_.size(); ++key) {
        const auto [saw, left] = each.outcomes[key];
        if (saw == linearizability::not_known) continue;
        lines += " key " + std::to_string(key) + " was " + name(saw) +
                 (left == linearizability::unchanged ? ";" : ", left " + name(left) + ";");
      }
    }
    return lines;
  }

 private:
  struct step {
    const event* source;
    std::uint64_t begin;
    std::uint64_t end;
    std::array<linearizability::outcome, Keys> outcomes;

    linearizability::outcome outcome_for(std::size_t key) const { return outcomes[key]; }

    bool precedes(const step& other) const {
      const event& later = *other.source;
      if (source->began == later.began) return source->turn != 0 && source->turn < later.turn;
      return source->thread == later.thread && source->ended < later.began;
    }
  };

  void add(const event& each) {
    step added{&each, each.began, each.ended, {}};
    added.outcomes.fill(linearizability::untouched);
    bool concerns_a_key = false;
    for (const auto& [key, before, after] : each.effects) {
      const auto found = std::ranges::find(keys_, key);
      if (found == keys_.end()) continue;
      const auto index = static_cast<std::size_t>(found - keys_.begin());
      added.outcomes[index] = {before, after == before ? linearizability::unchanged : after};
      concerns_a_key = true;
    }
    if (concerns_a_key) steps_.push_back(added);
  }

  // Under weak memory, threads share no clock. So each of their calls counts as lasting for as long as the
  // threads run, and only the order of each thread's own calls remains.
  void overlap_the_threads() {
    std::uint64_t first = ~std::uint64_t{0};
    std::uint64_t last = 0;
    for (const step& each : steps_) {
      if (each.source->thread == 0) continue;
      first = std::min(first, each.begin);
      last = std::max(last, each.end);
    }
    for (step& each : steps_) {
      if (each.source->thread == 0) continue;
      each.begin = first;
      each.end = last;
    }
  }

  std::span<const key_id> keys_;
  std::vector<step> steps_;
};

}  // namespace guira::explore
