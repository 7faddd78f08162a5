// Changes the cache. A write replaces or removes a node with its key's bucket locked, and tells the ledger.
// Then, holding no lock, it erases the nodes that the ledger claimed, gives the removal notices and retires
// the nodes.
//
//  W1. The index and the ledger change together, under the key's bucket lock, except that a claimed node
//      stays in the index until the write that claimed it erases it. The lock order is: a bucket, then a key
//      stripe or the ledger, then an insert buffer.
//  W2. Whoever takes a value out of the index gives its notice, so there is exactly one.
//  W3. If one write claims a node and another takes it out of the index, both own it. The last to finish with
//      it retires it.
#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <exception>
#include <new>
#include <optional>
#include <utility>

#include <guira/detail/cache/disposal.hpp>
#include <guira/detail/cache/index.hpp>
#include <guira/detail/cache/key_locks.hpp>
#include <guira/detail/cache/ledger.hpp>

namespace guira::detail {

template <class Key, class T, class Index>
class cache_writer {
 public:
  using key_type = Key;
  using mapped_type = T;
  using index_type = Index;
  using sync = typename Index::sync;
  using key_cursor = typename Index::key_cursor;
  using value_node = typename Index::node_type;
  using locks = key_locks<Key, sync>;

  class write;

  cache_writer(Index& index, cache_ledger<sync>& ledger, expiry_rules<sync>& expiry,
               disposal<Key, T, sync>& removed, std::size_t stripe_count)
      : index_(index), ledger_(ledger), expiry_(expiry), disposal_(removed), locks_(stripe_count) {}

  // Calls f with the key's bucket locked, after waiting for any compute() or clear() that has locked the key.
  // The index's write path is large, so f is type-erased and that path is compiled only once.
  template <class K>
  GUIRA_NOINLINE void with_key(const key_query<K>& query, function_ref<void(key_cursor)> f,
                               key_queue queue = key_queue::ignore) {
    for (typename locks::waiter own(locks_, query.hash);;) {
      std::optional<typename locks::obstacle> met;
      with_bucket(query, [&](key_cursor at) {
        met = obstacle_for(query, own.may_pass_queue() ? key_queue::ignore : queue);
        if (!met) f(at);
      });
      if (!met) return;
      own.wait_for(*met);
    }
  }

  // Like with_key(), but inlines f and the write path. Falls back to with_key() if any key in the stripe is
  // locked.
  template <class K, std::invocable<key_cursor> F>
  GUIRA_INLINE void with_key_inline(const key_query<K>& query, const F& f) {
    const bool is_done = index_.modify(query, [&](key_cursor at) GUIRA_INLINE_LAMBDA {
      if (locks_.may_be_locked(query.hash)) [[unlikely]] {
        return false;
      }
      f(at);
      return true;
    });
    if (!is_done) with_key(query, f);
  }

  // Calls f on the key's node while no write can remove it or begin a compute() on the key, and returns
  // whether there is one. `found` is the node that the key had a moment ago, or null, and look_again() gives
  // the same afresh. The caller protects those nodes.
  template <std::invocable<const value_node&> F, std::invocable LookAgain>
  bool hold_still(const value_node* found, F f, LookAgain look_again) {
    if (found == nullptr) return false;
    for (typename locks::waiter own(locks_, found->hash()); found != nullptr; found = look_again()) {
      std::optional<typename locks::obstacle> met;
      const bool is_present = index_.read_if_present(*found, [&] {
        met = obstacle_for(detail::query_for_key_of(*found), key_queue::ignore);
        if (!met) f(*found);
      });
      if (met) own.wait_for(*met);
      if (is_present && !met) return true;
    }
    return false;
  }

  // Returns whether a compute() has locked the node's key. The caller holds the node's bucket lock.
  bool is_locked(const value_node& stored) noexcept { return locks_.is_locked(stored); }

  // While the result lives, with_key() waits.
  std::lock_guard<mutex<sync>> lock_all_keys() noexcept { return std::lock_guard(locks_.lock_of_all_keys()); }

 private:
  enum class eviction { done, handed_over, too_late };

  // The caller has locked the key's bucket.
  template <class K>
  GUIRA_INLINE std::optional<typename locks::obstacle> obstacle_for(const key_query<K>& query,
                                                                    key_queue queue) {
    if (!locks_.may_be_locked(query.hash)) return std::nullopt;
    return locks_.obstacle_for(query.hash, [&](const Key& key) { return index_.matches(key, query); }, queue);
  }

  GUIRA_NOINLINE eviction take_out_of_index(const cache_node<sync>& victim, cache_time claimed_at) noexcept {
    eviction outcome = eviction::too_late;
    index_.modify_if_present(victim, [&](key_cursor at) GUIRA_INLINE_LAMBDA {
      outcome = locks_.try_hand_over(victim, claimed_at) ? eviction::handed_over : eviction::done;
      if (outcome == eviction::done) at.erase();
    });
    return outcome;
  }

  template <class K>
  GUIRA_NOINLINE void with_bucket(const key_query<K>& query, function_ref<void(key_cursor)> f) {
    index_.modify(query, f);
  }

  Index& index_;
  cache_ledger<sync>& ledger_;
  expiry_rules<sync>& expiry_;
  disposal<Key, T, sync>& disposal_;
  locks locks_;
};

// The changes made by one call of the cache. Normally the caller ends it with finish(). If an exception comes
// first, the destructor completes the work, and any exception from the listener is dropped.
template <class Key, class T, class Index>
class cache_writer<Key, T, Index>::write {
  using node = cache_node<sync>;

 public:
  // Re-entry is refused here because even a write that changes nothing may free values, which must not happen
  // inside a callback.
  GUIRA_INLINE explicit write(cache_writer& writer) : writer_(writer) {
    writer.index_.get_gate().refuse_reentry();
  }
  write(const write&) = delete;
  write& operator=(const write&) = delete;

  GUIRA_INLINE ~write() {
    if (!has_ended_) abandon();
  }

  // Call this only after locking the key, since the wait for the lock may be long. `brings_deadline` says
  // that the write will give an entry a deadline.
  GUIRA_INLINE cache_time read_clock(bool brings_deadline = false) {
    if (brings_deadline) writer_.expiry_.expect_deadlines();
    return receipt_.now = writer_.expiry_.now_if_needed();
  }

  bool has_key(const value_node& any, key_query<Key> query) const {
    return writer_.index_.matches(any.key, query);
  }

  bool is_live(const value_node* found) const noexcept { return found != nullptr && !is_expired(*found); }

  // Stores `fresh` and takes ownership of it. If `fresh` weighs more than max_weight, it only removes the old
  // value and returns false. In that case, or if it throws, the caller keeps `fresh`.
  GUIRA_INLINE bool store(key_cursor at, node_owner<value_node>& fresh, cache_time end_of_life) {
    cause_ = removal_cause::replaced;
    return replace(at, fresh, end_of_life);
  }

  // Replaces the stored node with a copy of it. No value leaves the cache, so there is no notice, unless the
  // copy no longer fits.
  void store_copy(key_cursor at, node_owner<value_node>& copy, cache_time end_of_life) {
    if (!replace(at, copy, end_of_life)) cause_ = removal_cause::evicted;
  }

  // Does nothing if the key is absent. All the values that one write removes share one cause_.
  void erase(key_cursor at) noexcept {
    cause_ = removal_cause::erased;
    remove(at);
  }

  // The caller holds the key's bucket lock, and must call unlock_key() before finish().
  void lock_key(typename locks::holder& locker) noexcept { writer_.locks_.lock(locker); }

  void unlock_key(typename locks::holder& locker) noexcept {
    writer_.locks_.unlock(locker);
    if (!locker.claimed_at) return;
    receipt_.claimed.push(*locker.stored);
    receipt_.now = std::max(receipt_.now, *locker.claimed_at);  // it may have been claimed for having expired
  }

  // Only the holder of the key's lock may call this, use() or try_set_end_of_life().
  void with_locked_key(key_query<Key> query, function_ref<void(key_cursor)> f) {
    writer_.with_bucket(query, f);
  }

  void use(value_node& stored) noexcept {
    writer_.ledger_.note_use(stored);
    if (!writer_.expiry_.needs_renewal(stored, receipt_.now)) return;
    writer_.ledger_.renew(stored, receipt_.now, writer_.expiry_);
  }

  // The node must have a timer. Returns false if another write claimed it before the deadline could be
  // changed.
  bool try_set_end_of_life(value_node& stored, cache_time end) noexcept {
    return writer_.ledger_.set_end_of_life(stored, end, writer_.expiry_, receipt_);
  }

  // These two return whether another batch is needed.
  bool drop_batch_of_expired(cache_time now) noexcept {
    receipt_.now = now;
    return writer_.ledger_.claim_batch_of_expired(receipt_);
  }

  bool drop_batch_over_bound(cache_time now) noexcept {
    receipt_.now = now;
    return writer_.ledger_.claim_batch_over_bound(receipt_);
  }

  // Must be called with no lock held. Gives every notice, and then rethrows the listener's first exception.
  GUIRA_NOINLINE void finish() { finish_inline(); }

  GUIRA_INLINE void finish_inline() {
    claim_expired_if_none_yet();
    dispose_of_removed();
    if (receipt_.contended) writer_.index_.spread();
    if (receipt_.out_of_memory) fail<std::bad_alloc>();
    if (listener_error_) std::rethrow_exception(listener_error_);
  }

 private:
  bool is_expired(const node& entry) const noexcept { return has_passed(entry.deadline(), receipt_.now); }

  GUIRA_INLINE bool replace(key_cursor at, node_owner<value_node>& fresh, cache_time end_of_life) {
    if (fresh->charge() > writer_.ledger_.max_weight()) [[unlikely]] {
      remove(at);
      return false;
    }
    writer_.expiry_.start(*fresh, end_of_life, receipt_.now);
    value_node* const old = at.node();
    at.put(*fresh);
    if (old == nullptr) {
      writer_.ledger_.add(*fresh.release(), receipt_);
    } else {
      writer_.ledger_.replace(*old, *fresh.release(), receipt_);
      removed_.push(*old);
    }
    return true;
  }

  GUIRA_INLINE void remove(key_cursor at) noexcept {
    value_node* const old = at.node();
    if (old == nullptr) return;
    at.erase();
    writer_.ledger_.remove(*old);
    removed_.push(*old);
  }

  // Every write removes a few expired entries, even a write that did not otherwise call the ledger.
  GUIRA_INLINE void claim_expired_if_none_yet() noexcept {
    if (receipt_.claimed.empty() && writer_.ledger_.has_expired_entries(receipt_.now)) [[unlikely]] {
      writer_.ledger_.claim_a_few_expired(receipt_);
    }
  }

  GUIRA_NOINLINE void abandon() noexcept { dispose_of_removed(); }

  GUIRA_INLINE void dispose_of_removed() noexcept {
    has_ended_ = true;
    node_list<node> to_retire;
    node_list<node> victims = erase_claimed(to_retire);
    victims.for_each([&](const node& each)
                         GUIRA_INLINE_LAMBDA { give_notice(each, removal_cause::evicted); });
    to_retire.append(victims);
    while (!removed_.empty()) {
      node& old = removed_.pop();
      if (cause_) give_notice(old, *cause_);
      if (old.state() != node_state::claimed || old.release_ownership()) to_retire.push(old);  // W3
    }
    writer_.disposal_.end_write(to_retire, writer_.ledger_.max_weight());
  }

  // Erases the claimed nodes from the index. Returns those that this write erased itself, for which it must
  // give notices (W2).
  GUIRA_INLINE node_list<node> erase_claimed(node_list<node>& to_retire) noexcept {
    if (receipt_.contended)
      receipt_.claimed.for_each([&](const node& each) { writer_.index_.prefetch(each); });
    node_list<node> erased;
    while (!receipt_.claimed.empty()) {
      node& victim = receipt_.claimed.pop();
      const eviction outcome = writer_.take_out_of_index(victim, receipt_.now);
      if (outcome == eviction::done) erased.push(victim);
      if (outcome == eviction::too_late && victim.release_ownership()) to_retire.push(victim);  // W3
    }
    return erased;
  }

  GUIRA_INLINE void give_notice(const node& gone, removal_cause cause_if_live) noexcept {
    writer_.disposal_.give_notice(gone, is_expired(gone) ? removal_cause::expired : cause_if_live,
                                  listener_error_);
  }

  cache_writer& writer_;
  ledger_receipt<node> receipt_;
  node_list<node, &node::previous> removed_;  // `next` may be in use by another write's claimed list
  std::optional<removal_cause> cause_;        // for live nodes in removed_; empty means no notice
  std::exception_ptr listener_error_;
  bool has_ended_ = false;
};

}  // namespace guira::detail
