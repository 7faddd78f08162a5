// The concurrent cuckoo table under guira::map, guira::set and guira::cache. This file puts its parts
// together, and this comment introduces the terms that they use.
//
// Layout (storage/). A key's hash gives it a one-byte fingerprint and two buckets. The first is its "home",
// where it lives whenever there is room. The second is one of sixteen buckets that are paired with the home,
// its "neighbours". A key that is not in its home is "away", and the home's header has an "away bit" for each
// neighbour to say that such keys may exist. Small, trivially copyable entries are "lock-free": lookups copy
// them without locking. A bucket has 12 slots for such entries, and 10 for any others.
//
//   headers  | lock, version, 16 away bits, fingerprints | lock, version, ... |      16 bytes each
//   slots    | 0 | 1 | 2 | ... | 11 | 0 | 1 | 2 | ...
//
// Both arrays are cut into segments that never move. A hash maps to two integer "positions". Each bucket
// covers a range of positions, and the start of that range is the bucket's "name". The set of buckets that
// exist is the table's "shape". It is kept in one atomic word, with a "generation" that rises at each change.
//
// Lookup (access/lookup.hpp). Read the shape word and the home's header, compare all the fingerprints at
//   once, and copy the slot that matches. As with a seqlock, check that the version and the shape word are
//   unchanged, and only then compare the key. Look beyond the home only if the key's away bit is set. An
//   entry that is not lock-free is read in place under a shared lock (storage/read_lock.hpp), and visit()
//   takes that lock for every entry.
// Write (access/quick_write.hpp, plain_insert.hpp). Read the home's header as a lookup does, then lock the
//   home. To "hold" a bucket is to have its exclusive lock, and to hold a key is to hold its home and any
//   other bucket that the write may change. Writes that these quick paths cannot finish go to
//   access/held_key.hpp, or for two keys at once to access/held_key_pair.hpp.
// Insert when both buckets are full (placement/). Search breadth first for a free slot, and move entries
//   along the path to it. If there is no path, the entry is "spilled" (spill/) to the stash, a few slots that
//   all buckets share. If the stash is full, a growing table spills to the overflow area, a locked tree, and
//   a fixed table throws table_full. When an erase frees a slot, a key that is away moves back home.
// Growth and shrinking (resize/). The table grows by linear hashing: a bucket splits, and the upper half of
//   its range goes to a new bucket, its "twin". A thread adds several twins to the shape under the resize
//   lock, and then moves their entries with only bucket locks. Until then a twin is "absent". Shrinking
//   merges twins back.
// Scan (scan/). Visit the buckets in memory order, while other threads write. A writer that moves an entry
//   between the visited and the unvisited part leaves the scan a "note", so that the entry is visited once.
// View (scan/view_lock.hpp). lock_all() returns a "view", which keeps out every call not made through it by
//   closing the table's "gate" (coordination/gate.hpp). The gate also detects a callback that calls its own
//   table: a thread has a "frame" in its per-thread record while it is in a callback or on a slow path.
//
// Each folder uses only those before it: platform, storage, spill, coordination, placement, resize, access,
// scan. Then come this file and api.
//
// Invariants, cited by number in the code and argued in docs/design.md:
//  1. An entry is in one of its key's two buckets, or is spilled and guarded by its home's lock. It is
//     created, or moves from one of these places to another, only while its home is held.
//  2. A twin is absent when it is added to the shape, and when it is removed. While it is absent, its entries
//     are in the nearest present bucket that it descends from by splits. A split or a merge holds that
//     bucket.
//  3. An entry moves only while its source and its destination are each either held or absent.
//  4. A reader trusts what it read from a bucket only if the bucket was "open" (present, and not held) and
//     neither the bucket nor the shape word changed during the read.
//  5. Whenever a key is away, its home has the away bit set for the neighbour that is its second bucket.
//  6. A bucket's memory outlives every reader, and a bucket never has the same version twice in one
//     generation of the shape word.
//  7. While a view exists, only the calls made through it change an entry or pass one to a callback.
//  8. An entry that moves between the visited and the unvisited part of a scan is in that scan's notes.
//  9. A thread that holds a bucket blocks on another only in order of name, and a thread that holds the
//     resize lock blocks on no bucket. While a view exists, no other thread blocks with a bucket held, so the
//     view's calls may lock buckets in any order.
#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <memory>
#include <type_traits>
#include <utility>

#include <guira/detail/access/lookup.hpp>
#include <guira/detail/access/plain_insert.hpp>
#include <guira/detail/access/quick_pair_write.hpp>
#include <guira/detail/access/quick_write.hpp>
#include <guira/detail/coordination/commons.hpp>
#include <guira/detail/platform/entropy.hpp>
#include <guira/detail/scan/iterator.hpp>
#include <guira/detail/scan/scanner.hpp>
#include <guira/detail/scan/view_lock.hpp>
#include <guira/options.hpp>

namespace guira::detail {

// T is void for a set.
template <class Key, class T, class Hash, class KeyEqual, allocator Allocator, tuning Tuning = default_tuning>
class table {
 public:
  using config = detail::config<Key, T, Hash, KeyEqual, Allocator, Tuning>;
  using cursor = detail::cursor<config>;
  using iterator = detail::iterator<config>;
  using view_lock = detail::view_lock<config>;

 private:
  using sync = typename Tuning::sync;
  using entry = typename config::entry;
  using allocator_type = typename config::allocator_type;
  using allocator_traits = std::allocator_traits<allocator_type>;
  static constexpr bool keeps_own_allocator_on_move =
      !allocator_traits::propagate_on_container_move_assignment::value &&
      !allocator_traits::is_always_equal::value;
  static constexpr bool functors_copy_safely =
      std::is_nothrow_copy_constructible_v<Hash> && std::is_nothrow_copy_constructible_v<KeyEqual>;

 public:
  explicit table(const options& chosen = {}, const Hash& hash = {}, const KeyEqual& equal = {},
                 const Allocator& allocator = {})
      : table(sizing::from(chosen, config::bucket_slots),
              {spread_seed(chosen.seed ? *chosen.seed : random_seed()), hash, equal},
              allocator_type(allocator), shared_commons<sync>()) {
    if (chosen.capacity > 0 || chosen.fixed) allocate(resizer_.sizes().buckets_for(chosen.capacity));
    if (chosen.fixed) spill_.forbid_overflow();
  }

  // Other threads may be using `other`, since its entries are copied by a scan.
  table(const table& other)
      : table(other, allocator_traits::select_on_container_copy_construction(other.allocator_)) {}
  table(const table& other, const allocator_type& allocator) : table(empty_like{}, other, allocator) {
    prepare_for(other, other.size());
    const auto copy = [this](const entry& original) {
      insert_like(original, [](cursor& to, const auto&... parts) { to.emplace_absent(parts...); });
      return true;
    };
    other.scans().read_each_in_place(copy);
    finish_filling();
  }

  // Leaves `other` empty and able to grow, even if it was fixed.
  table(table&& other) noexcept(functors_copy_safely) : table(empty_like{}, other, other.allocator_) {
    swap_contents(other);
  }

  table(table&& other, const allocator_type& allocator) : table(empty_like{}, other, allocator) {
    if (allocator_ == other.allocator_) {
      swap_contents(other);
    } else {
      move_entries_from(other);
    }
  }

  table& operator=(const table& other) {
    constexpr bool propagate = allocator_traits::propagate_on_container_copy_assignment::value;
    if (this == &other) return *this;
    gate_.refuse_if_in_use();  // here, where the exception can reach the caller
    table(other, (propagate ? other : *this).allocator_).template swap_with<propagate>(*this);
    return *this;
  }

  // NOLINTNEXTLINE(performance-noexcept-move-constructor): between unequal allocators it has to allocate
  table& operator=(table&& other) noexcept(functors_copy_safely && !keeps_own_allocator_on_move) {
    if constexpr (keeps_own_allocator_on_move) {
      if (allocator_ != other.allocator_) {
        // Move straight into this table and not into a temporary, so that an exception loses at most the
        // entry that was being moved.
        table(empty_like{}, other, allocator_).template swap_with<false>(*this);
        move_entries_from(other);
        return *this;
      }
    }
    table(std::move(other))
        .template swap_with<allocator_traits::propagate_on_container_move_assignment::value>(*this);
    return *this;
  }

  ~table() {
    if constexpr (!config::lock_free) {
      for (iterator each = begin(); each != end(); ++each) each.slot().destroy(allocator_);
    }
    buckets_.free(allocator_);
    counts_.free(allocator_);
  }

  void swap(table& other) noexcept { swap_with<allocator_traits::propagate_on_container_swap::value>(other); }

  // If the key is present, calls f(key, value), or f(key) in a set, and returns true. f runs under a shared
  // lock, unless it is an internal_callback and the entry is lock-free.
  template <class K, class F>
  GUIRA_INLINE bool lookup(const K& key, F&& f) const {
    constexpr bool takes_copy = config::lock_free && is_internal_callback<std::remove_cvref_t<F>>;
    return read<!takes_copy>(make_reader{*this}, key, f);
  }

  // See read_at_home().
  template <class K, class F>
  GUIRA_INLINE answer lookup_at_home(const K& key, internal_callback<F> f) const {
    return read_at_home(make_reader{*this}, key, f);
  }

  // See read_batch().
  template <std::invocable<std::size_t> KeyAt, class F>
  std::size_t lookup_batch(std::size_t count, KeyAt&& key_at, F&& f) const {
    gate_.refuse_reentry();
    return read_batch<!config::passes_copies>(make_reader{*this}, count, key_at, f);
  }

  // Calls f(cursor&) once, with the key held, and returns what f returns.
  template <intent Intent = intent::any, class K, std::invocable<cursor&> F>
  GUIRA_INLINE auto modify(const K& key, F&& f) {
    return modify_hashed<Intent>(key, keys_.hash_of(key), f);
  }

  // Calls f(cursor&, cursor&) once, with both keys held. Keys that are known to be equal get the same cursor:
  // see held_key_pair::hold().
  template <class A, class B, std::invocable<pair_cursor<config>&, pair_cursor<config>&> F>
  GUIRA_INLINE auto modify_pair(const A& a, const B& b, F&& f) {
    const mixed_hash hash_a = keys_.hash_of(a);
    const mixed_hash hash_b = keys_.hash_of(b);
    quick_pair_write<config> write(keys_, buckets_, gate_, books(), upkeep_, hash_a, hash_b);
    return write.run(a, b, f, [&]() GUIRA_INLINE_LAMBDA {
      auto copy = f;  // as in modify_hashed()
      return modify_pair_slowly<A, B>(a, hash_a, b, hash_b, copy);
    });
  }

  // Constructs an entry from these arguments if the key is absent. Returns whether it inserted one.
  template <class K, class... Args>
  GUIRA_INLINE bool insert(K&& key, Args&&... args) {
    if constexpr (is_narrowed<std::remove_cvref_t<K>>) {
      return insert(static_cast<Key>(key), std::forward<Args>(args)...);
    } else if constexpr (config::template is_plain<K, Args...>) {
      typename config::slot unused;
      return insert_plain(
          construct_entry<config>(unused, allocator_, std::forward<K>(key), std::forward<Args>(args)...));
    } else {
      return modify(key, [&](cursor& place) GUIRA_INLINE_LAMBDA {
        if (place.found()) return false;
        place.emplace_absent(std::forward<K>(key), std::forward<Args>(args)...);
        return true;
      });
    }
  }

  // Prefetches the memory that a call on this key will most likely need.
  template <class K>
  void prefetch(const K& key) const {
    const shape_stamp now = buckets_.stamp();
    if (!now.is_open()) return;
    const mixed_hash hash = keys_.hash_of(key);
    const bucket<config> home = buckets_.named(now, buckets_.space().first(hash));
    home.prefetch_header();
    home.prefetch_slots_for(hash);
  }

  // The scans. Each f returns whether to go on.
  template <std::predicate<const entry&> F>
  void read_each(F&& f) const {
    scans().read_each(f);
  }

  // Each entry's bucket is held while f runs on it.
  template <std::predicate<cursor&> F>
  void modify_each(F&& f) {
    scans().template modify_each<1>(on_this_thread{}, f);
  }

  // `run` decides which threads scan which parts of the table: see on_this_thread.
  template <class Run, std::predicate<cursor&> F>
  void modify_each_in_parallel(Run run, F&& f) const {
    scans().template modify_each<256>(run, f);
  }

  void clear() {
    modify_each([](cursor& doomed) {
      doomed.erase();
      return true;
    });
  }

  // Creates an empty table with this one's settings and capacity, calls add(table&) on it `count` times, and
  // then replaces this table's contents with the result. No other thread may be using this table. If anything
  // throws, this table is unchanged.
  template <std::invocable<table&> Add>
  void replace_entries(std::uint64_t count, Add add) {
    table fresh(empty_like{}, *this, allocator_);
    fresh.prepare_for(*this, capacity());
    const std::size_t most_if_fixed = slot_count() + Tuning::stash_slots;
    for (; count > 0; --count) {
      add(fresh);
      if (resizer_.sizes().fixed && fresh.entry_count() > most_if_fixed)
        fail<table_full>("guira: there are more entries to load than the fixed map has room for");
    }
    fresh.finish_filling();
    swap_contents(fresh);
  }

  void reserve(std::size_t entries) { resizer_.reserve(entries, gate_.enter().thread()); }
  void shrink_to_fit() { resizer_.shrink(gate_.enter().thread()); }

  std::size_t size() const {
    wait_until_admitted();
    return counts_.size();
  }
  // As size(), but it may be called from a callback, and does not wait for a view.
  std::size_t entry_count() const noexcept { return counts_.size(); }

  std::size_t capacity() const {
    wait_until_admitted();
    return resizer_.capacity_or_size();
  }

  std::size_t slot_count() const {
    wait_until_admitted();
    return resizer_.bucket_count() * config::bucket_slots;
  }

  std::size_t memory_usage() const {
    const std::size_t entries = size();
    return resizer_.bytes_held() + counts_.bytes_held() + spill_.bytes_held() + notes_.bytes_held() +
           (config::boxed ? entries * sizeof(entry) : 0);
  }

  statistics stats() const {
    wait_until_admitted();
    statistics result{.displacements = counts_.displacements()};
    spill_.report(result);
    resizer_.report(result);
    return result;
  }

  const key_functions<config>& keys() const noexcept { return keys_; }
  const Hash& hash_function() const noexcept { return keys_.hasher(); }
  const KeyEqual& key_eq() const noexcept { return keys_.equal(); }
  Allocator get_allocator() const noexcept { return Allocator(allocator_); }

  // For the cache and the libcuckoo interface, which use the gate or the readers' cache lines directly.
  gate<sync>& get_gate() const noexcept { return gate_; }
  visible_readers<sync>& reader_lines() const noexcept { return buckets_.readers(); }

  // While the result lives, a thread may call the table only if it has a "pass" from view_lock::admit().
  view_lock lock_all() const { return view_lock(gate_, buckets_, locks_, resizer_, upkeep_, repair()); }

  // As view_lock::admit() const, for the view's owner where it does not have the view at hand.
  call_frame admit_owner() const {
    repair().run_if_forked();
    return gate_.pass(false);
  }

  // These three are only for the holder of lock_all(). position_of() also needs a pass.
  iterator begin() const noexcept { return end().at_first(); }
  iterator end() const noexcept { return iterator(buckets_, spill_, upkeep_.start_of_scans()); }
  template <class K>
  iterator position_of(const K& key) const {
    const call_frame inside = gate_.enter();
    const mixed_hash hash = keys_.hash_of(key);
    const auto has_key = [&](typename config::slot& slot) { return keys_.holds_key(slot, key, hash); };
    held_key<config> held(parts_for_writing(), inside.thread(), {hash, has_key});
    held.hold_if_present();
    return held.found() ? end().at(held.place()) : end();
  }

 private:
  struct empty_like {};

  struct make_reader {
    GUIRA_INLINE reader<config> operator()() const noexcept {
      return {owner.keys_, owner.buckets_, owner.gate_, owner.spill_};
    }

    const table& owner;
  };

  table(sizing sizes, const key_functions<config>& keys, const allocator_type& allocator,
        const shared_commons<sync>& common)
      : buckets_(common->readers),
        keys_(keys),
        allocator_(allocator),
        gate_(common->threads),
        commons_(common),
        resizer_(sizes, allocator_, buckets_, gate_, locks_, counts_, mover_, upkeep_,
                 {keys_, buckets_, gate_, locks_, notes_, mover_}) {}

  table(empty_like /*unused*/, const table& other, const allocator_type& allocator)
      : table({other.resizer_.sizes().load, config::bucket_slots, false}, other.keys_, allocator,
              other.commons_) {}

  GUIRA_INLINE writing_parts<config> parts_for_writing() const noexcept {
    return {buckets_, gate_, locks_, counts_, spill_, mover_, upkeep_, resizer_};
  }
  GUIRA_INLINE bookkeeper<config> books() const noexcept { return {allocator_, counts_, notes_, spill_}; }

  fork_repair<config> repair() const noexcept { return {&gate_, &buckets_, &resizer_, &spill_, &notes_}; }

  scanner<config> scans() const noexcept {
    return scanner<config>({keys_, buckets_, allocator_, gate_, locks_, counts_, spill_, notes_, upkeep_});
  }

  void wait_until_admitted() const { gate_.wait_until_admitted(gate_.refuse_reentry()); }

  // Inserts an entry that is already built, in up to three attempts: the simplest case inline, the other
  // quick cases out of line, and then the slow path.
  template <std::copyable Handle>
  GUIRA_INLINE bool insert_plain(const Handle& made) {
    const mixed_hash hash = keys_.hash_of(config::key_of(*made));
    if (gate_.try_enter() != nullptr && inserter(made, hash).try_simplest()) [[likely]] {
      return true;
    }
    return insert_out_of_line(made, hash);
  }

  template <std::copyable Handle>
  GUIRA_INLINE auto inserter(const Handle& made, mixed_hash hash) noexcept {
    return plain_insert<config>(keys_, buckets_, gate_, counts_, made, hash);
  }

  template <std::copyable Handle>
  GUIRA_NOINLINE bool insert_out_of_line(Handle made, mixed_hash hash) {
    frame_slot* const slot = gate_.try_enter();
    const std::optional<bool> inserted =
        slot != nullptr ? inserter(made, hash).try_both_buckets(slot) : std::nullopt;
    return inserted ? *inserted : insert_slowly(made, hash);
  }

  template <std::copyable Handle>
  GUIRA_NOINLINE bool insert_slowly(Handle made, mixed_hash hash) {
    const call_frame inside = gate_.enter();
    const auto has_key = [&](typename config::slot& slot) {
      return keys_.holds_key(slot, config::key_of(*made), hash);
    };
    held_key<config> held(parts_for_writing(), inside.thread(), {hash, has_key});
    held.hold_with_room();
    if (held.found()) return false;
    held.slot_for_entry().store(made);
    held.add_entry(allocator_);
    counts_.count_insert();
    return true;
  }

  template <intent Intent, class K, std::invocable<cursor&> F>
  GUIRA_INLINE auto modify_hashed(const K& key, mixed_hash hash, F& f) {
    quick_write<config> write(keys_, buckets_, gate_, books(), upkeep_, hash);
    return write.template run<Intent>(key, f, [&]() GUIRA_INLINE_LAMBDA {
      auto copy = f;  // made only now, so that the quick path can keep what f captures in registers
      if constexpr (Intent == intent::mostly_change) {
        return modify_out_of_line<K>(key, hash, copy);
      } else {
        return modify_slowly<K>(Intent == intent::any, key, hash, copy);
      }
    });
  }

  template <class K, std::invocable<cursor&> F>
  GUIRA_NOINLINE auto modify_out_of_line(key_parameter<K> key, mixed_hash hash, F& f) {
    return modify_hashed<intent::any, K>(key, hash, f);
  }

  template <class K, std::invocable<cursor&> F>
  GUIRA_NOINLINE auto modify_slowly(bool may_insert, key_parameter<K> key, mixed_hash hash, F& f) {
    const call_frame inside = gate_.enter();
    const auto has_key = [&](typename config::slot& slot) { return keys_.holds_key(slot, key, hash); };
    held_key<config> held(parts_for_writing(), inside.thread(), {hash, has_key});
    if (may_insert) {
      held.hold_with_room();
    } else {
      held.hold_if_present();
    }
    cursor at = cursor::on_held_key(books(), held);
    return f(at);
  }

  template <class A, class B, std::invocable<pair_cursor<config>&, pair_cursor<config>&> F>
  GUIRA_NOINLINE auto modify_pair_slowly(key_parameter<A> a, mixed_hash hash_a, key_parameter<B> b,
                                         mixed_hash hash_b, F& f) {
    const call_frame inside = gate_.enter();
    const auto has_a = [&](typename config::slot& slot) { return keys_.holds_key(slot, a, hash_a); };
    const auto has_b = [&](typename config::slot& slot) { return keys_.holds_key(slot, b, hash_b); };
    held_key_pair<config> held(parts_for_writing(), inside.thread(), {hash_a, has_a}, {hash_b, has_b});
    held.hold(hash_a == hash_b && keys_.are_known_equal(a, b));
    auto on_a = pair_cursor<config>::on_held_key(books(), held.a());
    auto on_b = pair_cursor<config>::on_held_key(books(), held.b());
    return f(on_a, held.b().is_duplicate() ? on_a : on_b);
  }

  GUIRA_NOINLINE void allocate(std::uint64_t buckets) {
    if (resizer_.sizes().fixed) spill_.allocate();
    resizer_.allocate_first(buckets, gate_.calling_thread());
  }

  // Sizes this empty table to take the entries of `other`. A copy of a nearly full fixed table may fail to
  // place an entry that the original placed, so it may use the overflow area until finish_filling().
  void prepare_for(const table& other, std::size_t entries) {
    resizer_.set_sizes(other.resizer_.sizes());
    if (resizer_.sizes().fixed) {
      allocate(other.slot_count() / config::bucket_slots);
    } else {
      reserve(entries);
    }
  }

  void finish_filling() noexcept {
    if (resizer_.sizes().fixed) spill_.forbid_overflow();
  }

  // Calls make(cursor&, key, value), or make(cursor&, key) in a set, if the key is absent.
  template <class Make>
  void insert_like(const entry& original, Make make) {
    modify(config::key_of(original), [&](cursor& to) {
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
    gate_.refuse_if_in_use();
    other.gate_.refuse_if_in_use();
    resizer_.swap(other.resizer_);
    counts_.swap(other.counts_);
    spill_.swap(other.spill_);
    buckets_.swap(other.buckets_);
  }

  template <bool WithAllocator>
  void swap_with(table& other) noexcept {
    swap_contents(other);
    keys_.swap(other.keys_);
    if constexpr (WithAllocator) swap_functors(allocator_, other.allocator_);
  }

  // The members are mutable because const calls also lock, count and take notes. buckets_ comes first, so
  // that the shape word has the same address as the table. The members that writers change come last, away
  // from those that every call reads.
  mutable bucket_array<config> buckets_;
  key_functions<config> keys_;
  GUIRA_NO_UNIQUE_ADDRESS mutable allocator_type allocator_;
  mutable gate<sync> gate_;
  shared_commons<sync> commons_;
  mutable spill_area<config> spill_{allocator_};
  mutable scan_notes<config> notes_;
  mutable locker<config> locks_{buckets_, gate_};
  mutable mover<config> mover_{keys_, buckets_, locks_, spill_, notes_, counts_};
  mutable upkeep<config> upkeep_{buckets_, gate_, locks_, spill_, mover_, counts_};
  mutable counter<sync> counts_;
  mutable resizer<config> resizer_;
};

}  // namespace guira::detail
