#include "history.hpp"

#include <algorithm>
#include <optional>
#include <sstream>

namespace stress {
namespace {

std::optional<std::uint64_t> first_violation(std::span<const event> history, content initial,
                                             std::uint64_t from) {
  return linearizability::first_violation<1>(history, {initial}, from);
}

// Forgetting the past or a read only ever allows more orders, so what still fails is still a proof.
void shorten(std::vector<event>& history, content initial, std::uint64_t failed_at) {
  std::erase_if(history, [&](const event& each) { return each.begin > failed_at; });
  const auto too_late = std::partition_point(history.begin(), history.end(), [&](const event& first) {
    return first_violation(history, not_known, first.begin) == failed_at;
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
      if (first_violation(history, initial, from) == failed_at) continue;
      each = history.insert(each, read);
    }
    ++each;
  }
}

}  // namespace

std::vector<event> find_violation(std::span<const event> history, content initial) {
  std::vector<event> sorted(history.begin(), history.end());
  std::sort(sorted.begin(), sorted.end(), [](const event& a, const event& b) { return a.begin < b.begin; });
  const std::optional<std::uint64_t> failed_at = first_violation(sorted, initial, 0);
  if (!failed_at) return {};
  shorten(sorted, initial, *failed_at);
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
