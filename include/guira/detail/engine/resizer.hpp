// Decides how many buckets the table has. Its lock guards the shape and the buckets' memory. Splits run
// outside it, and its holder never waits for a bucket (invariant 9).
#pragma once

#include <guira/detail/engine/sizing.hpp>
#include <guira/detail/engine/split_work.hpp>
#include <guira/detail/engine/splitter.hpp>
#include <guira/detail/engine/upkeep.hpp>

namespace guira::detail {

template <tuning Tuning>
class resizer {
  using sync = typename Tuning::sync;
  using guard = std::lock_guard<mutex<sync>>;
  using caller = const call<Tuning>&;

 public:
  resizer(table_core<Tuning>& table, sizing sizes) noexcept : table_(table), sizes_(sizes) {}

  const sizing& sizes() const noexcept { return sizes_; }
  void set_sizes(sizing sizes) noexcept { sizes_ = sizes; }  // for a table that is not allocated yet

  // Includes the buckets that growth has decided on, and that the next few inserts will add.
  std::uint64_t bucket_count() const noexcept {
    return std::max(table_.buckets.count(), goal_.load(relaxed));
  }
  std::size_t capacity() const noexcept { return capacity_.load(relaxed); }

  // The capacity to report. Growth begins a few inserts late, so the size can briefly exceed capacity().
  std::size_t capacity_or_size() const noexcept {
    return sizes_.fixed ? capacity() : std::max(capacity(), table_.counts.size());
  }

  // Whether a call that may insert this many entries must call grow() first. The alarm that an insert raises
  // is acted on only by the next call, so a call that inserts two keys may exceed the capacity by one. A
  // table with no counting slack would then be above its maximum load.
  bool must_grow_for(std::size_t coming) const noexcept {
    if (coming < 2 || table_.counts.is_alarm_raised()) return table_.counts.is_alarm_raised();
    return counting_slack(sizes_.limit(table_.buckets.count())) == 0 && table_.counts.may_be_full(coming);
  }

  // Does nothing if another thread has already allocated the table.
  GUIRA_COLD void allocate_first(caller in, std::uint64_t count) {
    const guard held = lock_when_admitted(in);
    if (table_.buckets.current().allocated()) return;
    if (sizes_.fixed) table_.spill.allocate(in.entries);
    table_.buckets.allocate_first(count, !table_.gate.is_closed(), in.entries, [&] {
      table_.counts.allocate_for(sizes_.limit(count), sizes_.fixed, in.entries);
      capacity_.store(sizes_.capacity(count), relaxed);
      set_alarm(count);
    });
  }

  // Helps with another thread's step of growth, or takes as many steps as the coming entries need. It skips
  // the split of any locked bucket.
  GUIRA_NOINLINE void grow(caller in, std::size_t coming) {
    split_a_piece(in);
    if (!table_.counts.is_raised_for_growth() && !table_.counts.may_be_full(coming)) return;
    do {
      const std::uint64_t offered = offer_step(in, coming);
      std::uint64_t own = 0;
      while (const std::uint64_t count = split_a_piece(in)) own += count;
      if (offered != 0) work_.note_share(own, offered);
    } while (table_.counts.may_be_full(coming));
    table_.counts.recheck_alarm();
    upkeep(in).drain(1);
  }

  GUIRA_NOINLINE void reserve(caller in, std::size_t entries) {
    in.wait_until_admitted();
    if (entries <= std::min(capacity(), sizes_.capacity(table_.buckets.count()))) return;
    if (sizes_.fixed) fail<std::length_error>("guira: a fixed map cannot reserve more than its capacity");
    // The reported capacity already suffices, so a view's iterators must stay valid: split nothing.
    if (entries <= capacity_or_size() && in.through_view) return;
    const std::uint64_t wanted = std::max(sizes_.buckets_for(entries), goal_.load(relaxed));
    if (!table_.buckets.current().allocated()) allocate_first(in, wanted);
    do {
      const auto [first, added] = reserve_step(in, wanted);
      splitter(in).split_off(first, added, if_busy::wait);
      in.let_views_in();
    } while (table_.buckets.count() < wanted);
    upkeep(in).drain(table_.spill.size());
  }

  // Merges children in reverse order until the entries just fit, then returns the idle pages to the system.
  GUIRA_NOINLINE void shrink(caller in) {
    in.wait_until_admitted();
    table_.module->spare.unmap_all();
    if (!table_.buckets.current().allocated() || sizes_.fixed) return;
    if (merge_while_entries_fit(in)) upkeep(in).refill_all();
    const guard held = lock_when_admitted(in);
    stop_growing();
    table_.buckets.release_idle_pages();
  }

  // While the result lives, no other thread changes the shape or the buckets' memory.
  guard pause() noexcept { return guard(lock_); }
  void drop_work_of_lost_threads() noexcept {
    lock_.reset();
    table_.counts.dismiss_helpers();
  }

  void report(statistics& result) const noexcept {
    result.splits = splits_.load(relaxed);
    result.merges = merges_.load(relaxed);
  }

  void swap(resizer& other) noexcept {
    std::swap(sizes_, other.sizes_);
    swap_atomics(goal_, other.goal_);
    swap_atomics(capacity_, other.capacity_);
    swap_atomics(splits_, other.splits_);
    swap_atomics(merges_, other.merges_);
    work_.swap(other.work_);
  }

 private:
  enum class merge_result { merged, outdated, too_full };

  GUIRA_NOINLINE guard lock_when_admitted(caller in) {
    for (;; lock_.unlock()) {
      in.wait_until_admitted();
      lock_.lock();
      if (in.is_admitted()) return guard(lock_, std::adopt_lock_t{});
    }
  }

  void stop_growing() noexcept {
    goal_.store(0, relaxed);
    capacity_.store(sizes_.capacity(table_.buckets.count()), relaxed);
    set_alarm(table_.buckets.count());
  }

  // While the bucket count is below goal_, the alarm's level is zero, so that the steps follow each
  // other closely.
  GUIRA_COLD void set_alarm(std::uint64_t count) noexcept {
    const std::size_t level = goal_.load(relaxed) > count ? 0 : capacity();
    table_.counts.set_limit(sizes_.limit(count), sizes_.fixed ? counter<sync>::no_alarm : level);
  }

  // Buckets that have yet to split are overloaded, which makes inserts slow. So a small table makes the end
  // of the round its goal, and is then half empty. A large one keeps a lower load instead.
  bool is_small(std::uint64_t count) const noexcept {
    return count <= 16'384 || count * (16 + table_.buckets.layout().bucket_size) <= 8 << 20;
  }
  sizing sizes_for_growth_to(std::uint64_t goal) const noexcept {
    return is_small(goal) ? sizes_ : sizes_.while_splitting();
  }

  std::uint64_t goal_for(caller in, std::size_t coming) {
    const std::uint64_t goal = goal_.load(relaxed);
    if (goal > table_.buckets.count()) return goal;
    if (table_.counts.flushed() + coming > capacity()) {
      if (const std::size_t size = table_.counts.size() + coming; size > capacity()) return next_goal(size);
      table_.counts.flush_all();  // the shards hold erases, which would raise the alarm again
    }
    table_.counts.try_to_allocate_for(sizes_.limit(table_.buckets.count()), in.entries);
    return goal;
  }

  GUIRA_COLD std::uint64_t next_goal(std::size_t size) const {
    const std::uint64_t count = table_.buckets.count();
    const std::uint64_t after_round =
        count + table_.buckets.current().left_in_round(table_.buckets.space().span());
    const std::uint64_t step =
        std::max<std::uint64_t>(Tuning::splits_per_step, std::min(work_.step_size(), count / 32));
    const std::uint64_t least =
        std::max(is_small(after_round) ? after_round : count + step, sizes_.buckets_for(size));
    return std::max(least, sizes_for_growth_to(least).buckets_for(size));
  }

  struct children {
    position first;
    std::uint64_t count;
  };

  // Adds up to `most` children to the shape, on the way to `goal` buckets. All the memory for the goal is
  // taken first, so that an impossible size fails before anything has changed.
  GUIRA_NOINLINE children add_children(caller in, std::uint64_t goal, std::uint64_t most) {
    const std::uint64_t count = table_.buckets.count();
    const shape before = table_.buckets.current();
    if (count >= goal) return {};
    table_.buckets.allocate(goal, in.entries,
                            [&] { table_.counts.allocate_for(sizes_.limit(goal), false, in.entries); });
    table_.start_of_scans.reset();
    const std::uint64_t added =
        std::min({goal - count, before.left_in_round(table_.buckets.space().span()), most});
    table_.buckets.add_children(added, in.entries);
    splits_.store(splits_.load(relaxed) + added, relaxed);
    return {before.next_child(), added};
  }

  void raise_capacity(std::size_t gained) noexcept {
    capacity_.store(std::max(capacity(), gained), relaxed);
    set_alarm(table_.buckets.count());
  }

  children reserve_step(caller in, std::uint64_t wanted) {
    const guard held = lock_when_admitted(in);
    const children added = add_children(in, wanted, Tuning::splits_per_step);
    raise_capacity(sizes_.capacity(table_.buckets.count()));
    return added;
  }

  // Returns the number of children that it has added.
  GUIRA_NOINLINE std::uint64_t offer_step(caller in, std::size_t coming) {
    const guard held = lock_when_admitted(in);
    if (work_.is_pending()) return 0;
    const std::uint64_t goal = goal_for(in, coming);
    const children added = add_children(in, goal, work_.step_size());
    goal_.store(goal, relaxed);
    raise_capacity(sizes_for_growth_to(goal).capacity(goal));
    if (added.count == 0) return 0;
    table_.counts.call_helpers();
    work_.offer(added.first, added.count);
    return added.count;
  }

  // Returns the number of children that it has claimed.
  GUIRA_NOINLINE std::uint64_t split_a_piece(caller in) {
    const auto claimed = work_.claim();
    if (claimed.count != 0 && claimed.is_last) table_.counts.dismiss_helpers();
    splitter(in).split_off(claimed.first, claimed.count, if_busy::fail);
    return claimed.count;
  }

  // Stops early if the table is too full for two buckets to be made to fit in one. Returns whether it merged
  // any.
  bool merge_while_entries_fit(caller in) {
    constexpr unsigned most_waits = 16;  // for one merge
    const position span = table_.buckets.space().span();
    const std::uint64_t at_start = table_.buckets.count();
    std::uint64_t merged = 0;
    // Bounded by the count at the start, since other threads may be growing the table again.
    for (unsigned waits = 0; merged < at_start;) {
      const shape now = table_.buckets.current();
      const std::uint64_t count = now.bucket_count(span);
      if (count == 1 || sizes_.capacity(count - 1) < table_.counts.size()) break;

      const position child = now.after_merge(span).next_child();
      const merge_result result = merge_last_child(in, now, child);
      if (result == merge_result::merged) {
        in.let_views_in();
        ++merged;
        waits = 0;
      } else if (result == merge_result::too_full) {
        room made = mover(in).displace(child, parent_of(child));
        // A search that ran out of buckets so soon met only keys that collide, and a smaller table would have
        // had to spill them too.
        const bool keys_collide = made.searched < std::min<std::uint64_t>(Tuning::search_bound, count / 2);
        if (made.result == room::not_found && keys_collide) made = mover(in).spill_one(child);
        if (made.result == room::not_found || (made.result == room::blocked && ++waits > most_waits)) break;
        if (made.result == room::blocked) in.wait_for(made.obstacle);
      }
    }
    return merged != 0;
  }

  merge_result merge_last_child(caller in, shape now, position child) {
    held_buckets both(in);
    both.lock_in_order({parent_of(child), child});
    auto* const lower = both.lock(parent_of(child));
    auto* const upper = both.lock(child);
    if (lower == nullptr || upper == nullptr) return merge_result::outdated;
    const guard held(lock_);
    if (table_.buckets.current() != now || !in.is_admitted()) return merge_result::outdated;
    // If one bucket covers both, the child was never split off.
    if (upper != lower && !splitter(in).merge(*lower, *upper)) return merge_result::too_full;
    table_.buckets.drop_last_child();
    stop_growing();
    merges_.store(merges_.load(relaxed) + 1, relaxed);
    return merge_result::merged;
  }

  // Many threads write to the last two, so those lie a cache line away from what every call reads.
  table_core<Tuning>& table_;
  sizing sizes_;
  atomic_of<sync, std::size_t> merges_{0};
  atomic_of<sync, std::size_t> splits_{0};
  atomic_of<sync, std::uint64_t> goal_{0};    // the bucket count that growth is heading for
  atomic_of<sync, std::size_t> capacity_{0};  // of bucket_count() buckets; only shrinking lowers it
  mutex<sync> lock_;
  split_work<Tuning> work_;
};

}  // namespace guira::detail
