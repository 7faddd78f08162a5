// The search is just-in-time linearization (Lowe): sweep through time, keep every state that the key can be
// in, and let a call take effect no sooner than some return forces it to.
#include "history.hpp"

#include <algorithm>
#include <bit>
#include <optional>
#include <sstream>
#include <stdexcept>

namespace stress {
namespace {

using call_set = std::uint64_t;  // one bit for each call under way

struct possibility {
  content held;
  call_set done;  // the calls under way that have taken effect
  bool operator==(const possibility&) const = default;
};

content held_after(const outcome& result, content before) {
  if (result.left != unchanged) return result.left;
  return result.saw == some_value && before != not_known ? before : result.saw;
}

void add_once(std::vector<possibility>& set, possibility added) {
  if (std::find(set.begin(), set.end(), added) == set.end()) set.push_back(added);
}

class sweep {
 public:
  explicit sweep(content initial) : possible_{{initial, 0}} {}

  // Returns the call's place among those under way.
  int begin(const outcome& result) {
    const int place = std::countr_one(under_way_);
    if (place == 64) throw std::invalid_argument("more than 64 calls on one key overlap");
    under_way_ |= call_set{1} << place;
    results_[place] = result;
    return place;
  }

  // Returns whether any possibility is left. An optional call need not have taken effect.
  bool end(int place, bool optional) {
    const call_set ending = call_set{1} << place;
    frontier_.clear();
    for (const possibility& each : possible_) add_once(frontier_, with_reads_done(each));
    possible_.clear();
    for (std::size_t next = 0; next < frontier_.size(); ++next) {
      const possibility from = frontier_[next];
      const bool done = (from.done & ending) != 0;
      if (done || optional) add_once(possible_, {from.held, from.done & ~ending});
      if (done) continue;
      for_each_able(from, [&](call_set one, const outcome& result) {
        add_once(frontier_, with_reads_done({held_after(result, from.held), from.done | one}));
      });
    }
    under_way_ &= ~ending;
    return !possible_.empty();
  }

 private:
  template <class Function>
  void for_each_able(possibility from, Function function) const {
    for (call_set rest = under_way_ & ~from.done; rest != 0; rest &= rest - 1) {
      const int place = std::countr_zero(rest);
      if (could_show(from.held, results_[place].saw)) function(call_set{1} << place, results_[place]);
    }
  }

  // A read that fits now loses nothing by taking effect now, so reads do not widen the search.
  possibility with_reads_done(possibility from) const {
    for_each_able(from, [&](call_set one, const outcome& result) {
      if (result.left == unchanged && held_after(result, from.held) == from.held) from.done |= one;
    });
    return from;
  }

  std::vector<possibility> possible_;
  std::vector<possibility> frontier_;
  outcome results_[64];
  call_set under_way_ = 0;
};

// The time of the first return that no order explains, if the key holds `initial` at time `from`. Calls
// that began before then may already have taken effect. `history` is sorted by beginning.
std::optional<std::uint64_t> first_impasse(std::span<const event> history, content initial,
                                           std::uint64_t from) {
  struct open_call {
    std::uint64_t end;
    int place;
    bool optional;
  };
  sweep search(initial);
  std::vector<open_call> open;  // the next to return is last
  auto next = history.begin();
  while (next != history.end() || !open.empty()) {
    if (next != history.end() && (open.empty() || next->begin < open.back().end)) {
      const event& begun = *next++;
      if (begun.end < from) continue;
      const auto later = [&](const open_call& each) { return each.end > begun.end; };
      open.insert(std::partition_point(open.begin(), open.end(), later),
                  {begun.end, search.begin(begun.result), begun.begin < from});
    } else {
      if (!search.end(open.back().place, open.back().optional)) return open.back().end;
      open.pop_back();
    }
  }
  return std::nullopt;
}

// Forgetting the past or a read only ever allows more orders, so what still fails is still a proof.
void shorten(std::vector<event>& history, content initial, std::uint64_t impasse) {
  std::erase_if(history, [&](const event& each) { return each.begin > impasse; });
  const auto too_late = std::partition_point(history.begin(), history.end(), [&](const event& first) {
    return first_impasse(history, not_known, first.begin) == impasse;
  });
  std::uint64_t from = 0;
  if (too_late != history.begin()) {
    from = std::prev(too_late)->begin;
    initial = not_known;
    std::erase_if(history, [&](const event& each) { return each.end < from; });
  }
  for (auto each = history.begin(); each != history.end();) {
    if (each->result.left == unchanged) {
      const event read = *each;
      each = history.erase(each);
      if (first_impasse(history, initial, from) == impasse) continue;
      each = history.insert(each, read);
    }
    ++each;
  }
}

}  // namespace

std::vector<event> find_violation(std::span<const event> history, content initial) {
  std::vector<event> sorted(history.begin(), history.end());
  std::sort(sorted.begin(), sorted.end(), [](const event& a, const event& b) { return a.begin < b.begin; });
  const std::optional<std::uint64_t> impasse = first_impasse(sorted, initial, 0);
  if (!impasse) return {};
  shorten(sorted, initial, *impasse);
  return sorted;
}

std::string describe(std::span<const event> events) {
  constexpr std::size_t shown_at_each_end = 10;
  std::ostringstream text;
  for (std::size_t line = 0; line < events.size(); ++line) {
    if (line == shown_at_each_end && events.size() > 2 * shown_at_each_end) {
      text << "  (" << events.size() - 2 * shown_at_each_end << " more)\n";
      line = events.size() - shown_at_each_end;
    }
    const event& each = events[line];
    text << "  time " << each.begin << " to " << each.end << ", thread " << each.thread << ": "
         << name_of(each.what) << " saw " << describe(each.result.saw);
    if (each.result.left != unchanged) text << ", left " << describe(each.result.left);
    text << '\n';
  }
  return text.str();
}

}  // namespace stress
