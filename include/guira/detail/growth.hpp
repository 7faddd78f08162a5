// Grows the table a few buckets at a time. A split locks a bucket, moves the entries in the upper half of its
// range to a new twin, publishes the new shape and only then unlocks (invariant 2).
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include <guira/detail/drain.hpp>

namespace guira::detail {

template <table_config Config>
using resize_guard = mutex_guard<typename Config::sync>;

template <table_config Config>
void publish_resized(core<Config>& table, shape next, const resize_guard<Config>& resizing) noexcept {
  table.entries.set_limit(table.sizes.limit(next.bucket_count(table.span)), !table.sizes.fixed);
  table.publish(next, resizing);
}

// Gives an unallocated table its first buckets; does nothing if another thread was first, or has a view.
template <table_config Config>
GUIRA_NOINLINE void allocate_first(core<Config>& table, const thread_state& thread, std::uint64_t count) {
  const resize_guard<Config> resizing(table.resize_lock);
  const shape now = table.current();
  if (now.allocated() || !table.admits(now, thread)) return;
  const shape first = shape::even(count).with_closed(now.closed());
  if (table.sizes.fixed) table.need_spill_area();
  table.entries.allocate_for(table.allocator, table.sizes.limit(count));
  table.buckets.allocate_first(table.allocator, first, shape::span_for(count));
  table.span = shape::span_for(count);
  publish_resized(table, first, resizing);
}

// The fingerprint bytes of the entries that belong in `upper`, the upper half of a bucket's range.
template <table_config Config>
tag_word entries_leaving(const core<Config>& table, held_bucket<Config>& parent, position_range upper) {
  const position_range whole{parent.name(), upper.end};
  tag_word leaving = 0;
  for_each_bit(parent.occupied_slots(), [&](unsigned index) {
    const mixed_hash hash = table.hash_in(parent[index]);
    const position first = hash.first(table.span);
    const position second = hash.second(table.span);
    const position here = __builtin_expect_with_probability(whole.holds(first), 1, 0.5) ? first : second;
    leaving |= tag_at(index) & -tag_word{here >= upper.start};
  });
  return leaving;
}

// Entries keep their index. The twin is retired until the last line, so nobody trusts what it reads there.
template <table_config Config>
void split_bucket(core<Config>& table, held_bucket<Config>& parent, bucket<Config> twin, position_range upper,
                  tag_word leaving) noexcept {
  for (unsigned index = 0; index < bucket<Config>::slot_count; ++index) {
    // Copying plain words is cheaper than a branch that cannot be predicted.
    if (Config::lock_free || (leaving & tag_at(index)) != 0) twin.slots[index].take(parent[index]);
  }
  twin.header->tags.store(parent.tags() & leaving, release);  // pairs with bucket::tags()
  parent.set_tags(parent.tags() & ~leaving);
  lock_word twin_marks = 0;
  if (parent.marks() != 0) {
    twin_marks = table.marks_for(upper);
    parent.set_marks(table.marks_for({parent.name(), upper.start}));
  }
  // Never a version that the bucket had in an earlier life (invariant 6).
  twin.lock().revive(table.last_retired_version + lock_bits::fresh + twin_marks);
}

// Splits the next few buckets, towards `wanted` in all. False if the very next one is held by another thread.
// `next_parent` may already hold it.
template <table_config Config>
bool split_step(core<Config>& table, const resize_guard<Config>& resizing, const thread_state& thread,
                std::uint64_t wanted, held_bucket<Config> next_parent) {
  constexpr std::uint64_t most = Config::tuning::buckets_per_split;
  shape now = table.current();
  const std::uint64_t count = now.bucket_count(table.span);
  if (count >= wanted || !table.admits(now, thread)) return true;

  // First all that can fail: memory, locks and the user's hasher.
  table.buckets.allocate_for(table.allocator, now.next_twin(), table.span);
  table.entries.allocate_for(table.allocator, table.sizes.limit(count + most));
  const position width = now.fine_width();
  const auto upper_half = [width](shape before) {
    return position_range{before.next_twin(), before.next_twin() + width};
  };
  // Touches the twins before any bucket is locked: a page fault takes longer than all the splits.
  std::size_t planned = 0;
  for (shape next = now; planned < std::min(most, wanted - count) && next.fine_width() == width; ++planned) {
    table.buckets.build_twin(next.next_twin(), count + planned);
    next = next.after_split(table.span);
  }
  std::array<held_bucket<Config>, most> parents;
  std::array<tag_word, most> leaving;
  if (next_parent && next_parent.name() == now.frontier()) parents[0] = std::move(next_parent);
  std::size_t taken = 0;
  for (shape next = now; taken < planned; ++taken) {
    if (!parents[taken]) parents[taken] = held_bucket<Config>::try_lock(table.buckets[next.frontier()]);
    if (!parents[taken]) break;
    leaving[taken] = entries_leaving(table, parents[taken], upper_half(next));
    next = next.after_split(table.span);
  }
  if (taken == 0) return false;

  const position_range split{now.frontier(), now.frontier() + 2 * width * taken};
  lock_word marks = 0;
  for (std::size_t i = 0; i < taken; ++i) {
    marks |= parents[i].marks();
    split_bucket(table, parents[i], table.buckets[now.next_twin()], upper_half(now), leaving[i]);
    now = now.after_split(table.span);
  }
  table.splits.store(table.splits.load(relaxed) + taken, relaxed);
  publish_resized(table, now, resizing);
  if ((marks & lock_bits::overflowed) != 0) {
    for (held_bucket<Config>& parent : parents) parent = {};
    drain_overflow(table, resizing, split);
  }
  return true;
}

// Grows to `wanted` buckets, waiting for whatever is in the way.
template <table_config Config>
GUIRA_NOINLINE void grow_to(core<Config>& table, thread_state& thread, std::uint64_t wanted) {
  const drain_at_exit<Config> drain{table, thread, true};
  for (bool held_up = false;;) {
    const shape now = table.wait_until_admitted(thread);
    if (table.bucket_count(now) >= wanted) return;
    if (!now.allocated()) {
      allocate_first(table, thread, wanted);
      continue;
    }
    held_bucket<Config> parent;
    if (held_up) parent = held_bucket<Config>::lock(table.buckets[now.frontier()]);
    const resize_guard<Config> resizing(table.resize_lock);
    held_up = !split_step(table, resizing, thread, wanted, std::move(parent));
  }
}

// Takes all the memory that `wanted` buckets need, so that an impossible size fails before any split.
template <table_config Config>
void allocate_ahead(core<Config>& table, std::uint64_t wanted) {
  const resize_guard<Config> resizing(table.resize_lock);
  const shape now = table.current();
  if (table.bucket_count(now) >= wanted || !now.allocated()) return;
  position finest = now.fine_width();
  while (shape(finest).bucket_count(table.span) < wanted && finest > 1) finest /= 2;
  if (shape(finest).bucket_count(table.span) >= wanted) finest *= 2;
  for (position twin = finest; twin <= now.fine_width(); twin *= 2) {
    table.buckets.allocate_for(table.allocator, twin, table.span);
  }
}

template <table_config Config>
bool is_at_capacity(const core<Config>& table) noexcept {
  return !table.sizes.fixed && table.entries.size() >= table.capacity(table.current());
}

// The bucket count that the next step of growth aims at.
template <table_config Config>
std::uint64_t next_bucket_count(const core<Config>& table) {
  const std::uint64_t count = table.bucket_count(table.current());
  const std::uint64_t step = std::clamp<std::uint64_t>(count / 16, 1, Config::tuning::buckets_per_split);
  return std::max(count + step, table.sizes.buckets_for(table.entries.size() + 1));
}

// Makes room for one more entry. The work is put off if a bucket is held, and left to another thread that is
// at it already, unless that thread has fallen behind.
template <table_config Config>
GUIRA_NOINLINE void grow_for_insert(core<Config>& table, thread_state& thread) {
  const drain_at_exit<Config> drain{table, thread, true};
  const bool overdue = table.entries.size() >= table.sizes.limit(table.bucket_count(table.current()));
  const resize_guard<Config> resizing(table.resize_lock, overdue);
  if (!resizing || !table.admits(table.current(), thread) || !is_at_capacity(table)) return;
  const std::uint64_t wanted = next_bucket_count(table);
  while (table.bucket_count(table.current()) < wanted && split_step(table, resizing, thread, wanted, {})) {
  }
}

// For an insert that has found no room. True once the shape is no longer `full`. The next bucket to split may
// be held by a thread that lost its core, which is worth waiting for, or by a slow callback, which is not.
// Only time tells them apart, so writers wait a tenth of a second or so, once, and then use the overflow
// area.
template <table_config Config>
GUIRA_COLD bool catch_up_on_growth(core<Config>& table, thread_state& thread, shape full) {
  constexpr unsigned most_naps = 1000;
  for (unsigned naps = 0; table.entries.size() > table.sizes.limit(table.bucket_count(full)); ++naps) {
    grow_for_insert(table, thread);
    if (table.current() != full) return true;
    if (naps == most_naps) table.stalled_shape.store(full.word(), relaxed);
    if (table.stalled_shape.load(relaxed) == full.word()) return false;
    Config::sync::nap();
  }
  return table.current() != full;
}

}  // namespace guira::detail
