// The calls of one run, and whether a sequential map could have given their results.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

#include "explore/engine.hpp"
#include "explore/subject.hpp"

namespace guira::explore {

// What one call saw of one key, and what it left there.
struct event {
  static constexpr value_id any_value = ~value_id{0};  // it saw that the key was there, and changed nothing

  key_id key;
  value_id before;
  value_id after;
  unsigned thread;
  unsigned began;
  unsigned ended;
};

// Keys are independent, so each is checked alone. Under weak memory, threads share no clock: the order need
// only agree with that of each thread's own calls, and with the start and the end of the threads.
class key_history {
 public:
  key_history(const std::vector<event>& all, key_id key, bool shared_clock) : shared_clock_(shared_clock) {
    events_.reserve(all.size());
    for (const event& each : all) {
      if (each.key == key) events_.push_back(each);
    }
    require(events_.size() < 64, "too many calls on one key");
  }

  bool is_linearizable() const { return can_order((std::uint64_t{1} << events_.size()) - 1, absent); }

  std::string text() const {
    const auto name = [](value_id value) {
      return value == absent ? "absent" : value == event::any_value ? "present" : std::to_string(value);
    };
    std::string lines;
    for (const event& each : events_) {
      lines += "\n  thread " + std::to_string(each.thread) + ", from " + std::to_string(each.began) + " to " +
               std::to_string(each.ended) + ": saw " + name(each.before) +
               (each.after == each.before ? "" : ", left " + name(each.after));
    }
    return lines;
  }

 private:
  bool precedes(const event& a, const event& b) const {
    return a.ended < b.began && (shared_clock_ || a.thread == b.thread || a.thread == 0 || b.thread == 0);
  }

  bool may_be_next(const event& candidate, std::uint64_t left) const {
    for (std::size_t i = 0; i < events_.size(); ++i) {
      if ((left >> i & 1) != 0 && precedes(events_[i], candidate)) return false;
    }
    return true;
  }

  // `left` has a bit for each event that is still to be placed.
  bool can_order(std::uint64_t left, value_id state) const {
    for (std::size_t i = 0; i < events_.size(); ++i) {
      const event& next = events_[i];
      const bool fits = next.before == event::any_value ? state != absent : next.before == state;
      if ((left >> i & 1) == 0 || !fits || !may_be_next(next, left)) continue;
      const std::uint64_t rest = left & ~(std::uint64_t{1} << i);
      if (next.after == next.before) return can_order(rest, state);  // a read loses nothing by coming first
      if (can_order(rest, next.after)) return true;
    }
    return left == 0;
  }

  std::vector<event> events_;
  bool shared_clock_;
};

}  // namespace guira::explore
