// The tree of deadlines, against a sorted set.
#include <gtest/gtest.h>

#include <cstddef>
#include <random>
#include <set>
#include <vector>

#include <guira/cache.hpp>

namespace guira::test {
namespace {

using detail::cache_time;

struct timed_entry {
  static inline std::size_t touches = 0;

  struct link {
    detail::timer_block* block = nullptr;
  };

  static bool has_timer() { return true; }
  link& timer() const { return ++touches, place; }
  static std::size_t weight() { return ++touches, 3; }
  cache_time deadline() const { return ++touches, due; }

  cache_time due;
  mutable link place;
};

TEST(TimerTree, AgreesWithASortedSetAndTouchesNoOtherEntry) {
  detail::timer_tree<timed_entry> tree;
  std::multiset<cache_time> model;
  std::vector<timed_entry> entries(6000);  // four levels
  std::mt19937 random(1);
  const auto any_time = [&] { return cache_time(std::chrono::seconds(random() % 20'000)); };

  for (unsigned step = 0; step < 120'000; ++step) {
    const bool fills = step / 30'000 % 2 == 0;
    const bool expires = !fills && !model.empty() && random() % 4 == 0;
    timed_entry& entry = expires ? tree.first_to_expire() : entries[random() % entries.size()];
    ASSERT_TRUE(!expires || entry.due == *model.begin());

    timed_entry::touches = 0;
    const bool was_held = tree.contains(entry);
    if (was_held) model.erase(model.find(entry.due));
    if (fills) {
      model.insert(entry.due = any_time());
      ASSERT_TRUE(was_held ? (tree.update(entry), true) : tree.insert(entry));
    } else if (was_held) {
      tree.remove(entry);
    }
    ASSERT_LE(timed_entry::touches, 4U);

    ASSERT_EQ(tree.size(), model.size());
    ASSERT_EQ(tree.earliest(), model.empty() ? cache_time::max() : *model.begin());
    ASSERT_EQ(tree.latest(), model.empty() ? cache_time::min() : *model.rbegin());
    if (step % 1000 == 0) {
      const cache_time now = any_time();
      const auto expired = static_cast<std::size_t>(std::distance(model.begin(), model.upper_bound(now)));
      ASSERT_EQ(tree.expired_by(now).count, expired);
      ASSERT_EQ(tree.expired_by(now).weight, 3 * expired);
      timed_entry::touches = 0;
      ASSERT_EQ(tree.expired_by(tree.latest()).count, model.size());
      ASSERT_EQ(timed_entry::touches, 0U);
    }
  }
  EXPECT_EQ(tree.size(), 0U);
}

}  // namespace
}  // namespace guira::test
