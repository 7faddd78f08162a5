// The concurrent cuckoo table under guira::map, guira::set and guira::cache.
//
// Layout. A key has two buckets of eight slots, and a one-byte fingerprint. A bucket's header is two words:
//
//   headers  | lock and version | 8 fingerprints | lock and version | 8 fingerprints | ...
//   slots    | 0 | 1 | 2 | 3 | 4 | 5 | 6 | 7 | 0 | 1 | 2 | ...
//
// Both arrays are cut into segments that never move. One word, the shape, says which buckets exist.
//
// Lookup (lookup.hpp). Read the shape, both versions and both fingerprint words; compare all sixteen
//   fingerprints in one vector; copy the slot that matches; read shape and versions again; compare the key.
// Write (writing.hpp). The same look, then lock the one bucket that has the key or is to get it.
// Both buckets full (displacement.hpp). Search breadth first for a free slot, and move entries towards it.
//   Failing that, the stash (stash.hpp); failing that, the overflow area or table_full.
// Growth and shrinking (growth.hpp, shrink.hpp). Split or merge a few buckets, and publish the shape.
// Scan (scan.hpp). Lock one bucket at a time in hash order; writers report entries that cross the cursor.
//
// Invariants, cited by number in the code and argued in docs/design.md:
//  1. An entry is in one of its key's two buckets, or spilled and owned by the first. It is made, changed or
//     erased only under the lock of that bucket, and made only if the other was seen unchanged after locking.
//  2. A bucket's range changes only while it is locked, and the new shape is published before the unlock.
//  3. An entry moves only while both the bucket that it leaves and the one that it enters are locked.
//  4. A reader trusts what it read only if both versions were open and unchanged as it read the shape.
//  5. A bucket is marked whenever it owns an entry in the stash or the overflow area.
//  6. A bucket's memory outlives every reader, and it never has the same version twice.
//  7. A thread that finds the shape closed by another thread's view touches no entry.
//  8. An entry that crosses a scan's cursor is in that scan's notes.
//  9. A thread sleeps for a second bucket only in order of name, and for none while it holds the resize lock.
#pragma once

#include <array>
#include <cstddef>
#include <iterator>
#include <memory>
#include <type_traits>
#include <utility>

#include <guira/detail/batch.hpp>
#include <guira/detail/exclusive.hpp>
#include <guira/detail/iterator.hpp>
#include <guira/detail/scan.hpp>
#include <guira/detail/shrink.hpp>
#include <guira/detail/writing.hpp>
#include <guira/options.hpp>

namespace guira::detail {

// T is void for a set.
template <class Key, class T, class Hash, class KeyEqual, allocator Allocator, tuning Tuning = default_tuning>
class table {
 public:
  using config = detail::config<Key, T, Hash, KeyEqual, Allocator, Tuning>;
  using cursor = detail::cursor<config>;
  using iterator = detail::iterator<config>;
  using exclusive = detail::exclusive<config>;

 private:
  using allocator_traits = std::allocator_traits<typename config::allocator_type>;
  static constexpr bool keeps_own_allocator_on_move =
      !allocator_traits::propagate_on_container_move_assignment::value &&
      !allocator_traits::is_always_equal::value;
  static constexpr bool functors_copy_safely =
      std::is_nothrow_copy_constructible_v<Hash> && std::is_nothrow_copy_constructible_v<KeyEqual>;

 public:
  explicit table(const options& chosen = {}, const Hash& hash = {}, const KeyEqual& equal = {},
                 const Allocator& allocator = {})
      : table(sizing::from(chosen, Tuning::bucket_slots),
              spread_seed(chosen.seed ? *chosen.seed : random_seed()), hash, equal,
              typename config::allocator_type(allocator)) {
    if (chosen.capacity > 0 || chosen.fixed) allocate(core_.sizes.buckets_for(chosen.capacity));
  }

  // Other threads may be using `other`: the copy is a scan.
  table(const table& other)
      : table(other, allocator_traits::select_on_container_copy_construction(other.core_.allocator)) {}
  table(const table& other, const typename config::allocator_type& allocator)
      : table(empty_like{}, other, allocator) {
    fill_from(other, [](cursor& to, cursor& from) {
      auto emplace = [&](const auto&... parts) { to.emplace_absent(parts...); };
      config::show(from.entry(), emplace);
    });
  }

  // Leaves an empty table that grows.
  table(table&& other) noexcept(functors_copy_safely) : table(empty_like{}, other, other.core_.allocator) {
    core_.swap_contents(other.core_);
  }

  table(table&& other, const typename config::allocator_type& allocator)
      : table(empty_like{}, other, allocator) {
    if (core_.allocator == other.core_.allocator) {
      core_.swap_contents(other.core_);
    } else {
      move_entries_from(other);
    }
  }

  table& operator=(const table& other) {
    constexpr bool propagate = allocator_traits::propagate_on_container_copy_assignment::value;
    if (this != &other)
      table(other, (propagate ? other : *this).core_.allocator).template swap_with<propagate>(*this);
    return *this;
  }

  // NOLINTNEXTLINE(performance-noexcept-move-constructor): between unequal allocators it has to allocate
  table& operator=(table&& other) noexcept(functors_copy_safely && !keeps_own_allocator_on_move) {
    if constexpr (keeps_own_allocator_on_move) {
      if (core_.allocator != other.core_.allocator) {
        // Straight into this table, so that after an exception each other entry is in one table or the other.
        table(empty_like{}, other, core_.allocator).template swap_with<false>(*this);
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
      for (iterator each = begin(); each != end(); ++each) each.slot().destroy(core_.allocator);
    }
  }

  void swap(table& other) noexcept { swap_with<allocator_traits::propagate_on_container_swap::value>(other); }

  // f(key, value), or f(key) in a set, on an entry that holds still.
  template <class K, class F>
  GUIRA_INLINE bool lookup(const K& key, F&& f) const {
    thread_state& thread = core_.enter();
    const call_frame inside(thread, &core_);
    return look(&thread, key, f);
  }

  // As lookup(), for an f that can run none of the user's code on a lock-free type.
  template <class K, class F>
  GUIRA_INLINE bool copy_out(const K& key, F&& f) const {
    if constexpr (config::lock_free) {
      return look(nullptr, key, f);
    } else {
      return lookup(key, f);
    }
  }

  // See read_batch().
  template <std::invocable<std::size_t> KeyAt, class F>
  std::size_t lookup_batch(std::size_t count, KeyAt&& key_at, F&& f) const {
    thread_state& thread = core_.enter();
    const call_frame inside(thread, &core_);
    return read_batch(core_, thread, count, key_at, f);
  }

  // f(cursor&), once, with the key held against all other threads. Returns what f returns.
  template <intent Intent = intent::any, class K, std::invocable<cursor&> F>
  GUIRA_INLINE auto modify(const K& key, F&& f) {
    thread_state& thread = core_.enter();
    const call_frame inside(thread, &core_);
    return write<Intent>(core_, thread, key, core_.hash_of(key), f);
  }

  template <class K>
  void prefetch(const K& key) const {
    prefetch_buckets(core_, core_.hash_of(key));
  }

  // f(cursor&) on each entry, and after_bucket() whenever a bucket has been let go, until either returns
  // false. Const for those whose f changes nothing.
  template <std::predicate<cursor&> F, std::predicate AfterBucket = bool(*)()>
  void scan(F&& f, AfterBucket after_bucket = &go_on) const {
    thread_state& thread = core_.enter();
    const call_frame inside(thread, &core_);
    if (!core_.wait_until_admitted(thread).allocated()) return;
    detail::scan<config, 1> whole(core_);
    whole.sweep(0, thread, f, after_bucket);
    whole.show_owed(thread, f, after_bucket);
  }

  template <std::predicate<cursor&> F>
  void scan_to_change(F&& f) {
    scan(f);
  }

  // run(parts, body) must call body(i) once for each i below parts, on any threads, and return when all have.
  template <class Run, std::predicate<cursor&> F>
  void parallel_scan(Run&& run, F&& f) const {
    thread_state& caller = core_.enter();
    if (!core_.wait_until_admitted(caller).allocated()) return;
    detail::scan<config, 256> parts(core_);
    run(parts.part_count(), [&](std::size_t part) {
      thread_state& thread = core_.enter();
      const call_frame inside(thread, &core_);
      parts.sweep(part, thread, f, go_on);
    });
    run(1, [&](std::size_t /*part*/) {
      thread_state& thread = core_.enter();
      const call_frame inside(thread, &core_);
      parts.show_owed(thread, f, go_on);
    });
  }

  void clear() {
    scan([](cursor& entry) {
      entry.erase();
      return true;
    });
  }

  void reserve(std::size_t entries) {
    thread_state& thread = core_.enter();
    const call_frame inside(thread, &core_);
    if (entries <= core_.capacity(core_.wait_until_admitted(thread))) return;
    if (core_.sizes.fixed)
      throw std::length_error("guira: a fixed map cannot reserve more than its capacity");
    const std::uint64_t buckets = core_.sizes.buckets_for(entries);
    allocate_ahead(core_, buckets);
    grow_to(core_, thread, buckets);
  }

  void shrink_to_fit() {
    thread_state& thread = core_.enter();
    const call_frame inside(thread, &core_);
    shrink(core_, thread);
  }

  std::size_t size() const {
    admitted();
    return core_.entries.size();
  }
  // As size(), but also from a callback or beside a view.
  std::size_t entry_count() const noexcept { return core_.entries.size(); }

  std::size_t capacity() const {
    const std::size_t without_growth = core_.capacity(admitted());
    return core_.sizes.fixed ? without_growth : std::max(without_growth, core_.entries.size());
  }
  std::size_t slot_count() const { return core_.bucket_count(admitted()) * Tuning::bucket_slots; }

  std::size_t memory_usage() const {
    admitted();
    std::size_t bytes =
        core_.entries.bytes_held() + (config::boxed ? size() * sizeof(typename config::entry) : 0);
    if (auto* area = core_.spilled()) bytes += sizeof(*area) + area->overflowed.bytes_held();
    const resize_guard<config> holding_still(core_.resize_lock);
    return bytes + core_.buckets.bytes_held(core_.current(), core_.span);
  }

  statistics stats() const {
    admitted();
    statistics result;
    if (auto* area = core_.spilled()) {
      result.stash_size = area->stashed.size();
      result.stash_peak = area->stashed.peak();
      result.stash_inserts = area->stashed.inserts();
      result.overflow_size = area->overflowed.size();
    }
    result.displacements = core_.entries.displacements();
    result.splits = core_.splits.load(relaxed);
    result.merges = core_.merges.load(relaxed);
    return result;
  }

  const Hash& hash_function() const noexcept { return core_.hasher; }
  const KeyEqual& key_eq() const noexcept { return core_.equal; }
  Allocator get_allocator() const noexcept { return Allocator(core_.allocator); }

  // While it lives, a thread may call the table only with a pass from its admit().
  exclusive lock_all() const { return exclusive(core_); }

  // These three are for the holder of lock_all(); the last needs a pass.
  iterator begin() const noexcept { return iterator::begin(core_); }
  iterator end() const noexcept { return iterator::end(core_); }
  template <class K>
  iterator position_of(const K& key) const {
    thread_state& thread = core_.enter();
    const call_frame inside(thread, &core_);
    held_site<config> held(core_, thread, core_.hash_of(key));
    return iterator::at(core_, held.reach(key, false));
  }

 private:
  struct empty_like {};

  table(sizing sizes, hash_seed seed, const Hash& hash, const KeyEqual& equal,
        const typename config::allocator_type& allocator)
      : core_(sizes, seed, hash, equal, allocator) {}

  table(empty_like /*unused*/, const table& other, const typename config::allocator_type& allocator)
      : table({other.core_.sizes.entries_per_bucket, false}, other.core_.seed, other.core_.hasher,
              other.core_.equal, allocator) {}

  static bool go_on() noexcept { return true; }

  shape admitted() const { return core_.wait_until_admitted(core_.enter()); }

  void allocate(std::uint64_t buckets) { allocate_first(core_, core_.enter(), buckets); }

  template <class K, class F>
  GUIRA_INLINE bool look(thread_state* thread, const K& key, F& f) const {
    const mixed_hash hash = core_.hash_of(key);
    const shape now = core_.current();
    snapshot<config> seen{};
    if ((thread != nullptr || core_.outside_every_call()) && now.allocated_and_open()) [[likely]] {
      seen.locate(core_, now, hash);
      seen.observe();
      seen.prefetch_slots();
    }
    return read(core_, thread, seen, key, hash, f);
  }

  // A copy of a nearly full fixed table may be less lucky than the original, so it may use the overflow area.
  template <std::invocable<cursor&, cursor&> Transfer>
  void fill_from(const table& other, Transfer transfer) {
    core_.sizes = other.core_.sizes;
    if (core_.sizes.fixed) {
      allocate(other.slot_count() / Tuning::bucket_slots);
    } else {
      reserve(other.size());
    }
    other.scan([&](cursor& from) {
      modify<intent::insert>(from.key(), [&](cursor& to) {
        if (!to.found()) transfer(to, from);
      });
      return true;
    });
    core_.may_overflow = !core_.sizes.fixed;
  }

  void move_entries_from(table& other) {
    fill_from(other, [](cursor& to, cursor& from) {
      auto emplace = [&]<class... Parts>(const Parts&... parts) {
        to.emplace_absent(std::move_if_noexcept(const_cast<Parts&>(parts))...);
      };
      from.erase();  // first: if the move throws, what it leaves behind is no longer a key
      config::show(from.entry(), emplace);
    });
  }

  template <bool WithAllocator>
  void swap_with(table& other) noexcept {
    core_.swap_contents(other.core_);
    swap_functors(core_.hasher, other.core_.hasher);
    swap_functors(core_.equal, other.core_.equal);
    if constexpr (WithAllocator) swap_functors(core_.allocator, other.core_.allocator);
  }

  template <class Functor>
  static void swap_functors(Functor& a, Functor& b) noexcept {
    using std::swap;
    if constexpr (!std::is_empty_v<Functor>) swap(a, b);
  }

  mutable core<config> core_;
};

}  // namespace guira::detail
