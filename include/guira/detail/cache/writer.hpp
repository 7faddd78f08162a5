// Changes the cache. A write swaps a node under its key's bucket and tells the ledger. Then, holding nothing,
// it erases what the ledger claimed, gives the removal notices and retires the nodes.
//
//  W1. The index and the ledger change together, under the key's bucket, except that a claimed node stays in
//      the index until its claimer gets to it. Locks go in the order: bucket, key stripe or ledger, buffer.
//  W2. Whoever takes a value out of the index gives its notice, so there is exactly one.
//  W3. A node is retired by the last of its owners: its remover, and its claimer if that is another write.
#pragma once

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
  using place = typename Index::place;
  using value_node = typename Index::node_type;
  using locks = key_locks<Key, sync>;

  class write;

  cache_writer(Index& index, cache_ledger<sync>& ledger, expiry_rules<sync>& expiry,
               disposal<Key, T, sync>& removed, std::size_t stripe_count)
      : index_(index), ledger_(ledger), expiry_(expiry), disposal_(removed), locks_(stripe_count) {}

  // Calls f under the key's bucket, once no compute() or clear() has the key. The index's write path is
  // large, so it is compiled once, and not for each f.
  template <class K>
  GUIRA_NOINLINE void with_key(const key_query<K>& query, function_ref<void(place)> f) {
    for (;;) {
      std::optional<typename locks::obstacle> met;
      with_bucket(query, [&](place at) {
        if (locks_.may_be_locked(query.hash)) {
          met = locks_.obstacle_for(query.hash, [&](const Key& key) { return index_.matches(key, query); });
        }
        if (!met) f(at);
      });
      if (!met) return;
      locks_.wait_for(*met);
    }
  }

  // The same, with f and the write path inline for as long as no key of the stripe is locked.
  template <class K, std::invocable<place> F>
  GUIRA_INLINE void with_key_inline(const key_query<K>& query, const F& f) {
    const bool is_done = index_.modify(query, [&](place at) GUIRA_INLINE_LAMBDA {
      if (locks_.may_be_locked(query.hash)) [[unlikely]] {
        return false;
      }
      f(at);
      return true;
    });
    if (!is_done) with_key(query, f);
  }

  // Under the node's bucket: whether a compute() has its key.
  bool is_locked(const value_node& stored) noexcept { return locks_.is_locked(stored); }

  // While the result lives, with_key() waits.
  mutex_guard<sync> lock_all_keys() noexcept { return mutex_guard(locks_.lock_of_all_keys()); }

 private:
  enum class eviction { done, handed_over, too_late };

  GUIRA_NOINLINE eviction take_out_of_index(cache_node<sync>& victim) noexcept {
    eviction outcome = eviction::too_late;
    index_.modify_if_present(victim, [&](place at) GUIRA_INLINE_LAMBDA {
      outcome = locks_.try_hand_over(victim) ? eviction::handed_over : eviction::done;
      if (outcome == eviction::done) at.erase();
    });
    return outcome;
  }

  template <class K>
  GUIRA_NOINLINE void with_bucket(const key_query<K>& query, function_ref<void(place)> f) {
    index_.modify(query, f);
  }

  Index& index_;
  cache_ledger<sync>& ledger_;
  expiry_rules<sync>& expiry_;
  disposal<Key, T, sync>& disposal_;
  locks locks_;
};

// One call's changes. It ends with finish(), or else with an exception, which then takes precedence over the
// listener's.
template <class Key, class T, class Index>
class cache_writer<Key, T, Index>::write {
  using node = cache_node<sync>;

 public:
  explicit write(cache_writer& writer) noexcept : writer_(writer) {}
  write(const write&) = delete;
  write& operator=(const write&) = delete;

  GUIRA_INLINE ~write() {
    if (!is_settled_) abandon();
  }

  // Once the key is held, since the wait for it may be long. A write that brings a deadline says so.
  GUIRA_INLINE cache_time read_clock(bool brings_deadline = false) {
    if (brings_deadline) writer_.expiry_.expect_deadlines();
    return visit_.now = writer_.expiry_.now_if_needed();
  }

  bool is_live(const value_node* found) const noexcept { return found != nullptr && !is_expired(*found); }

  // Takes `fresh`, unless it throws or returns false: `fresh` outweighs the cache, and the old value is gone.
  GUIRA_INLINE bool store(place at, node_owner<value_node>& fresh, cache_time end_of_life) {
    cause_ = removal_cause::replaced;
    return replace(at, fresh, end_of_life);
  }

  // For a copy of the stored value, so nothing leaves the cache.
  void store_copy(place at, node_owner<value_node>& copy, cache_time end_of_life) {
    if (!replace(at, copy, end_of_life)) cause_ = removal_cause::evicted;
  }

  // Does nothing if the key is absent. All that one write erases has the same cause.
  void erase(place at) noexcept {
    cause_ = removal_cause::erased;
    remove(at);
  }

  // Under the key's bucket. The key must be unlocked again before finish().
  void lock_key(typename locks::holder& locker) noexcept { writer_.locks_.lock(locker); }

  void unlock_key(typename locks::holder& locker) noexcept {
    if (node* const victim = writer_.locks_.unlock(locker)) visit_.claimed.push(*victim);
  }

  // The next three are for the holder of the key's lock.
  void with_locked_key(key_query<Key> query, function_ref<void(place)> f) { writer_.with_bucket(query, f); }

  void use(value_node& stored) noexcept {
    writer_.ledger_.note_use(stored);
    if (writer_.expiry_.needs_renewal(stored, visit_.now))
      writer_.ledger_.renew(stored, visit_.now, writer_.expiry_);
  }

  // False if that takes a new node: this one has no timer, or has been claimed under its old deadline.
  bool try_set_end_of_life(value_node& stored, cache_time end) noexcept {
    return stored.has_timer() && writer_.ledger_.set_end_of_life(stored, end, writer_.expiry_, visit_);
  }

  // These two return whether more is left.
  bool drop_batch_of_expired(cache_time now) noexcept {
    visit_.now = now;
    return writer_.ledger_.claim_batch_of_expired(visit_);
  }

  bool drop_batch_over_bound(cache_time now) noexcept {
    visit_.now = now;
    return writer_.ledger_.claim_batch_over_bound(visit_);
  }

  // Under no lock. Throws the listener's first exception, once every notice has been given.
  GUIRA_NOINLINE void finish() { finish_inline(); }

  GUIRA_INLINE void finish_inline() {
    if (visit_.claimed.empty() && writer_.ledger_.has_expired_entries(visit_.now)) [[unlikely]] {
      writer_.ledger_.claim_a_few_expired(visit_);
    }
    settle();
    if (visit_.contended) writer_.index_.spread();
    if (visit_.out_of_memory) fail<std::bad_alloc>();
    if (listener_error_) std::rethrow_exception(listener_error_);
  }

 private:
  bool is_expired(const node& entry) const noexcept { return has_passed(entry.deadline(), visit_.now); }

  GUIRA_INLINE bool replace(place at, node_owner<value_node>& fresh, cache_time end_of_life) {
    if (fresh->charge() > writer_.ledger_.max_weight()) [[unlikely]] {
      remove(at);
      return false;
    }
    writer_.expiry_.start(*fresh, end_of_life, visit_.now);
    value_node* const old = at.node();
    at.put(*fresh);
    if (old == nullptr) {
      writer_.ledger_.add(*fresh.release(), visit_);
    } else {
      writer_.ledger_.replace(*old, *fresh.release(), visit_);
      removed_.push(*old);
    }
    return true;
  }

  GUIRA_INLINE void remove(place at) noexcept {
    value_node* const old = at.node();
    if (old == nullptr) return;
    at.erase();
    writer_.ledger_.remove(*old);
    removed_.push(*old);
  }

  GUIRA_NOINLINE void abandon() noexcept { settle(); }

  GUIRA_INLINE void settle() noexcept {
    is_settled_ = true;
    node_list<node> gone = erase_claimed();
    gone.for_each([&](const node& victim)
                      GUIRA_INLINE_LAMBDA { give_notice(victim, removal_cause::evicted); });
    while (!removed_.empty()) {
      node& old = removed_.pop();
      if (cause_) give_notice(old, *cause_);
      if (old.state() != node_state::claimed || old.release_share()) gone.push(old);  // W3
    }
    gone.append(shared_);
    writer_.disposal_.end_write(gone, writer_.ledger_.max_weight());
  }

  // Returns the victims that it took out of the index itself.
  GUIRA_INLINE node_list<node> erase_claimed() noexcept {
    if (visit_.contended) {
      visit_.claimed.for_each([&](const node& each) { writer_.index_.prefetch(each); });
    }
    node_list<node> erased;
    while (!visit_.claimed.empty()) {
      node& victim = visit_.claimed.pop();
      const eviction outcome = writer_.take_out_of_index(victim);
      if (outcome == eviction::done) erased.push(victim);
      if (outcome == eviction::too_late && victim.release_share()) shared_.push(victim);  // W3
    }
    return erased;
  }

  GUIRA_INLINE void give_notice(const node& gone, removal_cause cause_if_live) noexcept {
    writer_.disposal_.give_notice(gone, is_expired(gone) ? removal_cause::expired : cause_if_live,
                                  listener_error_);
  }

  cache_writer& writer_;
  ledger_visit<node> visit_;
  node_list<node, &node::previous> removed_;  // by `previous`, since a claimer may have one by `next`
  std::optional<removal_cause> cause_;        // of those, if they are live; none if they were only copied
  node_list<node> shared_;                    // victims whose notice another write has given
  std::exception_ptr listener_error_;
  bool is_settled_ = false;
};

}  // namespace guira::detail
