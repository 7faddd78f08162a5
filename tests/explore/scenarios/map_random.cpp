// Plots drawn at random, for the races that no other plot thought of. The maps are those of map.cpp.
#include <array>
#include <vector>

#include "explore/plot.hpp"

namespace guira::explore {
namespace {

using enum verb;

template <class Options>
auto any_of(const Options& options) {
  return options[choose(static_cast<unsigned>(options.size()))];
}

// A few keys that crowd a few buckets, and any calls on them.
plot draw_plot() {
  plot drawn{.buckets = any_of(std::array<std::size_t, 4>{0, 1, 2, 4}), .has_any_calls = true};
  const std::array eighths{choose(8), choose(8), choose(8)};
  std::vector<key_id> keys;
  for (unsigned left = 2 + choose(7); left > 0; --left) {
    const unsigned first = any_of(eighths);
    const unsigned second = any_of(eighths);
    keys.push_back(!keys.empty() && choose(8) == 0 ? double_of(keys.back()) : key(first, second, choose(8)));
    if (choose(3) != 0) drawn.setup.push_back({insert, keys.back()});
  }
  constexpr std::array verbs{find,
                             find,
                             verb::visit,
                             find_in_batch,
                             insert,
                             insert,
                             insert_in_batch,
                             upsert_in_batch,
                             update,
                             upsert,
                             erase,
                             erase,
                             borrow,
                             scan,
                             erase_by_scan,
                             reserve,
                             shrink,
                             swap,
                             swap,
                             write_both,
                             erase_both,
                             write_both_through_view};
  drawn.threads.resize(2 + choose(max_threads - 1));
  for (calls& thread : drawn.threads) {
    for (unsigned left = 1 + choose(4); left > 0; --left) {
      const verb what = any_of(verbs);
      const bool has_two_keys = what >= swap && what <= write_both_through_view;
      thread.push_back(
          {what, what == reserve ? 1 + choose(8) : any_of(keys), has_two_keys ? any_of(keys) : 0});
    }
  }
  return drawn;
}

const bool added = (add_random_plots("any-calls", draw_plot), true);

}  // namespace
}  // namespace guira::explore
