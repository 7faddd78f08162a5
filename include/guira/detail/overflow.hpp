// Where a growing table keeps what neither buckets nor stash can take. A poor hash brings keys here, and so
// does a callback that holds up growth for long.
//
// Entries are ordered by home, the first position of their key. The lock here guards only the tree: an entry
// belongs to the bucket that covers its home, and whoever holds that bucket may keep an iterator to it.
#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <tuple>

#include <guira/detail/addressing.hpp>
#include <guira/detail/config.hpp>
#include <guira/detail/version_lock.hpp>

namespace guira::detail {

template <table_config Config>
class overflow {
  using slot = typename Config::slot;
  using guard = mutex_guard<typename Config::sync>;
  using node = std::pair<const position, slot>;
  using tree = std::multimap<position, slot, std::less<>, rebound<typename Config::allocator_type, node>>;

 public:
  using iterator = typename tree::iterator;

  explicit overflow(const typename Config::allocator_type& allocator)
      : tree_(typename tree::allocator_type(allocator)) {}

  // An empty slot.
  iterator add(position home) {
    const guard held(lock_);
    return tree_.emplace(std::piecewise_construct, std::forward_as_tuple(home), std::tuple<>());
  }

  void remove(iterator emptied) noexcept {
    const guard held(lock_);
    tree_.erase(emptied);
  }

  std::optional<iterator> first_in(position_range homes) noexcept {
    const guard held(lock_);
    return if_inside(homes, tree_.lower_bound(homes.start));
  }

  std::optional<iterator> next_in(position_range homes, iterator previous) noexcept {
    const guard held(lock_);
    return if_inside(homes, ++previous);
  }

  template <std::predicate<slot&> Matches>
  std::optional<iterator> find(position home, Matches matches) {
    const guard held(lock_);
    for (auto [each, last] = tree_.equal_range(home); each != last; ++each) {
      if (matches(each->second)) return each;
    }
    return std::nullopt;
  }

  std::size_t size() noexcept {
    const guard held(lock_);
    return tree_.size();
  }

  std::size_t bytes_held() noexcept { return size() * (sizeof(node) + 4 * sizeof(void*)); }

  // For a thread that excludes all writers.
  iterator begin() noexcept { return tree_.begin(); }
  iterator end() noexcept { return tree_.end(); }

 private:
  std::optional<iterator> if_inside(position_range homes, iterator found) noexcept {
    return found != tree_.end() && homes.holds(found->first) ? std::optional(found) : std::nullopt;
  }

  version_lock<typename Config::sync> lock_;
  tree tree_;
};

}  // namespace guira::detail
