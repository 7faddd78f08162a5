// The linearizability checker of guira-stress and of the schedule explorer. It looks for an order of the
// calls that respects their times, and in which a sequential map answers as they were answered.
//
// The search is Lowe's just-in-time linearization: sweep through time, keep every state that the keys can be
// in, and let a call take effect no sooner than some return forces it to.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <stdexcept>
#include <vector>

namespace linearizability {

// What a key holds: a value, or one of the markers below.
using content = std::uint64_t;

inline constexpr content absent = 0;
inline constexpr content some_value = ~content{0};    // present, but the call does not tell with what
inline constexpr content unchanged = some_value - 1;  // left by a call that wrote nothing
inline constexpr content not_known = some_value - 2;  // may be anything, absent included

// What one call found under one key, and what it left there.
struct outcome {
  content saw = absent;
  content left = unchanged;
};

inline constexpr outcome untouched{not_known, unchanged};

// Whether a sequential map whose key holds `held` could have shown `saw`.
constexpr bool could_show(content held, content saw) {
  if (held == not_known || saw == not_known) return true;
  if (held == some_value || saw == some_value) return held != absent && saw != absent;
  return held == saw;
}

// A call that acts on all the keys of a history in one step. No call begins at a time when one ends.
// `a.precedes(b)` orders two calls whose times overlap, as the order of one thread's steps does.
template <class Call>
concept recorded_call = requires(const Call& call, std::size_t key) {
  { call.begin } -> std::convertible_to<std::uint64_t>;
  { call.end } -> std::convertible_to<std::uint64_t>;
  { call.outcome_for(key) } -> std::convertible_to<outcome>;
  { call.precedes(call) } -> std::same_as<bool>;
};

// The states that are still possible, while calls begin and return in the order of time.
template <std::size_t Keys, recorded_call Call>
class sweep {
 public:
  using contents = std::array<content, Keys>;

  explicit sweep(const contents& initial) : possible_{{initial, 0}} {}

  // Returns the call's index among those under way. An optional call need not take effect.
  unsigned begin(const Call& call, bool optional) {
    const auto index = static_cast<unsigned>(std::countr_one(under_way_));
    if (index == calls_.size()) throw std::invalid_argument("more than 64 calls in one history overlap");
    calls_[index] = {&call, 0};
    for_each_in(under_way_ & ~optional_, [&](unsigned other) {
      if (calls_[other].call->precedes(call)) calls_[index].waits_for |= only(other);
    });
    under_way_ |= only(index);
    if (optional) optional_ |= only(index);
    return index;
  }

  // Returns whether any state is still possible.
  bool end(unsigned index) {
    const call_set ending = only(index);
    frontier_.clear();
    for (const state& each : possible_) add_once(frontier_, with_reads_done(each));
    possible_.clear();
    for (std::size_t next = 0; next < frontier_.size(); ++next) {
      const state from = frontier_[next];
      const bool done = (from.done & ending) != 0;
      if (done || (optional_ & ending) != 0) add_once(possible_, {from.held, from.done & ~ending});
      if (done) continue;
      for_each_in(under_way_ & ~from.done, [&](unsigned each) {
        if (!can_be_next(each, from)) return;
        add_once(frontier_, with_reads_done({held_after(each, from.held), from.done | only(each)}));
      });
    }
    under_way_ &= ~ending;
    optional_ &= ~ending;
    for_each_in(under_way_, [&](unsigned each) { calls_[each].waits_for &= ~ending; });
    return !possible_.empty();
  }

 private:
  using call_set = std::uint64_t;  // one bit for each call under way

  struct open_call {
    const Call* call;
    call_set waits_for;
  };

  struct state {
    contents held;
    call_set done;  // the calls under way that have taken effect
    bool operator==(const state&) const = default;
  };

  static constexpr call_set only(unsigned index) { return call_set{1} << index; }

  static void for_each_in(call_set set, const std::invocable<unsigned> auto& function) {
    for (; set != 0; set &= set - 1) function(static_cast<unsigned>(std::countr_zero(set)));
  }

  static void add_once(std::vector<state>& set, const state& added) {
    if (std::find(set.begin(), set.end(), added) == set.end()) set.push_back(added);
  }

  bool can_be_next(unsigned index, const state& from) const {
    if ((calls_[index].waits_for & ~from.done) != 0) return false;
    for (std::size_t key = 0; key < Keys; ++key) {
      if (!could_show(from.held[key], calls_[index].call->outcome_for(key).saw)) return false;
    }
    return true;
  }

  // A read can change the state too: it tells the value of a key whose value was not known.
  contents held_after(unsigned index, contents held) const {
    for (std::size_t key = 0; key < Keys; ++key) {
      const auto [saw, left] = calls_[index].call->outcome_for(key);
      const bool tells_nothing = saw == not_known || (saw == some_value && held[key] != not_known);
      if (left != unchanged) {
        held[key] = left;
      } else if (!tells_nothing) {
        held[key] = saw;
      }
    }
    return held;
  }

  bool is_read(unsigned index) const {
    for (std::size_t key = 0; key < Keys; ++key) {
      if (calls_[index].call->outcome_for(key).left != unchanged) return false;
    }
    return true;
  }

  // A read that fits now loses nothing by taking effect now, so reads do not widen the search.
  state with_reads_done(state from) const {
    for_each_in(under_way_ & ~from.done, [&](unsigned each) {
      if (is_read(each) && can_be_next(each, from) && held_after(each, from.held) == from.held)
        from.done |= only(each);
    });
    return from;
  }

  std::vector<state> possible_;
  std::vector<state> frontier_;
  std::array<open_call, 64> calls_{};
  call_set under_way_ = 0;
  call_set optional_ = 0;
};

// The time of the first return that no order explains, or nothing if the history is linearizable.
//
// `history` is sorted by `begin`, and a call comes after those that precede it. The keys hold `initial` at
// time `from`, and calls that began before then may already have taken effect. The search is exponential in
// the writes that overlap; over 64 calls at once throw std::invalid_argument.
template <std::size_t Keys, recorded_call Call>
std::optional<std::uint64_t> first_violation(std::span<const Call> history,
                                             const std::array<content, Keys>& initial,
                                             std::uint64_t from = 0) {
  struct pending_return {
    std::uint64_t time;
    unsigned index;
  };
  sweep<Keys, Call> search(initial);
  std::vector<pending_return> returns;  // the earliest is last
  auto next = history.begin();
  while (next != history.end() || !returns.empty()) {
    if (next != history.end() && (returns.empty() || next->begin < returns.back().time)) {
      const Call& begun = *next++;
      if (begun.end < from) continue;
      const auto later = [&](const pending_return& each) { return each.time >= begun.end; };
      returns.insert(std::partition_point(returns.begin(), returns.end(), later),
                     {begun.end, search.begin(begun, begun.begin < from)});
    } else {
      if (!search.end(returns.back().index)) return returns.back().time;
      returns.pop_back();
    }
  }
  return std::nullopt;
}

}  // namespace linearizability
