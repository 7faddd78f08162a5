// One write to the cache, from the change under the key's bucket to the removal notices.
//
//  W1. The table and the ledger change together, under the key's bucket, except that a claimed node stays in
//      the table until its claimer gets to it. Locks go in the order: key lock, bucket, ledger, lane.
//  W2. Whoever takes a value out of the table gives its notice, so there is exactly one.
//  W3. A node is retired by the last of its owners: its remover, and its claimer if that is another write.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstddef>
#include <exception>
#include <new>
#include <optional>
#include <type_traits>
#include <utility>

#include <guira/detail/cache/factory.hpp>
#include <guira/detail/cache/index.hpp>
#include <guira/detail/cache/key_locks.hpp>
#include <guira/detail/cache/ledger.hpp>
#include <guira/detail/cache/loading.hpp>
#include <guira/detail/cache/reclamation.hpp>
#include <guira/detail/platform/exceptions.hpp>
#include <guira/detail/platform/thread_record.hpp>

namespace guira::detail {

// Each is a power of two.
struct cache_shape {
  std::size_t thread_slots;
  std::size_t key_locks;
};

// What all of a cache's operations share.
template <class Key, class T, class Hash, class KeyEqual, class Tuning>
struct cache_parts {
  using sync = typename Tuning::sync;
  using node = cache_node<sync>;
  using key_node = cache_key_node<Key, sync>;
  using value_node = cache_value_node<Key, T, sync>;
  using placeholder = placeholder_node<Key, T, sync>;
  using index_type = node_index<key_node, Hash, KeyEqual, Tuning>;

  static_assert(index_type::config::keeps_hashes, "else the table follows pointers that nothing protects");

  struct free_node {
    void operator()(node* unused) const noexcept {
      if (unused->is_placeholder()) {
        delete static_cast<placeholder*>(unused);
      } else {
        value_node::destroy(static_cast<value_node*>(unused));
      }
    }
  };

  using cursor = typename index_type::cursor;
  using guard = typename reclaimer<sync, free_node>::guard;

  cache_parts(cache_options<Key, T> settings, const Hash& key_hash, const KeyEqual& equal, cache_shape shape,
              const options& table_options)
      : hasher{key_hash, spread_seed(table_options.seed.value_or(random_seed()))},
        index(table_options, hasher, {equal}, {}),
        nodes(std::move(settings)),
        locks(shape.key_locks),
        ledger(nodes.options().max_weight, shape.thread_slots),
        retired(shape.thread_slots, nodes.options().max_weight) {}

  ~cache_parts() { ledger.release_all(free_node{}); }

  // A cache that has never held a deadline never reads the clock.
  cache_time now_if_needed() const { return has_deadlines.load(relaxed) ? nodes.now() : cache_time::min(); }

  // Runs f(cursor&) under the key's bucket, once no compute() or clear() has the key, unless the caller is
  // that compute(). A node_query cannot insert.
  template <class Query>
  GUIRA_NOINLINE void modify(const Query& query, cursor_callback<cursor> f, bool has_key_lock = false) {
    constexpr intent purpose = std::is_same_v<Query, node_query> ? intent::change : intent::any;
    std::optional<mutex_guard<sync>> turn;
    for (;; has_key_lock = true) {
      const bool done = index.template modify<purpose>(query, [&](cursor& at) {
        if (!has_key_lock && locks.is_held(query.hash)) return false;
        f(at);
        return true;
      });
      if (done) return;
      turn.emplace(locks.of(query.hash));
    }
  }

  // The table's gate refuses re-entry into the cache too.
  thread_record& thread() const { return index.entrance().calling_thread(); }
  call_frame enter_callback() const { return index.entrance().enter(); }
  void refuse_reentry() const { index.entrance().refuse_reentry(); }

  const node_hash<key_node, Hash> hasher;
  index_type index;
  const node_factory<Key, T, sync> nodes;
  typename sync::template atomic<bool> has_deadlines{false};
  key_locks<sync> locks;
  cache_ledger<sync> ledger;
  reclaimer<sync, free_node> retired;
  waiting_room<sync> waiters;
};

template <class Parts>
class cache_write {
  using node = typename Parts::node;
  using key_node = typename Parts::key_node;
  using value_node = typename Parts::value_node;
  using cursor = typename Parts::cursor;

 public:
  explicit cache_write(Parts& parts) : parts_(parts) {}
  cache_write(const cache_write&) = delete;
  cache_write& operator=(const cache_write&) = delete;

  // An exception already on its way takes precedence over the listener's.
  ~cache_write() { settle(); }

  // Once the key is held, since the wait for it may be long. A write that brings a deadline says so.
  cache_time read_clock(bool brings_deadline = false) {
    if (brings_deadline && !parts_.has_deadlines.load(relaxed)) {
      parts_.has_deadlines.store(true, relaxed);
    }
    return receipt_.now = parts_.now_if_needed();
  }

  static key_node* node_at(cursor& at) { return at.found() ? at.key() : nullptr; }

  value_node* if_live(key_node* found) const {
    if (found == nullptr || found->is_placeholder() || is_expired(*found)) return nullptr;
    return static_cast<value_node*>(found);
  }

  // Takes `fresh` unless it throws. If it is only the old value `rehoused`, nothing has left the cache.
  void store(cursor& at, node_owner<value_node>& fresh, std::size_t hash, bool rehoused = false) {
    key_node* old = exchange(at, fresh.get());
    parts_.ledger.add(*fresh.release(), hash, old, receipt_,
                      [&](node& victim) { return parts_.hasher(static_cast<key_node*>(&victim)); });
    if (old != nullptr) add_departure(*old, rehoused ? unannounced : list_for(*old, removal_cause::replaced));
  }

  // The key must be absent or expired.
  void store_placeholder(cursor& at, key_node* placeholder) {
    if (key_node* old = exchange(at, placeholder)) depart(*old, removal_cause::expired);
  }

  void erase(cursor& at, removal_cause cause) {
    key_node* old = at.key();
    at.erase();
    if (!old->is_placeholder()) depart(*old, cause);
  }

  bool reschedule(value_node& stored, cache_time deadline) {
    read_clock(true);
    stored.set_deadline(deadline);
    return parts_.ledger.reschedule(stored, receipt_);
  }

  // False if nothing had expired by `now`.
  bool claim_expired(cache_time now) {
    receipt_.now = now;
    return parts_.ledger.purge_some(receipt_);
  }

  // Under no lock. Throws the listener's first exception, once every notice has been given.
  void finish() {
    settle();
    parts_.retired.count_write();
    if (receipt_.contended_entries > 0) spread_table(receipt_.contended_entries);
    if (receipt_.out_of_memory) fail<std::bad_alloc>();
    if (listener_error_) std::rethrow_exception(listener_error_);
  }

 private:
  // There is a list of departures for each removal_cause, and this one.
  static constexpr std::size_t unannounced = 4;

  bool is_expired(const node& entry) const { return has_expired(entry.deadline(), receipt_.now); }

  // Returns the value that `fresh` replaces, if any.
  static key_node* exchange(cursor& at, key_node* fresh) {
    if (!at.found()) {
      at.emplace(fresh);
      return nullptr;
    }
    key_node* old = at.key();
    at.replace_key(fresh);
    return old->is_placeholder() ? nullptr : old;
  }

  std::size_t list_for(const node& old, removal_cause cause_if_live) const {
    return static_cast<std::size_t>(is_expired(old) ? removal_cause::expired : cause_if_live);
  }

  void depart(node& old, removal_cause cause) {
    parts_.ledger.remove(old);
    add_departure(old, list_for(old, cause));
  }

  void add_departure(node& old, std::size_t list) {
    old.previous = std::exchange(departures_[list], &old);
    has_departures_ = true;
  }

  // A small table is a few cache lines, which all cores would be reading and writing at once.
  void spread_table(std::size_t entries) {
    constexpr std::size_t spread = 8;
    constexpr std::size_t large_enough = 1 << 15;
    GUIRA_TRY {
      parts_.index.reserve(std::min(std::bit_ceil(entries) * spread, large_enough));
    } GUIRA_CATCH(const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the table works as it is
    }
  }

  void settle() noexcept {
    if (receipt_.claimed != nullptr) erase_claimed();
    if (!std::exchange(has_departures_, false)) return;
    for (std::size_t list = 0; list < departures_.size(); ++list) {
      while (departures_[list] != nullptr) {
        node& old = *std::exchange(departures_[list], departures_[list]->previous);
        if (list != unannounced) announce(static_cast<value_node&>(old), static_cast<removal_cause>(list));
        if (old.place != node_place::claimed || old.let_go()) parts_.retired.retire(old);  // W3
      }
    }
  }

  // The victims stay in the chain that the ledger made, all the way to the reclaimer: other cores may be
  // reading their neighbours in memory, which makes each write to them dear.
  void erase_claimed() noexcept {
    node* first = std::exchange(receipt_.claimed, nullptr);
    for (node* later = first->next; later != nullptr; later = later->next) {
      parts_.index.prefetch(static_cast<key_node*>(later));
    }
    for (node** link = &first; *link != nullptr;) {
      node& victim = **link;
      if (erase_from_table(static_cast<key_node&>(victim))) {
        link = &victim.next;
      } else {
        *link = victim.next;
        if (victim.let_go()) parts_.retired.retire(victim);  // W3
      }
    }
    for (node* each = first; each != nullptr; each = each->next) {
      announce(static_cast<value_node&>(*each),
               is_expired(*each) ? removal_cause::expired : removal_cause::evicted);
    }
    if (first != nullptr) parts_.retired.retire_chain(*first);
  }

  bool erase_from_table(key_node& victim) {
    bool erased = false;
    parts_.modify(node_query{parts_.hasher(&victim), &victim}, [&](cursor& at) {
      erased = at.found();
      if (erased) at.erase();
    });
    return erased;
  }

  void announce(const value_node& old, removal_cause cause) noexcept {
    auto& counts = parts_.retired.home();
    if (cause == removal_cause::evicted) counts.evictions.fetch_add(1, relaxed);
    if (cause == removal_cause::expired) counts.expirations.fetch_add(1, relaxed);
    const auto& listener = parts_.nodes.options().on_removal;
    if (!listener) return;
    GUIRA_TRY {
      listener(old.key, old.value, cause);
    } GUIRA_CATCH(...) {
      if (!listener_error_) listener_error_ = std::current_exception();
    }
  }

  Parts& parts_;
  ledger_receipt<node> receipt_;
  std::array<node*, unannounced + 1> departures_{};  // each chained by `previous`
  bool has_departures_ = false;
  std::exception_ptr listener_error_;
};

}  // namespace guira::detail
