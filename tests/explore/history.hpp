// The calls of one run, and whether a sequential map could have given their results.
#pragma once

#include <algorithm>
#include <array>
#include <bitset>
#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "explore/engine.hpp"
#include "explore/subject.hpp"

namespace guira::explore {

inline constexpr value_id any_value =
    ~value_id{0};  // the call saw that the key was there, and changed nothing

// One step of a call, on one key or on two.
struct event {
  std::array<effect, 2> effects;
  unsigned thread;
  unsigned began;
  unsigned ended;
  unsigned turn = 0;  // counts the entries that a scan shows, from 1: it must have read them in that order
};

// The events as far as they concern some of the keys. Under weak memory, threads share no clock: the order
// need only agree with that of each thread's own calls, and with the start and the end of the threads.
class history {
 public:
  history(const std::vector<event>& all, std::span<const key_id> keys, bool shared_clock)
      : keys_(keys), shared_clock_(shared_clock) {
    require(keys.size() <= most_keys, "too many keys in one history");
    events_.reserve(all.size());
    for (const event& each : all) {
      if (std::ranges::any_of(each.effects, [&](const effect& one) { return concerns(one); }))
        events_.push_back(each);
    }
    require(events_.size() <= most_events, "too many calls in one history");
  }

  bool is_linearizable() const { return can_order({}, {}); }

  std::string text() const {
    const auto name = [](value_id value) {
      return value == absent ? "absent" : value == any_value ? "present" : std::to_string(value);
    };
    std::string lines;
    for (const event& each : events_) {
      lines += "\n  thread " + std::to_string(each.thread) + ", from " + std::to_string(each.began) + " to " +
               std::to_string(each.ended) + ":";
      for (const effect& one : each.effects) {
        if (!concerns(one)) continue;
        lines += " key " + std::to_string(index_of(one)) + " was " + name(one.before) +
                 (one.after == one.before ? ";" : ", left " + name(one.after) + ";");
      }
    }
    return lines;
  }

 private:
  static constexpr std::size_t most_keys = 8;
  static constexpr std::size_t most_events = 192;

  using event_set = std::bitset<most_events>;
  using values = std::array<value_id, most_keys>;

  std::size_t index_of(const effect& one) const {
    return static_cast<std::size_t>(std::ranges::find(keys_, one.key) - keys_.begin());
  }
  bool concerns(const effect& one) const { return index_of(one) < keys_.size(); }

  bool precedes(const event& a, const event& b) const {
    if (a.began == b.began) return a.turn != 0 && a.turn < b.turn;
    return a.ended < b.began && (shared_clock_ || a.thread == b.thread || a.thread == 0 || b.thread == 0);
  }

  bool may_be_next(const event& candidate, const event_set& placed) const {
    for (std::size_t i = 0; i < events_.size(); ++i) {
      if (!placed[i] && precedes(events_[i], candidate)) return false;
    }
    return true;
  }

  // False if the event cannot have seen this state.
  bool apply(const event& next, values& state) const {
    for (const effect& one : next.effects) {
      if (!concerns(one)) continue;
      value_id& value = state[index_of(one)];
      if (one.before == any_value ? value == absent : value != one.before) return false;
      if (one.before != any_value) value = one.after;
    }
    return true;
  }

  bool can_order(event_set placed, const values& state) const {
    for (std::size_t i = 0; i < events_.size(); ++i) {
      values after = state;
      if (placed[i] || !apply(events_[i], after) || !may_be_next(events_[i], placed)) continue;
      const bool is_way = can_order(event_set(placed).set(i), after);
      if (is_way || after == state) return is_way;  // a read loses nothing by coming first
    }
    return placed.count() == events_.size();
  }

  std::span<const key_id> keys_;
  std::vector<event> events_;
  bool shared_clock_;
};

}  // namespace guira::explore
