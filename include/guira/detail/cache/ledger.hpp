// The ledger accounts for every entry's weight and deadline, and chooses which entries must go.
//
// A writer calls the ledger while it holds its key's bucket lock, so the ledger and the index change
// together. The ledger takes none of the index's locks and runs none of the user's code. So it cannot erase
// the entries that it chooses. It marks them as "claimed" and returns them to the writer, which erases them
// once it has unlocked its own key.
#pragma once

#include <algorithm>
#include <cstddef>
#include <mutex>

#include <guira/detail/cache/expiry.hpp>
#include <guira/detail/cache/insert_buffers.hpp>
#include <guira/detail/cache/policy/eviction_policy.hpp>
#include <guira/detail/cache/timer_tree.hpp>

namespace guira::detail {

// What one write passes to the ledger (the time), and what it gets back (the other members).
template <class Node>
struct ledger_receipt {
  cache_time now = cache_time::min();
  node_list<Node> claimed;
  bool out_of_memory = false;  // a timer could not be allocated, so its entry was claimed
  bool contended = false;      // several threads are busy inserting
};

template <sync_policy Sync>
class cache_ledger {
  using node = cache_node<Sync>;
  using receipt_type = ledger_receipt<node>;

 public:
  cache_ledger(std::size_t bound, bool favour_small, std::size_t shard_count)
      : max_weight_(bound), buffers_(shard_count), policy_(bound, favour_small) {}

  // The next three functions take no lock.
  std::size_t max_weight() const noexcept { return max_weight_.load(relaxed); }
  bool has_expired_entries(cache_time now) const noexcept {
    // `now` is min() in a cache without deadlines, which thus avoids reading the lock's cache line.
    return now != cache_time::min() && has_passed(next_deadline_.get(), now);
  }
  GUIRA_INLINE void note_use(node& entry) const noexcept { policy_.note_use(entry); }

  // `fresh` has entered the index under a new key.
  GUIRA_NOINLINE void add(node& fresh, receipt_type& receipt) noexcept {
    // An entry with a deadline is never buffered, or a live entry might be evicted while an expired one waits
    // in a buffer.
    const bool may_buffer = fresh.deadline() == never;
    if (may_buffer && buffers_.try_add(fresh, buffers_.spare_entries)) return;
    if (!lock_.try_lock()) {
      if (may_buffer && buffers_.try_add(fresh, 0)) return;
      lock_.lock();
    }
    const std::lock_guard lock(lock_, std::adopt_lock);
    note_caller();
    policy_.place_newcomer(fresh);
    admit(fresh, may_buffer && buffers_.is_contended(), receipt);
  }

  // `fresh` has taken the place of `old` in the index.
  GUIRA_NOINLINE void replace(node& old, node& fresh, receipt_type& receipt) noexcept {
    const std::lock_guard lock(lock_);
    note_caller();
    flush_if_buffered(old);
    if (old.state() == node_state::resident) {
      policy_.place_successor(fresh, old);
      take_out(old, node_state::removed);
    } else {
      policy_.place_newcomer(fresh);
    }
    admit(fresh, false, receipt);
  }

  // `old` has left the index.
  void remove(node& old) noexcept {
    const std::lock_guard lock(lock_);
    flush_if_buffered(old);
    if (old.state() == node_state::resident) take_out(old, node_state::removed);
  }

  // Changes the deadline of a node that has a timer, and whose key the caller has locked. Returns false if a
  // write has already claimed the node.
  bool set_end_of_life(node& entry, cache_time end, const expiry_rules<Sync>& rules,
                       receipt_type& receipt) noexcept {
    const std::lock_guard lock(lock_);
    flush_if_buffered(entry);
    if (entry.state() != node_state::resident) return false;
    cancel_timer(entry);
    rules.set_deadlines(entry, end, receipt.now);
    if (!start_timer(entry, receipt)) claim_resident(entry, receipt);
    return true;
  }

  // Extends an entry's idle_ttl deadline after a hit at `now`. Returns false if the entry is already leaving
  // the cache.
  GUIRA_NOINLINE bool renew(node& entry, cache_time now, const expiry_rules<Sync>& rules) noexcept {
    const std::lock_guard lock(lock_);
    if (entry.state() != node_state::resident) return false;
    if (!rules.needs_renewal(entry, now)) return true;
    rules.set_deadlines(entry, entry.end_of_life(), now);
    entry.deadline() != never ? timers_.update(entry) : timers_.remove(entry);
    publish_next_deadline();
    return true;
  }

  void claim_a_few_expired(receipt_type& receipt) noexcept {
    const std::lock_guard lock(lock_);
    claim_expired(expired_per_write, receipt);
  }

  // A batch is short, so that other writers do not wait long for the lock. Returns whether more expired
  // entries remain.
  bool claim_batch_of_expired(receipt_type& receipt) noexcept {
    const std::lock_guard lock(lock_);
    claim_expired(victims_per_batch, receipt);
    return has_passed(timers_.earliest(), receipt.now);
  }

  // Claims one batch of victims after the bound was lowered, and returns whether the cache is still over it.
  // The policy's capacity comes down batch by batch, so other writers evict only enough for their own
  // entries.
  bool claim_batch_over_bound(receipt_type& receipt) noexcept {
    const std::lock_guard lock(lock_);
    insert_buffered(buffers_.drain_all());
    const std::size_t bound = max_weight();
    for (unsigned count = 0; count < victims_per_batch && policy_.charge() > bound; ++count) {
      claim_victim(0, receipt);
    }
    policy_.set_capacity(std::max(bound, policy_.charge()));
    return policy_.charge() > bound;
  }

  // The new bound takes effect through claim_batch_over_bound().
  void set_max_weight(std::size_t bound) noexcept { max_weight_.store(bound, relaxed); }

  bool has_live_entries(cache_time now) noexcept {
    const std::lock_guard lock(lock_);
    insert_buffered(buffers_.drain_all());
    return policy_.size() > timers_.size() || timers_.latest() > now;
  }

  entry_totals live_totals(cache_time now) noexcept {
    const std::lock_guard lock(lock_);
    insert_buffered(buffers_.drain_all());
    const entry_totals expired = timers_.expired_by(now);
    return {policy_.size() - expired.count, weight_ - expired.weight};
  }

  // For the destruction of the cache.
  template <std::invocable<node&> Free>
  void free_entries(const Free& free) noexcept {
    insert_buffered(buffers_.drain_all());
    while (node* const each = policy_.remove_any()) free(*each);
  }

 private:
  // This is more entries than a write adds, so expired entries drain away even from a cache that is not full.
  static constexpr unsigned expired_per_write = 2;
  static constexpr unsigned victims_per_batch = 256;

  std::size_t room() const noexcept { return policy_.capacity() - policy_.charge() - buffers_.reserved(); }

  GUIRA_INLINE void note_caller() noexcept {
    buffers_.note_caller();
    if (buffers_.reserved() == 0) return;
    insert_buffered(buffers_.is_contended() ? buffers_.drain_own() : buffers_.drain_all());
  }

  // Makes room for a node that the policy has placed, and inserts it. The node is claimed instead if it has
  // already expired, if it no longer fits because the bound has just been lowered, or if its timer cannot be
  // allocated.
  GUIRA_INLINE void admit(node& fresh, bool for_a_batch, receipt_type& receipt) noexcept {
    claim_expired(expired_per_write, receipt);
    if (fresh.charge() > policy_.capacity() || !start_timer(fresh, receipt)) return claim(fresh, receipt);
    if (for_a_batch) {
      make_room_for_batch(fresh, receipt);
    } else {
      make_room(fresh, 0, receipt);
    }
    insert(fresh);
    if (buffers_.reserved() == 0) policy_.settle();
  }

  // Also reserves room for this thread's insert buffer, but only in a nearly full cache. In one that is far
  // from full, the policy must run settle() after each insert.
  GUIRA_NOINLINE void make_room_for_batch(const node& fresh, receipt_type& receipt) noexcept {
    const bool nearly_full = room() < policy_.capacity() / 32 + fresh.charge();
    const std::size_t batch = nearly_full ? buffers_.room_for_batch(fresh, policy_.capacity()) : 0;
    make_room(fresh, batch, receipt);
    if (batch == 0) return;
    buffers_.reserve(batch);
    receipt.contended = true;
  }

  // `extra` is room for a batch of buffered inserts. Unlike the charge of `fresh`, it is not counted against
  // the trial queue's share. In a small cache a batch is as large as that share, so counting it would evict
  // the newest keys before they could have a hit.
  GUIRA_INLINE void make_room(const node& fresh, std::size_t extra, receipt_type& receipt) noexcept {
    while (room() < fresh.charge() + extra) {
      if (policy_.size() == 0) {
        insert_buffered(buffers_.drain_all());
      } else {
        claim_victim(policy_.belongs_in_main(fresh) ? 0 : fresh.charge(), receipt);
      }
    }
  }

  // Claims an expired entry if there is one, and otherwise the policy's victim. `arriving` is the charge that
  // is about to enter the trial queue.
  GUIRA_INLINE void claim_victim(std::size_t arriving, receipt_type& receipt) noexcept {
    if (has_passed(timers_.earliest(), receipt.now))
      return claim_resident(timers_.first_to_expire(), receipt);
    node& victim = policy_.evict(arriving);
    forget(victim);
    claim(victim, receipt);
  }

  GUIRA_INLINE void claim_expired(unsigned most, receipt_type& receipt) noexcept {
    for (; most > 0 && has_passed(timers_.earliest(), receipt.now); --most) {
      claim_resident(timers_.first_to_expire(), receipt);
    }
  }

  GUIRA_NOINLINE void claim_resident(node& entry, receipt_type& receipt) noexcept {
    take_out(entry, node_state::claimed);
    receipt.claimed.push(entry);
  }

  GUIRA_INLINE static void claim(node& entry, receipt_type& receipt) noexcept {
    entry.set_state(node_state::claimed);
    receipt.claimed.push(entry);
  }

  GUIRA_NOINLINE void insert_buffered(node_list<node> buffered) noexcept {
    buffered.for_each([&](const node& each) { policy_.prefetch(each); });
    while (!buffered.empty()) {
      node& each = buffered.pop();
      policy_.place_newcomer(each);
      insert(each);
    }
  }

  // The node must be in the index, or have just left it. Afterwards its state is resident or claimed.
  void flush_if_buffered(const node& entry) noexcept {
    if (entry.state() == node_state::arriving) insert_buffered(buffers_.drain_all());
  }

  GUIRA_INLINE void insert(node& entry) noexcept {
    entry.set_state(node_state::resident);
    policy_.insert(entry);
    weight_ += entry.weight();
  }

  void take_out(node& entry, node_state next) noexcept {
    policy_.remove(entry);
    forget(entry);
    entry.set_state(next);
  }

  GUIRA_INLINE void forget(node& entry) noexcept {
    weight_ -= entry.weight();
    cancel_timer(entry);
  }

  // Returns false if the entry has already expired, or there is no memory for its timer.
  GUIRA_INLINE bool start_timer(node& entry, receipt_type& receipt) noexcept {
    if (entry.deadline() == never) return true;
    if (entry.deadline() <= receipt.now) return false;
    receipt.out_of_memory = !timers_.insert(entry);
    publish_next_deadline();
    return !receipt.out_of_memory;
  }

  GUIRA_INLINE void cancel_timer(node& entry) noexcept {
    if (!timers_.contains(entry)) return;
    timers_.remove(entry);
    publish_next_deadline();
  }

  void publish_next_deadline() noexcept { next_deadline_.set(timers_.earliest()); }

  typename Sync::template atomic<std::size_t> max_weight_;
  insert_buffers<Sync> buffers_;

  alignas(cache_line) mutex<Sync> lock_;
  shared_time<Sync> next_deadline_;
  std::size_t weight_ = 0;
  timer_tree<node> timers_;
  eviction_policy<node> policy_;
};

}  // namespace guira::detail
