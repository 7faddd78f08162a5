// Where a growing table keeps the entries that fit neither in their buckets nor in the stash, as happens with
// a poor hash function.
//
// Entries are ordered by home position. The lock here guards only the tree's structure: a thread that holds
// an entry's home bucket may keep a pointer to the entry without it.
#pragma once

#include <map>
#include <optional>

#include <guira/detail/engine/spilled_entry.hpp>
#include <guira/detail/platform/mutex.hpp>

namespace guira::detail {

template <sync_policy Sync>
class overflow {
  using entry = spilled_entry<Sync>;

 public:
  // A tree may allocate when it is constructed, and free when it is destroyed.
  explicit overflow(const entry_operations& entries) : entries_(&entries) {}
  void prepare_to_be_destroyed(const entry_operations& entries) noexcept { entries_ = &entries; }
  GUIRA_COLD ~overflow() = default;

  GUIRA_COLD entry& add(position home, mixed_hash hash, const entry_operations& entries) {
    loose_slots slot(1, entries);
    const scope_exit unless_kept([&] { slot.free(entries); });
    const std::lock_guard held(lock_);
    entries_ = &entries;
    ++last_serial_;
    node& added = tree_.emplace(key{home, hash.bits, last_serial_}, last_serial_)->second;
    added.memory = std::exchange(slot, {});
    added.slot = added.memory.first(entries.layout);
    added.claim(home, hash);
    size_.store(tree_.size(), release);  // pairs with size()
    return added;
  }

  GUIRA_COLD void remove(entry& emptied, const entry_operations& entries) noexcept {
    const std::lock_guard held(lock_);
    entries_ = &entries;
    static_cast<node&>(emptied).memory.free(entries);
    tree_.erase(std::prev(after(key_of(emptied))));
    size_.store(tree_.size(), release);  // pairs with size()
  }

  // The first entry with one of these homes that comes after `previous`, and that passes the test.
  GUIRA_COLD entry* find(position_range homes, const entry* previous, function_ref<bool(entry&)> test,
                         std::optional<mixed_hash> hash = std::nullopt) {
    if (size() == 0) return nullptr;
    const std::lock_guard held(lock_);
    auto each = after(previous != nullptr ? key_of(*previous) : key{homes.start, hash ? hash->bits : 0, 0});
    for (;
         each != tree_.end() && homes.contains(each->first.home) && (!hash || each->first.hash == hash->bits);
         ++each) {
      if (test(each->second)) return &each->second;
    }
    return nullptr;
  }

  // See spill_area::next() and previous().
  entry* next(const entry* previous) noexcept {
    const auto found = previous != nullptr ? after(key_of(*previous)) : tree_.begin();
    return found != tree_.end() ? &found->second : nullptr;
  }
  entry* previous(const entry* next) noexcept {
    const auto found = next != nullptr ? std::prev(after(key_of(*next))) : tree_.end();
    return found != tree_.begin() ? &std::prev(found)->second : nullptr;
  }

  // Returns the next distinct hash in the tree on each call, and starts again after the last.
  GUIRA_COLD std::optional<mixed_hash> next_hash() noexcept {
    if (size() == 0) return std::nullopt;
    const std::lock_guard held(lock_);
    if (tree_.empty()) return std::nullopt;
    const auto found = after(last_given_);
    last_given_ = (found != tree_.end() ? found : tree_.begin())->first;
    last_given_.serial = ~std::uint64_t{0};
    return mixed_hash{last_given_.hash};
  }

  // Pairs with add() and remove(): an optimistic reader that sees an entry gone also sees its home locked.
  std::size_t size() const noexcept { return size_.load(acquire); }

  std::size_t bytes_held(const bucket_layout& layout) const noexcept {
    return size() * (tree_node_bytes<typename tree::value_type> + loose_slots::bytes(1, layout));
  }

  void drop_lock_of_lost_thread() noexcept { lock_.reset(); }

 private:
  struct key {
    position home;
    std::uint64_t hash;
    std::uint64_t serial;

    auto operator<=>(const key&) const = default;
  };
  struct node : entry {
    using entry::entry;
    loose_slots memory;
  };
  // The serial makes every key unique. A multimap is used because its insert, which does not check for
  // duplicates, compiles to less code.
  using tree = std::multimap<key, node, std::less<>, engine_allocator<std::pair<const key, node>>>;

  static key key_of(const entry& added) noexcept { return {added.home(), added.hash().bits, added.serial}; }
  GUIRA_COLD typename tree::iterator after(const key& last) noexcept { return tree_.upper_bound(last); }

  mutex<Sync> lock_;
  const entry_operations* entries_;  // valid only during the call that last set it
  tree tree_{typename tree::allocator_type(&entries_)};
  std::uint64_t last_serial_ = 0;
  key last_given_{};
  atomic_of<Sync, std::size_t> size_{0};
};

}  // namespace guira::detail
