// The entries that are in neither of their buckets. They go to the stash, or to the overflow area when the
// stash is full. Unless a call says otherwise, the caller has locked, exclusively or shared, the home bucket
// of each entry that it asks about.
#pragma once

#include <concepts>
#include <cstddef>
#include <optional>
#include <span>
#include <utility>

#include <guira/detail/platform/exceptions.hpp>
#include <guira/detail/spill/overflow.hpp>
#include <guira/detail/spill/stash.hpp>
#include <guira/errors.hpp>
#include <guira/options.hpp>

namespace guira::detail {

template <table_config Config>
class spill_area {
  using allocator_type = typename Config::allocator_type;

 public:
  using entry = spilled_entry<Config>;

  explicit spill_area(const allocator_type& allocator) noexcept : allocator_(allocator) {}
  spill_area(const spill_area&) = delete;
  spill_area& operator=(const spill_area&) = delete;

  // The entries must have been destroyed.
  ~spill_area() { dispose(allocator_, parts_.load(relaxed)); }

  // The calls from here to next_overflowed_hash() may be made with no bucket locked. Their results are then
  // only hints.
  GUIRA_INLINE std::size_t size() const noexcept { return size_.load(relaxed); }
  GUIRA_INLINE bool is_empty() const noexcept { return size() == 0; }
  GUIRA_COLD bool has(position home, mixed_hash hash) const noexcept { return find(home, hash) != nullptr; }
  bool has_overflowed() const noexcept { return existing() != nullptr && existing()->overflowed.size() != 0; }
  GUIRA_COLD bool is_stash_full() const noexcept {
    // Counts the occupied slots instead of using size_, which is updated only after a slot is claimed or
    // released. A writer that relied on size_ would spin until that update.
    return existing() != nullptr && existing()->stashed.size() == Config::tuning::stash_slots;
  }
  std::optional<mixed_hash> next_overflowed_hash() noexcept {
    return existing() != nullptr ? existing()->overflowed.next_hash() : std::nullopt;
  }

  // Free entries included. A reader with no lock may look at them, and then check its bucket's version.
  std::span<entry> stashed() const noexcept {
    if (existing() == nullptr) return {static_cast<entry*>(nullptr), std::size_t{0}};
    return {existing()->stashed.begin(), existing()->stashed.end()};
  }

  // Allocates the stash now. Without this call it is allocated when the first entry spills.
  void allocate() { static_cast<void>(existing_or_new()); }

  // For a fixed table. Call it before other threads can use the table.
  void forbid_overflow() noexcept { may_overflow_ = false; }
  void refuse_unless_overflow_allowed() const {
    if (!may_overflow_)
      fail<table_full>("guira: the fixed map has no slot and no stash entry left for this key");
  }

  // The three claim calls return an entry whose slot is still empty. claim_in_stash() returns null if the
  // stash is full.
  GUIRA_COLD entry* claim_in_stash(position home, mixed_hash hash) {
    entry* const claimed = existing_or_new().stashed.claim(home, hash);
    if (claimed != nullptr) size_.fetch_add(1, relaxed);
    return claimed;
  }

  GUIRA_COLD entry& claim_in_overflow(position home, mixed_hash hash) {
    refuse_unless_overflow_allowed();
    entry& claimed = existing_or_new().overflowed.add(home, hash);
    size_.fetch_add(1, relaxed);
    return claimed;
  }

  GUIRA_COLD entry& claim(position home, mixed_hash hash) {
    entry* const stashed = claim_in_stash(home, hash);
    return stashed != nullptr ? *stashed : claim_in_overflow(home, hash);
  }

  // The slot must be empty.
  GUIRA_COLD void release(entry& emptied) noexcept {
    if (is_stashed(emptied)) {
      emptied.release();
    } else {
      existing()->overflowed.remove(emptied);
    }
    size_.fetch_sub(1, relaxed);
  }

  template <std::predicate<entry&> Matches>
  entry* find(position home, mixed_hash hash, Matches matches) const {
    for (entry& each : stashed()) {
      if (each.home() == home && each.hash() == hash && matches(each)) return &each;
    }
    return existing() != nullptr ? existing()->overflowed.find(home, hash, matches) : nullptr;
  }

  // Any entry with this hash.
  entry* find(position home, mixed_hash hash) const noexcept {
    return find(home, hash, [](const entry& /*any*/) { return true; });
  }

  // The first entry with one of these homes that comes after `previous`, or the very first if that is null.
  GUIRA_COLD entry* next_in(position_range homes, entry* previous = nullptr) const noexcept {
    return first_after(
        previous, [&](const entry& stashed) { return homes.contains(stashed.home()); },
        [&](overflow<Config>& overflowed, entry* last) { return overflowed.next_in(homes, last); });
  }

  // These two are for a thread that excludes all writers. They take no lock, which in the child of a fork()
  // could be held by a thread that is gone. Given null, they return the very first entry, or the very last.
  entry* next(entry* previous) const noexcept {
    return first_after(
        previous, [](const entry& stashed) { return !stashed.is_free(); },
        [](overflow<Config>& overflowed, entry* last) { return overflowed.next(last); });
  }

  entry* previous(entry* next) const noexcept {
    parts* const all = existing();
    if (all == nullptr) return nullptr;
    if (next == nullptr || !is_stashed(*next)) {
      if (entry* const found = all->overflowed.previous(next)) return found;
      next = all->stashed.end();
    }
    while (next != all->stashed.begin()) {
      if (!(--next)->is_free()) return next;
    }
    return nullptr;
  }

  // f may release the entry that it is given.
  template <std::invocable<entry&> F>
  void for_each_in(position_range homes, F f) const {
    for (entry* each = next_in(homes); each != nullptr;) f(*std::exchange(each, next_in(homes, each)));
  }

  std::size_t bytes_held() const noexcept {
    return existing() != nullptr ? sizeof(parts) + existing()->overflowed.bytes_held() : 0;
  }

  void report(statistics& result) const noexcept {
    if (const parts* all = existing()) {
      result.stash_size = all->stashed.size();
      result.stash_peak = all->stashed.peak();
      result.stash_inserts = all->stashed.inserts();
      result.overflow_size = all->overflowed.size();
    }
  }

  // See fork_repair.
  void drop_lock_of_lost_thread() noexcept {
    if (existing() != nullptr) existing()->overflowed.drop_lock_of_lost_thread();
  }

  void swap(spill_area& other) noexcept {
    swap_atomics(parts_, other.parts_);
    swap_atomics(size_, other.size_);
    std::swap(may_overflow_, other.may_overflow_);
  }

 private:
  struct parts {
    // Takes a pointer, or std::pmr::polymorphic_allocator would treat `parts` as allocator-aware and pass
    // itself as a further argument.
    explicit parts(const allocator_type* allocator) : overflowed(*allocator) {}

    stash<Config> stashed;
    overflow<Config> overflowed;
  };

  static bool is_stashed(const entry& spilled) noexcept { return spilled.serial() == 0; }

  parts* existing() const noexcept { return parts_.load(acquire); }  // pairs with existing_or_new()

  // The order of the entries: first the stash, and then the overflow area.
  template <std::predicate<const entry&> Wanted, std::invocable<overflow<Config>&, entry*> Next>
  entry* first_after(entry* previous, Wanted is_wanted_in_stash, Next next_in_overflow) const noexcept {
    parts* const all = existing();
    if (all == nullptr) return nullptr;
    if (previous != nullptr && !is_stashed(*previous)) return next_in_overflow(all->overflowed, previous);
    for (entry* each = previous != nullptr ? previous + 1 : all->stashed.begin(); each != all->stashed.end();
         ++each) {
      if (is_wanted_in_stash(*each)) return each;
    }
    return next_in_overflow(all->overflowed, nullptr);
  }

  GUIRA_COLD parts& existing_or_new() {
    parts* found = existing();
    if (found != nullptr) return *found;
    auto* fresh = create<parts>(allocator_, &allocator_);
    // Pairs with existing(), and with this same compare-and-swap in a thread that loses the race.
    if (parts_.compare_exchange_strong(found, fresh, std::memory_order_acq_rel, acquire)) return *fresh;
    dispose(allocator_, fresh);
    return *found;
  }

  const allocator_type& allocator_;
  typename Config::sync::template atomic<parts*> parts_{nullptr};
  typename Config::sync::template atomic<std::size_t> size_{0};
  bool may_overflow_ = true;
};

}  // namespace guira::detail
