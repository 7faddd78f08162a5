// Where a growing table keeps the entries that fit neither in their buckets nor in the stash, as happens with
// a poor hash function.
//
// Entries are ordered by home position. The lock here guards only the tree's structure: a thread that holds
// an entry's home bucket may keep a pointer to the entry without it.
#pragma once

#include <compare>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <map>
#include <optional>

#include <guira/detail/platform/mutex.hpp>
#include <guira/detail/spill/spilled_entry.hpp>

namespace guira::detail {

template <table_config Config>
class overflow {
  using entry = spilled_entry<Config>;
  using guard = mutex_guard<typename Config::sync>;

 public:
  explicit overflow(const typename Config::allocator_type& allocator)
      : tree_(typename tree::allocator_type(allocator)) {}

  entry& add(position home, mixed_hash hash) {
    const guard held(lock_);
    ++last_serial_;
    entry& added = tree_.emplace(key{home, hash.bits, last_serial_}, last_serial_)->second;
    added.claim(home, hash);
    size_.store(tree_.size(), release);  // pairs with size()
    return added;
  }

  void remove(entry& emptied) noexcept {
    const guard held(lock_);
    tree_.erase(tree_.find(key_of(emptied)));
    size_.store(tree_.size(), release);  // pairs with size()
  }

  // The first entry with one of these homes that comes after `previous`, or the very first if that is null.
  entry* next_in(position_range homes, const entry* previous) noexcept {
    if (size() == 0) return nullptr;
    const guard held(lock_);
    const auto found = tree_.upper_bound(previous != nullptr ? key_of(*previous) : key{homes.start, 0, 0});
    return found != tree_.end() && homes.contains(found->first.home) ? &found->second : nullptr;
  }

  // See spill_area::next() and previous().
  entry* next(const entry* previous) noexcept {
    const auto found = previous != nullptr ? tree_.upper_bound(key_of(*previous)) : tree_.begin();
    return found != tree_.end() ? &found->second : nullptr;
  }

  entry* previous(const entry* next) noexcept {
    const auto found = next != nullptr ? tree_.find(key_of(*next)) : tree_.end();
    return found != tree_.begin() ? &std::prev(found)->second : nullptr;
  }

  template <std::predicate<entry&> Matches>
  entry* find(position home, mixed_hash hash, Matches matches) {
    if (size() == 0) return nullptr;
    const guard held(lock_);
    auto each = tree_.upper_bound({home, hash.bits, 0});
    for (; each != tree_.end() && each->first.hash == hash.bits; ++each) {
      if (matches(each->second)) return &each->second;
    }
    return nullptr;
  }

  // Returns the next distinct hash in the tree on each call, and starts again after the last.
  GUIRA_COLD std::optional<mixed_hash> next_hash() noexcept {
    if (size() == 0) return std::nullopt;
    const guard held(lock_);
    if (tree_.empty()) return std::nullopt;
    const auto found = tree_.upper_bound(last_given_);
    last_given_ = (found != tree_.end() ? found : tree_.begin())->first;
    last_given_.serial = ~std::uint64_t{0};
    return mixed_hash{last_given_.hash};
  }

  // Pairs with add() and remove(): a lock-free reader that sees an entry gone also sees its home locked.
  std::size_t size() const noexcept { return size_.load(acquire); }

  std::size_t bytes_held() const noexcept { return size() * tree_node_bytes<node>; }

  void drop_lock_of_lost_thread() noexcept { lock_.unlock(); }

 private:
  struct key {
    position home;
    std::uint64_t hash;
    std::uint64_t serial;

    auto operator<=>(const key&) const = default;
  };
  using node = std::pair<const key, entry>;
  // The serial makes every key unique. A multimap is used because its insert, which does not check for
  // duplicates, compiles to less code.
  using tree = std::multimap<key, entry, std::less<>, rebound<typename Config::allocator_type, node>>;

  static key key_of(const entry& added) noexcept { return {added.home(), added.hash().bits, added.serial()}; }

  mutex<typename Config::sync> lock_;
  tree tree_;
  std::uint64_t last_serial_ = 0;
  key last_given_{};
  typename Config::sync::template atomic<std::size_t> size_{0};
};

}  // namespace guira::detail
