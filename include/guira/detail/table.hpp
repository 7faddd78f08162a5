// The concurrent cuckoo table under guira::map, guira::set and guira::cache. This file puts its parts
// together, and this comment introduces the terms that they use.
//
// Layers. engine/ does everything that is rare or long, and knows no key, value, hasher or allocator type, so
// all tables share one copy of its code. entry/ says how a type is stored, and gives the engine a few
// operations on it. fast/ has the typed, inline paths for the common cases. Each uses only those before it.
//
// Layout (engine/layout.hpp). A key's hash gives it a one-byte fingerprint and two buckets. The first is its
// "home", where it lives whenever there is room. The second is one of the home's sixteen "neighbours". A key
// that is not in its home is "away", and the home's header has an "away bit" for each neighbour to say that
// such keys may exist. Small, trivially copyable entries are "optimistic": lookups copy them without locking.
// A bucket has 12 slots for such entries, and 10 for any others.
//
//   headers  | lock, version, 16 away bits, fingerprints | lock, version, ... |      16 bytes each
//   slots    | 0 | 1 | 2 | ... | 11 | 0 | 1 | 2 | ...
//
// Both arrays are cut into segments that never move. A hash maps to two integer "positions". Each bucket
// covers a range of positions, and is identified by the start of that range. The set of buckets that exist is
// the table's "shape". It is kept in one atomic word, with a "generation" that rises at each change.
//
// Lookup (fast/lookup.hpp, engine/reader.hpp). Read the shape word and the home's header, compare all the
//   fingerprints at once, and copy the slot that matches. As with a seqlock, check that the version and the
//   shape word are unchanged, and only then compare the key. Look beyond the home only if the key's away bit
//   is set. Other entries are read in place under a shared lock, which visit() takes for every entry.
// Write (fast/write.hpp, engine/writer.hpp). Read the home's header as a lookup does, then lock the home. To
//   "hold" a bucket is to have its exclusive lock, and to hold a key is to hold its home and any other bucket
//   that the write may change.
// Wait (platform/turn.hpp). Back off at first. Then queue for a "turn", and have the lock kept for it.
// Batch (fast/batch.hpp). Make the same calls, while prefetching for the keys that come a little later.
// Insert when both buckets are full (engine/mover.hpp). Search breadth first for a free slot, and move
//   entries along the path to it. If there is no path, the entry is "spilled" to the stash, a few slots that
//   all buckets share. If the stash is full, a growing table spills to the overflow area, a locked tree, and
//   a fixed table throws table_full. When an erase frees a slot, a key that is away moves back home.
// Growth and shrinking (engine/resizer.hpp). The table grows by linear hashing: a bucket splits, and half of
//   its range goes to a new bucket, its "child". A thread adds several children to the shape under the resize
//   lock, and the inserting threads then move their entries with only bucket locks. Until then a child is
//   "inactive".
// Scan (engine/sweep.hpp). Visit the buckets in memory order, while other threads write. A writer that moves
//   an entry between the visited and the unvisited part leaves the scan a "note", so that it is visited once.
// View (engine/view.hpp). lock_all() keeps out every call not made through its "view" by closing the table's
//   "gate". The gate also detects a callback that calls its own table: a thread has a "frame" in its
//   per-thread record while it is in a callback or on a slow path.
//
// Invariants, cited by number in the code and argued in docs/design.md:
//  1. An entry is in one of its key's two buckets, or is spilled and guarded by its home's lock. It is
//     created, or moves from one of these places to another, only while its home is held.
//  2. A child is inactive when it is added to the shape, and when it is removed. While it is inactive, its
//     entries are in its nearest active ancestor. A split or a merge holds that bucket.
//  3. An entry moves only while its source and its destination are each either held or inactive.
//  4. A reader trusts what it read from a bucket only if the bucket was active and not held, and neither the
//     bucket nor the shape word changed during the read. (A scan may instead pause the moves.)
//  5. Whenever a key is away, its home has the away bit set for the neighbour that is its second bucket.
//  6. A bucket's memory outlives every reader, and a bucket never has the same version twice in one
//     generation of the shape word.
//  7. While a view exists, only the calls made through it change an entry or pass one to a callback.
//  8. An entry that moves between the visited and the unvisited part of a scan is in that scan's notes.
//  9. A thread that holds a bucket blocks on another only in ascending order of their starts, and a thread
//     that holds the resize lock blocks on no bucket. While a view exists, no other thread blocks with a
//     bucket held, so a write through the view may lock buckets in any order. A turn counts as a hold.
#pragma once

#include <guira/detail/fast/lookup.hpp>
#include <guira/detail/fast/plain_insert.hpp>
#include <guira/detail/fast/scan.hpp>

namespace guira::detail {

// T is void for a set.
template <class Key, class T, class Hash, class KeyEqual, allocator Allocator, tuning Tuning = default_tuning>
class table {
 public:
  using config = detail::config<Key, T, Hash, KeyEqual, Allocator, Tuning>;
  using cursor = detail::cursor<config>;

 private:
  using entry = typename config::entry;
  using slow_call = typename table_state<config>::slow_call;
  using allocator_type = typename config::allocator_type;
  using allocator_traits = std::allocator_traits<allocator_type>;
  static constexpr bool propagates_on_move = allocator_traits::propagate_on_container_move_assignment::value;
  static constexpr bool keeps_own_allocator_on_move =
      !propagates_on_move && !allocator_traits::is_always_equal::value;
  static constexpr bool functors_copy_safely =
      std::is_nothrow_copy_constructible_v<Hash> && std::is_nothrow_copy_constructible_v<KeyEqual>;

 public:
  explicit table(const options& chosen = {}, const Hash& hash = {}, const KeyEqual& equal = {},
                 const Allocator& allocator = {})
      : state_(sizing::from(chosen, config::bucket_slots), {seed_from(chosen), hash, equal},
               allocator_type(allocator), {}) {
    if (chosen.capacity > 0 || chosen.fixed) allocate(state_.growth.sizes().buckets_for(chosen.capacity));
    finish_filling();
  }

  // Other threads may be using `other`, since its entries are copied by a scan.
  table(const table& other)
      : table(other, allocator_traits::select_on_container_copy_construction(other.state_.allocator)) {}
  table(const table& other, const allocator_type& allocator) : table(empty_like{}, other, allocator) {
    prepare_for(other, other.size());
    const auto copy = [this](const entry& original) {
      insert_like(original, [](cursor& to, const auto&... parts) { to.emplace_absent(parts...); });
      return true;
    };
    scanner<config>::read_each_in_place(other.state_, copy);
    finish_filling();
  }

  // Leaves `other` empty and able to grow, even if it was fixed.
  table(table&& other) noexcept(functors_copy_safely) : table(empty_like{}, other, other.state_.allocator) {
    swap_contents(other);
  }
  table(table&& other, const allocator_type& allocator) : table(empty_like{}, other, allocator) {
    state_.allocator == other.state_.allocator ? swap_contents(other) : move_entries_from(other);
  }

  table& operator=(const table& other) {
    constexpr bool propagate = allocator_traits::propagate_on_container_copy_assignment::value;
    if (this == &other) return *this;
    state_.gate.refuse_if_in_use();  // here, where the exception can reach the caller
    table(other, (propagate ? other : *this).state_.allocator).template swap_with<propagate>(*this);
    return *this;
  }

  // NOLINTNEXTLINE(performance-noexcept-move-constructor): between unequal allocators it has to allocate
  table& operator=(table&& other) noexcept(functors_copy_safely && !keeps_own_allocator_on_move) {
    if constexpr (keeps_own_allocator_on_move) {
      if (state_.allocator != other.state_.allocator) {
        // Move straight into this table and not into a temporary, so that an exception loses at most the
        // entry that was being moved.
        table(empty_like{}, other, state_.allocator).template swap_with<false>(*this);
        move_entries_from(other);
        return *this;
      }
    }
    table(std::move(other)).template swap_with<propagates_on_move>(*this);
    return *this;
  }

  void swap(table& other) noexcept { swap_with<allocator_traits::propagate_on_container_swap::value>(other); }

  // Constructs an entry from these arguments if the key is absent. Returns whether it inserted one.
  template <class K, class... Args>
  GUIRA_INLINE bool insert(K&& key, Args&&... args) {
    return insert_at(nullptr, std::forward<K>(key), std::forward<Args>(args)...);
  }

  // `known` points to what a batch knows of the key, or is nullptr.
  template <class Known, class K, class... Args>
  GUIRA_INLINE bool insert_at(Known known, K&& key, Args&&... args) {
    if constexpr (is_narrowed<std::remove_cvref_t<K>>) {
      return insert_at(known, static_cast<Key>(key), std::forward<Args>(args)...);
    } else if constexpr (config::template is_plain<K, Args...>) {
      typename config::slot unused;
      return plain_insert<config>::run(state_,
                                       construct_entry<config>(unused, state_.allocator, std::forward<K>(key),
                                                               std::forward<Args>(args)...),
                                       known);
    } else {
      return emplace(known, std::forward<K>(key), std::forward<Args>(args)...);
    }
  }

  // Prefetches the memory that a call on this key will most likely need.
  template <class K>
  void prefetch(const K& key) const {
    const shape_stamp now = state_.buckets.stamp();
    if (now.is_fast()) detail::prefetch(state_.fetch_home(now, state_.keys.hash_of(key)).header);
  }

  // The scans: see scanner.
  template <std::predicate<const entry&> F>
  void read_each(F&& f) const {
    scanner<config>::read_each(state_, f);
  }

  template <std::predicate<cursor&> F>
  void modify_each(F&& f) {
    scanner<config>::template modify_each<1>(state_, on_this_thread{}, f);
  }

  void clear() {
    modify_each([](cursor& doomed) { return doomed.erase(), true; });
  }

  // Creates an empty table with this one's settings and capacity, has `count` entries added to it, and then
  // replaces this table's contents with the result. add(table&, most) adds some, and returns how many. No
  // other thread may be using this table. If anything throws, this table is unchanged.
  template <std::invocable<table&, std::uint64_t> Add>
  void replace_entries(std::uint64_t count, Add add) {
    table fresh(empty_like{}, *this, state_.allocator);
    fresh.prepare_for(*this, capacity());
    const std::size_t most_if_fixed = slot_count() + Tuning::stash_slots;
    while (count > 0) {
      count -= add(fresh, count);
      if (state_.growth.sizes().fixed && fresh.entry_count() > most_if_fixed)
        fail<table_full>("guira: there are more entries to load than the fixed map has room for");
    }
    fresh.finish_filling();
    swap_contents(fresh);
  }

  void reserve(std::size_t entries) { state_.growth.reserve(slow_call(state_).in, entries); }
  void shrink_to_fit() { state_.growth.shrink(slow_call(state_).in); }

  // Unlike the calls after it, entry_count() may be made from a callback, and does not wait for a view.
  std::size_t entry_count() const noexcept { return state_.counts.size(); }
  std::size_t size() const { return admit().counts.size(); }
  std::size_t capacity() const { return admit().growth.capacity_or_size(); }
  std::size_t slot_count() const { return admit().growth.bucket_count() * config::bucket_slots; }

  std::size_t memory_usage() const {
    const auto& core = admit();
    const auto paused = state_.growth.pause();
    return core.buckets.bytes_held() + core.counts.bytes_held() +
           core.spill.bytes_held(core.buckets.layout()) + core.scans.note_bytes() +
           (config::boxed ? entry_count() * sizeof(entry) : 0);
  }

  statistics stats() const {
    statistics result{.displacements = admit().counts.displacements()};
    state_.spill.report(result);
    state_.growth.report(result);
    return result;
  }

  const Hash& hash_function() const noexcept { return state_.keys.hasher(); }
  const KeyEqual& key_eq() const noexcept { return state_.keys.equal(); }
  Allocator get_allocator() const noexcept { return Allocator(state_.allocator); }

  // Refuses a re-entry, and waits for any view that this call is not made through.
  table_state<config>& admit() const {
    if (!state_.gate.refuse_reentry().through_view) state_.gate.wait_until_open();
    return state_;
  }

  // For views, the cache, the parallel calls and the libcuckoo interface.
  GUIRA_INLINE table_state<config>& state() const noexcept { return state_; }

 private:
  struct empty_like {};

  table(empty_like /*unused*/, const table& other, const allocator_type& allocator)
      : state_({other.state_.growth.sizes().load, config::bucket_slots, false}, other.state_.keys, allocator,
               other.state_.module) {}

  // Not forced inline: each level of that makes the compiler optimise the whole write once more.
  template <class Known, class K, class... Args>
  bool emplace(Known known, K&& key, Args&&... args) {
    return write_key(
        state_, key,
        [&](cursor& place) GUIRA_INLINE_LAMBDA {
          if (place.found()) return false;
          place.emplace_absent(std::forward<K>(key), std::forward<Args>(args)...);
          return true;
        },
        known);
  }

  GUIRA_NOINLINE void allocate(std::uint64_t buckets) {
    state_.growth.allocate_first(slow_call(state_).in, buckets);
  }

  // Sizes this empty table to take the entries of `other`. A copy of a nearly full fixed table may fail to
  // place an entry that the original placed, so it may use the overflow area until finish_filling().
  void prepare_for(const table& other, std::size_t entries) {
    state_.growth.set_sizes(other.state_.growth.sizes());
    state_.growth.sizes().fixed ? allocate(other.slot_count() / config::bucket_slots) : reserve(entries);
  }

  void finish_filling() noexcept {
    if (state_.growth.sizes().fixed) state_.spill.forbid_overflow();
  }

  // Calls make(cursor&, key, value), or make(cursor&, key) in a set, if the key is absent.
  template <class Make>
  void insert_like(const entry& original, Make make) {
    write_key(state_, config::key_of(original), [&](cursor& to) {
      const auto make_from = [&](const auto&... parts) { make(to, parts...); };
      if (!to.found()) config::invoke_on(original, make_from);
    });
  }

  void move_entries_from(table& other) {
    prepare_for(other, other.size());
    other.modify_each([&](cursor& from) {
      insert_like(from.entry(), [&]<class... Parts>(cursor& to, const Parts&... parts) {
        // Mark the entry for erasure first: if the move throws, the moved-from key must not stay in `other`.
        from.erase();
        to.emplace_absent(std::move(const_cast<Parts&>(parts))...);
      });
      return true;
    });
    finish_filling();
  }

  // Swaps everything but the key functions and the allocator. No other thread may be using either table.
  // Where that is known to be false, this ends the program.
  void swap_contents(table& other) noexcept {
    state_.swap(other.state_);
    state_.growth.swap(other.state_.growth);
  }

  template <bool WithAllocator>
  void swap_with(table& other) noexcept {
    swap_contents(other);
    state_.keys.swap(other.state_.keys);
    if constexpr (WithAllocator) swap_functors(state_.allocator, other.state_.allocator);
  }

  mutable table_state<config> state_;  // const calls also lock, count and take notes
};

}  // namespace guira::detail
