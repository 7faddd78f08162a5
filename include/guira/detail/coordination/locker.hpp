// Locks the bucket that covers a position. Between finding a bucket and locking it, the bucket may split or
// merge, or a view may begin, so each lock is checked afterwards. The table must be allocated.
#pragma once

#include <array>
#include <cstddef>
#include <utility>

#include <guira/detail/coordination/gate.hpp>
#include <guira/detail/storage/bucket_array.hpp>

namespace guira::detail {

// The buckets that cover two positions. Where that is one bucket, `second` is empty.
template <table_config Config>
struct held_pair {
  held_bucket<Config> first;
  held_bucket<Config> second;
};

template <table_config Config>
class locker {
  using held = held_bucket<Config>;

 public:
  locker(bucket_array<Config>& buckets, gate<typename Config::sync>& gate) noexcept
      : buckets_(buckets), gate_(gate) {}

  // Each try_ call fails if the bucket stays busy. None sleeps, so the caller may hold other buckets.
  bool try_lock(held& empty, position where, const thread_record& thread) noexcept {
    const shape_stamp before = buckets_.stamp();
    const bucket<Config> named = buckets_.named(before, where);
    named.prefetch_slots_if_narrow();
    return try_lock_at_once(empty, named, before) || try_lock_slow(empty, where, thread);
  }

  GUIRA_INLINE held try_lock(position where, const thread_record& thread) noexcept {
    held result;
    try_lock(result, where, thread);
    return result;
  }

  // For a caller that holds `pair.first`.
  bool try_lock_second(held_pair<Config>& pair, position where, const thread_record& thread) noexcept {
    const shape_stamp before = buckets_.stamp();
    const bucket<Config> named = buckets_.named(before, where);
    named.prefetch_slots_if_narrow();
    return try_lock_at_once(pair.second, named, before) || covers(pair.first, where) ||
           try_lock_slow(pair.second, where, thread);
  }

  // For a caller that may hold other buckets in `guards`. If one of those covers the position, returns its
  // guard. Otherwise locks the covering bucket and returns `empty`, which then holds it, or null on failure.
  template <std::size_t Count>
  held* try_lock_beside(std::array<held, Count>& guards, held& empty, position where,
                        const thread_record& thread) noexcept {
    const shape_stamp before = buckets_.stamp();
    const bucket<Config> named = buckets_.named(before, where);
    named.prefetch_slots_if_narrow();
    if (try_lock_at_once(empty, named, before)) return &empty;
    for (held& each : guards) {
      if (each && covers(each, where)) return &each;
    }
    return try_lock_slow(empty, where, thread) ? &empty : nullptr;
  }

  // Fails too if the bucket has been written since `seen`, which was open.
  shared_bucket<Config> try_share_at(bucket<Config> place, control_word seen,
                                     const thread_record& thread) noexcept {
    shared_bucket<Config> result;
    if (result.try_lock_at(place, seen, buckets_.readers()) && !gate_.admits(thread)) result.unlock();
    return result;
  }

  // The two try_lock_at_once() handle only the usual case: the bucket found through `before` is present and
  // can be locked at once, and the shape word is unchanged afterwards.
  GUIRA_INLINE bool try_lock_at_once(held& empty, bucket<Config> named, shape_stamp before) noexcept {
    const state_of<Config> seen{named.header->control(relaxed)};
    return before.is_open() && seen.is_idle() && buckets_.try_lock_at(empty, named, seen.control) &&
           keep_if_current(empty, before);
  }

  // `before` must be open.
  GUIRA_INLINE bool try_lock_at_once(shared_bucket<Config>& empty, bucket<Config> named,
                                     shape_stamp before) noexcept {
    return empty.try_lock_at(named, named.header->control(relaxed), buckets_.readers()) &&
           keep_if_current(empty, before);
  }

  // The calls from here on may sleep, so the caller must hold no bucket (invariant 9).
  GUIRA_NOINLINE held lock(position where, const thread_record& thread) {
    for (;;) {
      gate_.wait_until_admitted(thread);
      held result = lock_named(buckets_.covering(buckets_.stamp(), where));
      if (result && is_valid(result.name(), where, thread)) return result;
    }
  }

  shared_bucket<Config> share(position where, const thread_record& thread) {
    for (;;) {
      gate_.wait_until_admitted(thread);
      const bucket<Config> place = buckets_.covering(buckets_.stamp(), where);

      shared_bucket<Config> result;
      if (result.try_lock_at(place, place.header->wait_until_shareable(), buckets_.readers()) &&
          is_valid(place.name, where, thread)) {
        return result;
      }
    }
  }

  // Locks the bucket that covers each position, using one guard of `empty` for each distinct bucket. Returns
  // the guard for each position.
  template <std::size_t Count>
  GUIRA_NOINLINE std::array<held*, Count> lock_each(std::array<held, Count>& empty,
                                                    const std::array<position, Count>& where,
                                                    const thread_record& thread) {
    for (;;) {
      gate_.wait_until_admitted(thread);
      const shape_stamp now = buckets_.stamp();
      std::array<bucket<Config>, Count> places;
      for (std::size_t i = 0; i < Count; ++i) places[i] = buckets_.covering(now, where[i]);

      std::array<held*, Count> guards{};
      bool is_done = lock_in_order(empty, places, guards, thread);
      for (std::size_t i = 0; is_done && i < Count; ++i) is_done = covers(*guards[i], where[i]);
      if (is_done) return guards;
      for (held& each : empty) each.unlock();
    }
  }

  GUIRA_NOINLINE held_pair<Config> lock_pair(position first, position second, const thread_record& thread) {
    std::array<held, 2> both;
    const auto [for_first, for_second] = lock_each(both, {first, second}, thread);
    return {std::move(*for_first), for_second != for_first ? std::move(*for_second) : held()};
  }

  // Returns once the threads that have the bucket locked now, readers included, have released it.
  GUIRA_NOINLINE void wait_for(position name) noexcept {
    const bucket<Config> place = buckets_[name];
    // Sequentially consistent for a view that has just closed the gate.
    const state_of<Config> seen{place.header->control(seq_cst)};
    if (!seen.is_idle() || seen.is_biased()) lock_named(place);
  }

  // Whether the bucket, whose header was just read as `seen`, has no writer and no reader.
  GUIRA_INLINE bool is_free(bucket<Config> place, state_of<Config> seen) const noexcept {
    return seen.is_idle() && !(seen.is_biased() && buckets_.readers().has(place.header));
  }

  bool covers(const held& bucket, position where) const noexcept {
    return buckets_.covers(buckets_.stamp(), bucket.name(), where);
  }

 private:
  // Returns whether the lock is kept.
  template <bucket_guard<Config> Guard>
  GUIRA_INLINE bool keep_if_current(Guard& guard, shape_stamp before) noexcept {
    if (buckets_.stamp() == before) [[likely]] {
      return true;
    }
    guard.unlock();
    return false;
  }

  bool is_valid(position name, position where, const thread_record& thread) const noexcept {
    return buckets_.covers(buckets_.stamp(), name, where) && gate_.admits(thread);
  }

  GUIRA_COLD bool try_lock_slow(held& empty, position where, const thread_record& thread) noexcept {
    const bucket<Config> place = buckets_.covering(buckets_.stamp(), where);
    empty = adopted(place, place.header->try_lock(buckets_.readers()));
    if (empty && !is_valid(place.name, where, thread)) empty.unlock();
    return static_cast<bool>(empty);
  }

  held adopted(bucket<Config> place, control_word locked) noexcept {
    held result;
    if (locked != Config::format::absent) buckets_.adopt_lock(result, place, locked);
    return result;
  }

  GUIRA_NOINLINE held lock_named(bucket<Config> place) noexcept {
    return adopted(place, place.header->lock(buckets_.readers()));
  }

  // Returns false if a bucket is absent, or a view has begun. The gate is checked after each lock, so no
  // thread sleeps with a bucket held during another thread's view.
  template <std::size_t Count>
  bool lock_in_order(std::array<held, Count>& empty, const std::array<bucket<Config>, Count>& places,
                     std::array<held*, Count>& guards, const thread_record& thread) noexcept {
    // First wait for each bucket while holding none, so that a slow callback in one does not keep the others
    // locked too.
    for (const bucket<Config>& each : places) wait_for(each.name);
    for (held& next : empty) {
      const bucket<Config>* lowest_left = nullptr;
      for (std::size_t i = 0; i < Count; ++i) {
        if (guards[i] == nullptr && (lowest_left == nullptr || places[i].name < lowest_left->name))
          lowest_left = &places[i];
      }
      if (lowest_left == nullptr) break;
      next = lock_named(*lowest_left);
      if (!next || !gate_.admits(thread)) return false;
      for (std::size_t i = 0; i < Count; ++i) {
        if (places[i].name == next.name()) guards[i] = &next;
      }
    }
    return true;
  }

  bucket_array<Config>& buckets_;
  gate<typename Config::sync>& gate_;
};

}  // namespace guira::detail
