// The entries that are in neither of their buckets: first in the stash, and behind it in the overflow area.
// Unless a call says otherwise, the caller holds or shares the home of each entry that it asks about.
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

  GUIRA_PER_MODULE static constexpr position_range all_homes{0, full_span};

  explicit spill_area(const allocator_type& allocator) noexcept : allocator_(allocator) {}
  spill_area(const spill_area&) = delete;
  spill_area& operator=(const spill_area&) = delete;

  // The entries must have been destroyed.
  ~spill_area() { dispose(allocator_, parts_.load(relaxed)); }

  // The calls from here to next_overflowed_hash() need no bucket, and are then only hints.
  GUIRA_INLINE std::size_t size() const noexcept { return size_.load(relaxed); }
  GUIRA_INLINE bool is_empty() const noexcept { return size() == 0; }
  GUIRA_COLD bool has(position home, mixed_hash hash) const noexcept { return find(home, hash) != nullptr; }
  bool has_overflowed() const noexcept { return existing() != nullptr && existing()->overflowed.size() != 0; }
  GUIRA_COLD bool is_stash_full() const noexcept {
    // By looking at each slot. size_ lags, so a writer that went by it would spin until it caught up.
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

  // Otherwise it is allocated on first need.
  void allocate() { static_cast<void>(needed()); }

  // For a fixed table, before other threads have it.
  void forbid_overflow() noexcept { may_overflow_ = false; }
  void refuse_unless_overflow_allowed() const {
    if (!may_overflow_)
      fail<table_full>("guira: the fixed map has no slot and no stash entry left for this key");
  }

  // These two give an empty slot. The first gives null if the stash is full.
  GUIRA_COLD entry* claim_in_stash(position home, mixed_hash hash) {
    entry* const claimed = needed().stashed.claim(home, hash);
    if (claimed != nullptr) size_.fetch_add(1, relaxed);
    return claimed;
  }

  GUIRA_COLD entry& claim_in_overflow(position home, mixed_hash hash) {
    refuse_unless_overflow_allowed();
    entry& claimed = needed().overflowed.add(home, hash);
    size_.fetch_add(1, relaxed);
    return claimed;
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
    parts* const all = existing();
    if (all == nullptr) return nullptr;
    if (previous != nullptr && !is_stashed(*previous)) return all->overflowed.next_in(homes, previous);
    for (entry* each = previous != nullptr ? previous + 1 : all->stashed.begin(); each != all->stashed.end();
         ++each) {
      if (homes.holds(each->home())) return each;
    }
    return all->overflowed.next_in(homes, nullptr);
  }

  // The entry before `next`, or the very last if that is null. For a thread that excludes all writers.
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

  void swap(spill_area& other) noexcept {
    swap_atomics(parts_, other.parts_);
    swap_atomics(size_, other.size_);
    std::swap(may_overflow_, other.may_overflow_);
  }

 private:
  struct parts {
    // By pointer, or a polymorphic allocator would take this for a type that it must pass itself to.
    explicit parts(const allocator_type* allocator) : overflowed(*allocator) {}

    stash<Config> stashed;
    overflow<Config> overflowed;
  };

  static bool is_stashed(const entry& spilled) noexcept { return spilled.serial() == 0; }

  parts* existing() const noexcept { return parts_.load(acquire); }  // pairs with needed()

  GUIRA_COLD parts& needed() {
    parts* found = existing();
    if (found != nullptr) return *found;
    auto* fresh = create<parts>(allocator_, &allocator_);
    // Pairs with existing(), and with itself in the thread that loses.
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
