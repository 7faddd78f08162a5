// All of a table's state, and the questions that every mechanism asks of it. The mechanisms themselves are
// functions on this, one to a file; table.hpp walks through them.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <utility>

#include <guira/detail/bucket.hpp>
#include <guira/detail/counter.hpp>
#include <guira/detail/overflow.hpp>
#include <guira/detail/reentry.hpp>
#include <guira/detail/scan_registry.hpp>
#include <guira/detail/segments.hpp>
#include <guira/detail/sizing.hpp>
#include <guira/detail/stash.hpp>

namespace guira::detail {

// Where entries go that their buckets cannot take. A growing table allocates it on first need.
template <table_config Config>
struct spill_area {
  explicit spill_area(const typename Config::allocator_type* allocator) : overflowed(*allocator) {}

  stash<Config> stashed;
  overflow<Config> overflowed;
};

template <table_config Config>
struct core {
  using sync = typename Config::sync;
  using slot = typename Config::slot;
  template <class U>
  using atomic = typename sync::template atomic<U>;

  core(sizing rule, hash_seed map_seed, const typename Config::hasher& user_hash,
       const typename Config::key_equal& user_equal, const typename Config::allocator_type& user_allocator)
      : sizes(rule),
        may_overflow(!rule.fixed),
        seed(map_seed),
        hasher(user_hash),
        equal(user_equal),
        allocator(user_allocator) {}
  core(const core&) = delete;
  core& operator=(const core&) = delete;

  // The entries must have been destroyed.
  ~core() {
    buckets.free(allocator, span);
    entries.free(allocator);
    dispose(allocator, spill.load(relaxed));
  }

  // Written by writers. The start of the directory, which only a vast table uses, keeps these off the cache
  // lines that lookups read.
  tally<sync> total;
  version_lock<sync> resize_lock;  // for whoever changes the shape; its holder never waits for a bucket
  lock_word last_retired_version = 0;
  atomic<std::uint64_t> stalled_shape{0};  // writers have given up waiting for this one to grow
  atomic<std::size_t> splits{0};
  atomic<std::size_t> merges{0};
  scan_registry<Config> scans{live_scans};
  version_lock<sync> view_lock;                      // held for the life of a lock_all() view
  atomic<const thread_state*> view_holder{nullptr};  // the thread that has the view
  atomic<const thread_state*> view_caller{nullptr};  // the same, while it is inside a call on the view
  sizing sizes;
  bool may_overflow;

  // Read by every call.
  segments<Config> buckets;
  atomic<std::uint64_t> shape_word{0};
  position span = full_span;  // set before the first shape is published
  hash_seed seed;
  thread_state& (*find_thread)() noexcept = &sync::this_thread;
  counter<sync> entries{total};
  atomic<spill_area<Config>*> spill{nullptr};
  atomic<std::uint32_t> stashed{0};
  atomic<std::uint32_t> live_scans{0};
  [[no_unique_address]] typename Config::hasher hasher;
  [[no_unique_address]] typename Config::key_equal equal;
  [[no_unique_address]] typename Config::allocator_type allocator;

  // Begins every call. A library may have thread-local variables of its own, so all use those of the table's
  // maker.
  GUIRA_INLINE thread_state& enter() const {
    thread_state& thread =
        __builtin_expect(find_thread == &sync::this_thread, 1) ? sync::this_thread() : find_thread();
    call_frame::refuse_reentry(thread, this);
    return thread;
  }

  // Whether enter() is sure to have nothing to refuse: a lookup that runs no callback needs no more than
  // that.
  GUIRA_INLINE bool outside_every_call() const noexcept {
    return find_thread == &sync::this_thread && sync::this_thread().innermost == nullptr;
  }

  // Pairs with publish(): the buckets of a shape are ready before it is seen.
  GUIRA_INLINE shape current() const noexcept { return shape(shape_word.load(acquire)); }
  void publish(shape next, const mutex_guard<sync>& /*resizing*/) noexcept {
    shape_word.store(next.word(), release);
  }

  // While a view lives, only calls made through it are admitted (invariant 7).
  bool admits(shape now, const thread_state& thread) const noexcept {
    return !now.closed() || view_caller.load(relaxed) == &thread;
  }

  // Call with no bucket held.
  shape wait_until_admitted(const thread_state& thread) {
    for (;;) {
      const shape now = current();
      if (admits(now, thread)) return now;
      if (view_holder.load(relaxed) == &thread) {
        throw reentry_error("guira: this thread holds lock_all(); call the view and not the map");
      }
      view_lock.wait_until_open();
    }
  }

  template <class K>
  GUIRA_INLINE mixed_hash hash_of(const K& key) const {
    if constexpr (Config::can_hash) {
      const std::uint64_t bits = hash_with_seed(hasher, key, seed);
      return {avalanching<typename Config::hasher> ? reseed(bits, seed) : mix(bits, seed)};
    }
    return {};  // the face has refused the type, and its message is to be the only one
  }

  template <class K>
  GUIRA_INLINE bool has_key(const typename Config::entry& entry, const K& key) const {
    if constexpr (Config::can_compare) return static_cast<bool>(equal(Config::key_of(entry), key));
    return false;  // as in hash_of()
  }

  // The slot's bucket must be held.
  GUIRA_INLINE mixed_hash hash_in(slot& occupied) const {
    if constexpr (Config::keeps_hashes) {
      return {occupied.hash()};
    } else {
      return hash_of(Config::key_of(*occupied.load()));
    }
  }

  // The slot's bucket must be held or shared.
  template <class K>
  GUIRA_INLINE bool holds_key(slot& occupied, const K& key, mixed_hash hash) const {
    if constexpr (Config::keeps_hashes) {
      if (occupied.hash() != hash.bits) return false;
    }
    return has_key(*occupied.load(), key);
  }

  GUIRA_INLINE position first_of(mixed_hash hash, shape now) const noexcept {
    return now.bucket_of(hash.first(span));
  }
  GUIRA_INLINE position second_of(mixed_hash hash, shape now) const noexcept {
    return now.bucket_of(hash.second(span));
  }

  // Whether these are the two buckets of a hash now, in this order. Once they are held, the answer stands.
  bool still_addresses(mixed_hash hash, position first, position second,
                       const thread_state& thread) const noexcept {
    const shape now = current();
    return admits(now, thread) && first_of(hash, now) == first && second_of(hash, now) == second;
  }

  // The table must be allocated.
  held_pair<Config> lock_buckets_of(mixed_hash hash, const thread_state& thread) {
    for (;;) {
      const shape now = wait_until_admitted(thread);
      const position first = first_of(hash, now);
      const position second = second_of(hash, now);
      auto held = held_pair<Config>::lock(buckets[first], buckets[second]);
      if (held && still_addresses(hash, first, second, thread)) return held;
    }
  }

  std::uint64_t bucket_count(shape now) const noexcept {
    return now.allocated() ? now.bucket_count(span) : 0;
  }
  std::size_t capacity(shape now) const noexcept { return sizes.capacity(bucket_count(now)); }

  spill_area<Config>* spilled() const noexcept {
    return spill.load(acquire);
  }  // pairs with need_spill_area()

  spill_area<Config>& need_spill_area() {
    spill_area<Config>* existing = spilled();
    if (existing != nullptr) return *existing;
    auto* fresh = create<spill_area<Config>>(allocator, &allocator);
    // Pairs with spilled(), and with itself in the thread that loses.
    if (spill.compare_exchange_strong(existing, fresh, std::memory_order_acq_rel, acquire)) return *fresh;
    dispose(allocator, fresh);
    return *existing;
  }

  // The marks that a bucket over this range must carry (invariant 5). Whatever covers the range must be held.
  lock_word marks_for(position_range homes) const noexcept {
    spill_area<Config>& area = *spilled();
    return (area.stashed.count_in(homes) != 0 ? lock_bits::stashed : 0) |
           (area.overflowed.first_in(homes) ? lock_bits::overflowed : 0);
  }

  void refresh_marks(held_bucket<Config>& home) const noexcept {
    home.set_marks(marks_for(current().range_of(home.name())));
  }

  // Everything but the functors and the allocator. No other thread may be using either table.
  void swap_contents(core& other) noexcept {
    std::swap(last_retired_version, other.last_retired_version);
    std::swap(sizes, other.sizes);
    std::swap(may_overflow, other.may_overflow);
    std::swap(buckets, other.buckets);
    std::swap(span, other.span);
    std::swap(seed, other.seed);
    swap_atomics(splits, other.splits);
    swap_atomics(merges, other.merges);
    swap_atomics(shape_word, other.shape_word);
    swap_atomics(spill, other.spill);
    swap_atomics(stashed, other.stashed);
    entries.swap(other.entries);
  }
};

}  // namespace guira::detail
