// Decides how many buckets the table has. Its lock guards the shape and the buckets' memory. Splits run
// outside it, and its holder never waits for a bucket (invariant 9).
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <utility>

#include <guira/detail/placement/upkeep.hpp>
#include <guira/detail/platform/exceptions.hpp>
#include <guira/detail/resize/sizing.hpp>
#include <guira/detail/resize/splitter.hpp>

namespace guira::detail {

template <table_config Config>
class resizer {
  using sync = typename Config::sync;
  using guard = mutex_guard<sync>;

 public:
  resizer(sizing sizes, const typename Config::allocator_type& allocator, bucket_array<Config>& buckets,
          gate<sync>& gate, locker<Config>& locks, counter<sync>& counts, mover<Config>& moves,
          upkeep<Config>& upkeep, splitter<Config> splits) noexcept
      : sizes_(sizes),
        allocator_(allocator),
        buckets_(buckets),
        gate_(gate),
        locks_(locks),
        counts_(counts),
        mover_(moves),
        upkeep_(upkeep),
        splitter_(splits) {}

  const sizing& sizes() const noexcept { return sizes_; }

  // For a table that is not allocated yet.
  void set_sizes(sizing sizes) noexcept { sizes_ = sizes; }

  // Includes the buckets that growth has decided on, and that the next few inserts will add.
  std::uint64_t bucket_count() const noexcept { return std::max(buckets_.count(), goal_.load(relaxed)); }
  std::size_t capacity() const noexcept { return active_sizing().capacity(bucket_count()); }

  // The capacity to report. Growth begins a few inserts late, so the size can briefly exceed capacity(), and
  // the result is then the size.
  std::size_t capacity_or_size() const noexcept {
    return sizes_.fixed ? capacity() : std::max(capacity(), counts_.size());
  }

  // The alarm that an insert raises is acted on only by the next call, so a call that inserts two keys may
  // exceed the capacity by one. A table with no counting slack would then be above its maximum load.
  bool is_too_small_for_two_more() const noexcept {
    const std::size_t limit = sizes_.limit(buckets_.count());
    return !sizes_.fixed && counting_slack(limit) == 0 && counts_.size() + 2 > limit;
  }

  std::size_t bytes_held() noexcept {
    const guard held(lock_);
    return buckets_.bytes_held();
  }

  // For a view. Once the table is closed, no other thread changes its shape.
  void close() noexcept {
    const guard held(lock_);
    gate_.close();
    buckets_.set_open(false);
  }
  void reopen() noexcept {
    buckets_.set_open(true);
    gate_.reopen();
  }

  // Does nothing if another thread has already allocated the table, or holds a view.
  GUIRA_COLD void allocate_first(std::uint64_t count, const thread_record& thread) {
    const guard held(lock_);
    if (buckets_.current().allocated() || !gate_.admits(thread)) return;
    buckets_.allocate_first(allocator_, count, !gate_.is_closed(), [&] {
      counts_.allocate_for(allocator_, sizes_.limit(count));
      set_alarm(count);
    });
  }

  // Grows the table for a call that has found the counter's alarm raised, and may add `coming` entries. It
  // skips the split of any bucket that is locked.
  GUIRA_NOINLINE void grow_for_inserts(std::size_t coming, const thread_record& thread) {
    do {
      gate_.wait_until_admitted(thread);
      splitter_.split_run(claim_towards_goal(coming, thread), if_busy::skip, thread);
    } while (counts_.size() + coming > sizes_.capacity(buckets_.count()));
    upkeep_.drain(1, hashing::freely, thread);
  }

  // For an insert whose home has yet to be split off.
  GUIRA_COLD void finish_split(position home, const thread_record& thread) {
    splitter_.split_run({buckets_.current().bucket_of(home), 1}, if_busy::wait, thread);
  }

  GUIRA_NOINLINE void reserve(std::size_t entries, const thread_record& thread) {
    gate_.wait_until_admitted(thread);
    if (entries <= active_sizing().capacity(buckets_.count())) return;
    if (sizes_.fixed) fail<std::length_error>("guira: a fixed map cannot reserve more than its capacity");
    // The reported capacity already suffices, so a view's iterators must stay valid: split nothing.
    if (entries <= capacity_or_size() && gate_.has_pass(thread)) return;
    const std::uint64_t wanted = std::max(sizes_.buckets_for(entries), goal_.load(relaxed));
    do {
      gate_.wait_until_admitted(thread);
      if (buckets_.current().allocated()) {
        splitter_.split_run(claim_for_reserve(wanted, thread), if_busy::wait, thread);
      } else {
        allocate_first(wanted, thread);
      }
    } while (buckets_.count() < wanted);
    upkeep_.drain_all(hashing::freely, thread);
  }

  // Merges twins in reverse order until the entries just fit, then hands the idle pages back to the system.
  GUIRA_NOINLINE void shrink(const thread_record& thread) {
    gate_.wait_until_admitted(thread);
    if (!buckets_.current().allocated() || sizes_.fixed) return;
    if (merge_while_entries_fit(thread)) upkeep_.refill_all(hashing::freely, thread);
    for (;; gate_.wait_until_admitted(thread)) {
      const guard held(lock_);
      if (!gate_.admits(thread)) continue;
      stop_growing(held);
      return buckets_.hand_back_idle_pages();
    }
  }

  // See fork_repair.
  void drop_lock_of_lost_thread() noexcept { lock_.unlock(); }

  void report(statistics& result) const noexcept {
    result.splits = splits_.load(relaxed);
    result.merges = merges_.load(relaxed);
  }

  void swap(resizer& other) noexcept {
    std::swap(sizes_, other.sizes_);
    swap_atomics(outgrown_, other.outgrown_);
    swap_atomics(goal_, other.goal_);
    swap_atomics(splits_, other.splits_);
    swap_atomics(merges_, other.merges_);
  }

 private:
  enum class merge_result { merged, outdated, too_full };

  // Buckets that have yet to split are overloaded, which makes inserts slow. So a table of up to this many
  // buckets makes the end of the round its goal, and doubles, at the price of being half empty afterwards.
  static constexpr std::uint64_t doubles_up_to =
      std::max<std::uint64_t>(16'384, (std::size_t{8} << 20) / bucket_array<Config>::bucket_bytes);

  sizing active_sizing() const noexcept { return outgrown_.load(relaxed) ? sizes_.while_growing() : sizes_; }

  void stop_growing(const guard& /*resizing*/) noexcept {
    outgrown_.store(false, relaxed);
    goal_.store(0, relaxed);
    set_alarm(buckets_.count());
  }

  // While the bucket count is below goal_, the alarm's level is zero, so that every batch of inserts is
  // followed by a step of growth.
  GUIRA_COLD void set_alarm(std::uint64_t count) noexcept {
    const std::size_t level = goal_.load(relaxed) > count ? 0 : active_sizing().capacity(count);
    counts_.set_limit(sizes_.limit(count), sizes_.fixed ? counter<sync>::no_alarm : level);
  }

  std::uint64_t next_goal(std::size_t coming) const {
    const std::uint64_t count = buckets_.count();
    const std::uint64_t after_round = count + buckets_.current().left_in_round(buckets_.space().span());
    const bool doubles = after_round <= doubles_up_to;
    return std::max(doubles ? after_round : count + Config::tuning::splits_per_step,
                    sizes_.while_growing().buckets_for(counts_.size() + coming));
  }

  GUIRA_COLD twin_run claim_towards_goal(std::size_t coming, const thread_record& thread) {
    const guard held(lock_);
    if (!gate_.admits(thread)) return {};
    const bool is_full = counts_.size() + coming > capacity();
    const std::uint64_t wanted = is_full ? next_goal(coming) : goal_.load(relaxed);
    const twin_run claimed = claim(wanted, held);
    if (is_full) outgrown_.store(true, relaxed);
    goal_.store(wanted, relaxed);
    set_alarm(buckets_.count());
    return claimed;
  }

  twin_run claim_for_reserve(std::uint64_t wanted, const thread_record& thread) {
    const guard held(lock_);
    if (!gate_.admits(thread)) return {};
    const twin_run claimed = claim(wanted, held);
    outgrown_.store(false, relaxed);
    set_alarm(buckets_.count());
    return claimed;
  }

  // Adds the next few twins to the shape. All the memory for `wanted` buckets is taken first, so that an
  // impossible size fails before anything has changed.
  twin_run claim(std::uint64_t wanted, const guard& /*resizing*/) {
    const shape now = buckets_.current();
    const std::uint64_t count = buckets_.count();
    if (count >= wanted) return {};
    buckets_.allocate_for(allocator_, wanted,
                          [&] { counts_.allocate_for(allocator_, sizes_.limit(wanted)); });
    upkeep_.start_of_scans().reset();
    const std::uint64_t added = std::min<std::uint64_t>(
        {wanted - count, now.left_in_round(buckets_.space().span()), Config::tuning::splits_per_step});
    buckets_.add_twins(added);
    splits_.store(splits_.load(relaxed) + added, relaxed);
    return {now.next_twin(), added};
  }

  // Stops early if the table is too full for two buckets to be made to fit in one. Returns whether it merged
  // any.
  bool merge_while_entries_fit(const thread_record& thread) {
    constexpr unsigned most_waits = 16;  // for one merge
    const std::uint64_t at_start = buckets_.count();
    std::uint64_t merged = 0;
    // Bounded by the count at the start, since other threads may be growing the table again.
    for (unsigned waits = 0; merged < at_start;) {
      const shape now = buckets_.current();
      const std::uint64_t count = now.bucket_count(buckets_.space().span());
      if (count == 1 || sizes_.capacity(count - 1) < counts_.size()) break;

      const position twin = now.after_merge(buckets_.space().span()).next_twin();
      const merge_result result = merge_last_twin(now, twin, thread);
      if (result == merge_result::merged) {
        ++merged;
        waits = 0;
      } else if (result == merge_result::too_full) {
        room made = mover_.displace(twin, parent_of(twin), thread);
        // A search that ran out of buckets so soon met only keys that collide, and a smaller table would have
        // had to spill them too.
        const bool keys_collide =
            made.searched < std::min<std::uint64_t>(Config::tuning::search_bound, count / 2);
        if (made.result == room::not_found && keys_collide) made = mover_.spill_one(twin, thread);
        if (made.result == room::not_found || (made.result == room::blocked && ++waits > most_waits)) break;
        if (made.result == room::blocked) locks_.wait_for(made.obstacle);
      }
    }
    return merged != 0;
  }

  merge_result merge_last_twin(shape now, position twin, const thread_record& thread) {
    held_pair<Config> pair = locks_.lock_pair(parent_of(twin), twin, thread);
    const guard held(lock_);
    if (buckets_.current() != now || !gate_.admits(thread)) return merge_result::outdated;
    // With no second bucket, the twin was never split off.
    if (pair.second && !splitter_.merge(pair.first, pair.second)) return merge_result::too_full;
    buckets_.drop_last_twin(pair.first);
    stop_growing(held);
    merges_.store(merges_.load(relaxed) + 1, relaxed);
    return merge_result::merged;
  }

  mutex<sync> lock_;
  // Whether inserts have made the table grow since it was last sized by construction, reserve() or shrink().
  typename sync::template atomic<bool> outgrown_{false};
  typename sync::template atomic<std::uint64_t> goal_{0};  // the bucket count that growth is heading for
  typename sync::template atomic<std::size_t> splits_{0};
  typename sync::template atomic<std::size_t> merges_{0};
  sizing sizes_;
  const typename Config::allocator_type& allocator_;
  bucket_array<Config>& buckets_;
  gate<sync>& gate_;
  locker<Config>& locks_;
  counter<sync>& counts_;
  mover<Config>& mover_;
  upkeep<Config>& upkeep_;
  splitter<Config> splitter_;
};

}  // namespace guira::detail
