// The deadlines of a cache's entries, in a tournament tree of 16-way blocks. The leaves hold the deadlines in
// no particular order. Each branch records the earliest and the latest deadline under each of its children.
//
// So one descent finds an expired entry, and the root tells whether any entry is live. An update moves no
// other entry, and touches at most one block on each level. Blocks are allocated and freed one at a time.
#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <new>
#include <utility>

#include <guira/detail/cache/node.hpp>

namespace guira::detail {

struct entry_totals {
  std::size_t count = 0;
  std::size_t weight = 0;
};

struct timer_block {
  static constexpr unsigned width = 16;
  static constexpr unsigned every_place = (1U << width) - 1;

  explicit timer_block(unsigned level) noexcept : height(level) { earliest.fill(never); }

  timer_block* parent = nullptr;
  unsigned place = 0;   // its index among the parent's children
  unsigned height;      // 0 for a leaf
  unsigned used = 0;    // a bit for each place that has an entry, or a child
  unsigned full = 0;    // a bit for each place that can take no further entry
  entry_totals totals;  // of all the entries under it
  std::array<cache_time, width> earliest;
};

template <class Node>
class timer_tree {
 public:
  timer_tree() = default;
  timer_tree(const timer_tree&) = delete;
  timer_tree& operator=(const timer_tree&) = delete;
  ~timer_tree() { free_subtree(root_); }

  std::size_t size() const noexcept { return root_ != nullptr ? root_->totals.count : 0; }
  cache_time earliest() const noexcept { return earliest_; }
  cache_time latest() const noexcept { return latest_; }

  // There must be an entry.
  Node& first_to_expire() const noexcept {
    const timer_block* at = root_;
    while (at->height > 0) at = as_branch(*at).children[index_of(at->earliest, earliest_)];
    return *as_leaf(*at).entries[index_of(at->earliest, earliest_)];
  }

  // Totals the entries that have expired by `now`. Descends only into blocks that hold both expired and live
  // entries.
  entry_totals expired_by(cache_time now) const noexcept {
    entry_totals sum;
    if (root_ != nullptr) add_expired(*root_, now, sum);
    return sum;
  }

  // The entry must have a deadline. False if there is no memory for it.
  [[nodiscard]] GUIRA_NOINLINE bool insert(Node& entry) noexcept {
    leaf* const home = leaf_with_room();
    if (home == nullptr) return false;
    const unsigned place = lowest_index(~home->used);
    home->entries[place] = &entry;
    home->used |= 1U << place;
    entry.timer().block = home;
    count_in(home, 1, entry.weight());
    set_deadline(*home, place, entry.deadline());
    return true;
  }

  static bool contains(const Node& entry) noexcept {
    return entry.has_timer() && entry.timer().block != nullptr;
  }

  // Call this after changing the deadline of an entry in the tree. The new deadline must not be `never`.
  void update(Node& entry) noexcept {
    leaf& home = as_leaf(*entry.timer().block);
    set_deadline(home, index_of(home.entries, &entry), entry.deadline());
  }

  GUIRA_NOINLINE void remove(Node& entry) noexcept {
    leaf& home = as_leaf(*std::exchange(entry.timer().block, nullptr));
    const unsigned place = index_of(home.entries, &entry);
    home.entries[place] = nullptr;
    home.used &= ~(1U << place);
    count_in(&home, ~std::size_t{0}, 0 - entry.weight());
    set_deadline(home, place, never);
    free_if_empty(&home);
  }

 private:
  static constexpr unsigned width = timer_block::width;

  struct leaf : timer_block {
    leaf() noexcept : timer_block(0) {}

    std::array<Node*, width> entries{};
  };

  struct branch : timer_block {
    explicit branch(unsigned level) noexcept : timer_block(level) { latest.fill(cache_time::min()); }

    std::array<cache_time, width> latest;
    std::array<timer_block*, width> children{};
  };

  static leaf& as_leaf(timer_block& block) noexcept { return static_cast<leaf&>(block); }
  static const leaf& as_leaf(const timer_block& block) noexcept { return static_cast<const leaf&>(block); }
  static branch& as_branch(timer_block& block) noexcept { return static_cast<branch&>(block); }
  static const branch& as_branch(const timer_block& block) noexcept {
    return static_cast<const branch&>(block);
  }

  template <std::equality_comparable U>
  static unsigned index_of(const std::array<U, width>& places, U wanted) noexcept {
    return static_cast<unsigned>(std::find(places.begin(), places.end(), wanted) - places.begin());
  }

  static cache_time earliest_in(const timer_block& block) noexcept {
    cache_time found = never;
    for (const cache_time each : block.earliest) found = std::min(found, each);
    return found;
  }

  static cache_time latest_in(const timer_block& block) noexcept {
    cache_time found = cache_time::min();
    for (const cache_time each : block.height > 0 ? as_branch(block).latest : block.earliest) {
      found = std::max(found, each != never ? each : cache_time::min());
    }
    return found;
  }

  // Updates the totals and the `full` masks from a leaf up to the root, after the leaf has gained or lost an
  // entry. To subtract, pass negated changes, which wrap round.
  static void count_in(timer_block* block, std::size_t count_change, std::size_t weight_change) noexcept {
    for (block->full = block->used;; block = block->parent) {
      block->totals.count += count_change;
      block->totals.weight += weight_change;
      if (block->parent == nullptr) return;
      const unsigned bit = 1U << block->place;
      unsigned& full = block->parent->full;
      full = block->full == timer_block::every_place ? full | bit : full & ~bit;
    }
  }

  // Also updates the leaf's ancestors. An ancestor is rescanned only if it has lost its earliest or latest
  // deadline.
  void set_deadline(leaf& home, unsigned place, cache_time deadline) noexcept {
    home.earliest[place] = deadline;
    cache_time first = earliest_in(home);
    cache_time last = latest_in(home);
    for (timer_block* child = &home; child->parent != nullptr; child = child->parent) {
      branch& parent = as_branch(*child->parent);
      const cache_time old_first = std::exchange(parent.earliest[child->place], first);
      const cache_time old_last = std::exchange(parent.latest[child->place], last);

      const auto [known_first, known_last] = summary_of(parent);
      first = first <= known_first ? first : old_first == known_first ? earliest_in(parent) : known_first;
      last = last >= known_last ? last : old_last == known_last ? latest_in(parent) : known_last;
    }
    earliest_ = first;
    latest_ = last;
  }

  // The earliest and the latest deadline under a block, as recorded in its parent.
  std::pair<cache_time, cache_time> summary_of(const timer_block& block) const noexcept {
    if (block.parent == nullptr) return {earliest_, latest_};
    return {block.parent->earliest[block.place], as_branch(*block.parent).latest[block.place]};
  }

  static timer_block* make_block(unsigned height) noexcept {
    if (height == 0) return new (std::nothrow) leaf;
    return new (std::nothrow) branch(height);
  }

  static void adopt(branch& parent, unsigned place, timer_block& child) noexcept {
    parent.children[place] = &child;
    parent.used |= 1U << place;
    child.parent = &parent;
    child.place = place;
  }

  bool add_root() noexcept {
    timer_block* const taller = make_block(root_ != nullptr ? root_->height + 1 : 0);
    if (taller == nullptr) return false;
    if (root_ != nullptr) {
      adopt(as_branch(*taller), 0, *root_);
      taller->full = 1;
      taller->totals = root_->totals;
      taller->earliest[0] = earliest_;
      as_branch(*taller).latest[0] = latest_;
    }
    root_ = taller;
    return true;
  }

  // Returns the leftmost leaf with room, so that the blocks on the right empty out as the cache shrinks.
  // Returns null if an allocation fails.
  leaf* leaf_with_room() noexcept {
    if ((root_ == nullptr || root_->full == timer_block::every_place) && !add_root()) return nullptr;
    timer_block* at = root_;
    while (at->height > 0) {
      branch& parent = as_branch(*at);
      const unsigned place = lowest_index(~parent.full);
      if (parent.children[place] == nullptr) {
        timer_block* const child = make_block(parent.height - 1);
        if (child == nullptr) return nullptr;
        adopt(parent, place, *child);
      }
      at = parent.children[place];
    }
    return &as_leaf(*at);
  }

  // The leftmost path is never freed. Otherwise a cache that holds one deadline at a time would allocate for
  // each.
  static void free_if_empty(timer_block* block) noexcept {
    while (block->used == 0 && !is_leftmost(*block)) {
      branch& parent = as_branch(*block->parent);
      parent.used &= ~(1U << block->place);
      free_subtree(std::exchange(parent.children[block->place], nullptr));
      block = &parent;
    }
  }

  static bool is_leftmost(const timer_block& block) noexcept {
    return block.parent == nullptr || (block.place == 0 && is_leftmost(*block.parent));
  }

  static void free_subtree(timer_block* block) noexcept {
    if (block == nullptr) return;
    if (block->height == 0) return delete &as_leaf(*block);
    for (timer_block* child : as_branch(*block).children) free_subtree(child);
    delete &as_branch(*block);
  }

  void add_expired(const timer_block& block, cache_time now, entry_totals& sum) const noexcept {
    if (summary_of(block).second <= now) {
      sum.count += block.totals.count;
      sum.weight += block.totals.weight;
      return;
    }
    for (unsigned place = 0; place < width; ++place) {
      if (!has_passed(block.earliest[place], now)) continue;
      if (block.height > 0) {
        add_expired(*as_branch(block).children[place], now, sum);
      } else {
        ++sum.count;
        sum.weight += as_leaf(block).entries[place]->weight();
      }
    }
  }

  timer_block* root_ = nullptr;
  cache_time earliest_ = never;
  cache_time latest_ = cache_time::min();
};

}  // namespace guira::detail
