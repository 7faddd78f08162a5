// The cache's operations, over its parts:
//
//   index    the cuckoo table, from key to node            index.hpp, node.hpp
//   locks    keep writers from a key during compute()      key_locks.hpp
//   ledger   weights, deadlines and the eviction policy    ledger.hpp, expiry.hpp, eviction.hpp
//   retired  frees nodes once no reader holds them         reclamation.hpp
//   waiters  those who wait for another's load             loading.hpp
//
// A hit finds the node without a lock, protects it, checks its deadline and marks it. A write (write.hpp)
// swaps the node under the key's bucket and tells the ledger; then, holding nothing, it erases what the
// ledger claimed, gives the removal notices and retires the nodes.
#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>

#include <guira/detail/cache/entry.hpp>
#include <guira/detail/cache/write.hpp>

namespace guira::detail {

template <class Key, class T, class Hash, class KeyEqual, class Tuning>
class cache_store {
  using parts = cache_parts<Key, T, Hash, KeyEqual, Tuning>;
  using write = cache_write<parts>;
  using key_node = typename parts::key_node;
  using value_node = typename parts::value_node;
  using placeholder = typename parts::placeholder;
  using owner = node_owner<value_node>;
  using cursor = typename parts::cursor;
  using guard = typename parts::guard;

 public:
  using entry = cache_entry<Key, T, typename Tuning::sync>;
  using lifetime = cache_time::duration;

  cache_store(cache_options<Key, T> settings, const Hash& hash, const KeyEqual& equal, cache_shape shape,
              const options& table_options = {})
      : parts_(std::move(settings), hash, equal, shape, table_options) {}

  std::size_t max_weight() const { return parts_.nodes.options().max_weight; }
  lifetime default_lifetime() const { return parts_.nodes.default_lifetime(); }
  auto live() const { return parts_.ledger.live(parts_.now_if_needed()); }
  cache_statistics statistics() const { return parts_.retired.statistics(); }

  template <class K>
  bool contains(const K& key) const {
    guard reader(parts_.retired);
    return find_live(query_for(key), reader) != nullptr;
  }

  template <class K, class F>
  bool visit(const K& key, F&& f) const {
    return use(query_for(key), f);
  }

  template <class K, class V>
  bool put(K&& key, V&& value, lifetime ttl) {
    const bool expires = ttl != lifetime::max();
    owner fresh = parts_.nodes.make(expires, std::forward<K>(key), std::forward<V>(value));
    const bool fits = parts_.nodes.weigh(*fresh);
    const auto query = query_for(fresh->key);
    write change(parts_);
    parts_.modify(query, [&](cursor& at) {
      fresh->set_deadline(deadline_after(change.read_clock(expires), ttl));
      if (fits) {
        change.store(at, fresh, query.hash);
      } else if (at.found()) {
        change.erase(at, removal_cause::replaced);
      }
    });
    change.finish();
    return fits;
  }

  template <class K>
  bool erase(const K& key) {
    bool was_live = false;
    write change(parts_);
    parts_.modify(query_for(key), [&](cursor& at) {
      if (!at.found()) return;
      change.read_clock();
      was_live = change.if_live(at.key()) != nullptr;
      change.erase(at, removal_cause::erased);
    });
    change.finish();
    return was_live;
  }

  template <class K, class F>
  void compute(const K& key, F&& f) {
    parts_.refuse_reentry();
    const auto query = query_for(key);
    write change(parts_);
    owner draft;
    {
      const mutex_guard turn(parts_.locks.of(query.hash));
      key_node* found = nullptr;
      parts_.modify(query, [&](cursor& at) { found = change.node_at(at); }, true);
      change.read_clock();
      entry handle(parts_.nodes, key, change.if_live(found), draft);
      const verdict outcome = run_callback(f, handle, found);
      if (outcome != verdict::erase || found != nullptr) commit(outcome, handle, query, change);
    }
    change.finish();
  }

  template <class K, class Load>
  T find_or_load(const K& key, Load&& load) {
    const auto query = query_for(key);
    std::optional<T> found;
    const auto copy = [&](const T& value) { found.emplace(value); };
    if (use(query, copy)) return *std::move(found);

    for (;;) {
      write change(parts_);
      own_load mine(parts_, query.hash);
      typename placeholder::shared_flight theirs;
      parts_.modify(query, [&](cursor& at) {
        change.read_clock();
        if (const value_node* stored = change.if_live(change.node_at(at))) {
          copy(stored->value);
        } else if (at.found() && at.key()->is_placeholder()) {
          theirs = static_cast<placeholder*>(at.key())->join();
        } else {
          mine.begin(at, key, change);
        }
      });
      if (found) return *std::move(found);
      if (!theirs) return mine.run(load, change);
      parts_.waiters.wait_for(*theirs, parts_.thread());
      // After a failure the waiters race again, each with its own loader.
      if (theirs->result) return *theirs->result;
    }
  }

  // f(key, value) returns whether to go on.
  template <class F>
  void for_each(F&& f) const {
    parts_.index.modify_each([&](cursor& at) {
      if (at.key()->is_placeholder() || parts_.nodes.is_expired(*at.key())) return true;
      const auto& stored = static_cast<const value_node&>(*at.key());
      return f(stored.key, stored.value);
    });
  }

  void clear() {
    parts_.refuse_reentry();
    write change(parts_);
    {
      const typename decltype(parts_.locks)::all_guard writers(parts_.locks);
      change.read_clock();
      parts_.index.modify_each([&](cursor& at) {
        change.erase(at, removal_cause::erased);
        return true;
      });
    }
    change.finish();
    parts_.retired.collect_all();
  }

  void purge() {
    parts_.refuse_reentry();
    const cache_time now = parts_.now_if_needed();
    for (bool more = true; more;) {
      write change(parts_);
      more = change.claim_expired(now);
      change.finish();
    }
    parts_.retired.collect_all();
  }

 private:
  // A load that this thread runs. However it ends, the placeholder goes and the waiters wake.
  class own_load {
   public:
    own_load(parts& shared, std::size_t hash) : parts_(shared), hash_(hash) {}
    own_load(const own_load&) = delete;
    own_load& operator=(const own_load&) = delete;

    ~own_load() {
      if (placeholder_ == nullptr) return;
      parts_.retired.home().load_failures.fetch_add(1, relaxed);
      if_still_wanted([](cursor& at) { at.erase(); });
      land(nullptr);
    }

    template <class K>
    void begin(cursor& at, const K& key, write& change) {
      auto fresh = std::make_unique<placeholder>(key, parts_.thread());
      change.store_placeholder(at, fresh.get());
      placeholder_ = fresh.release();
      parts_.retired.home().loads.fetch_add(1, relaxed);
    }

    template <class Load>
    T run(Load& load, write& change) {
      T value = load();
      const lifetime ttl = parts_.nodes.default_lifetime();
      const bool expires = ttl != lifetime::max();
      owner fresh = parts_.nodes.make(expires, placeholder_->key, std::as_const(value));
      const bool fits = parts_.nodes.weigh(*fresh);
      if_still_wanted([&](cursor& at) {
        if (!fits) return at.erase();
        fresh->set_deadline(deadline_after(change.read_clock(expires), ttl));
        change.store(at, fresh, hash_);
      });
      land(std::addressof(value));  // before the notices, since a listener may ask for this key
      change.finish();
      return value;
    }

   private:
    // A write to the key, or a clear(), has otherwise won over this load.
    template <class F>
    void if_still_wanted(const F& f) {
      parts_.modify(node_query{hash_, static_cast<key_node*>(placeholder_)}, [&](cursor& at) {
        if (at.found()) f(at);
      });
    }

    // The placeholder is out of the table, so nobody else can join.
    void land(const T* value) {
      if (placeholder_->awaited) {
        if (value != nullptr) placeholder_->awaited->result.emplace(*value);
        std::exchange(placeholder_->awaited, nullptr)->land();
      }
      parts_.retired.retire(*std::exchange(placeholder_, nullptr));
    }

    parts& parts_;
    const std::size_t hash_;
    placeholder* placeholder_ = nullptr;
  };

  template <class K>
  key_query<K> query_for(const K& key) const {
    return {parts_.hasher.of_key(key), key};
  }

  template <class K>
  GUIRA_INLINE value_node* find_live(key_query<K> query, guard& reader) const {
    // A miss by expiry needs a time from before the lookup: by a later one, a write may have renewed the key.
    for (cache_time before = cache_time::min();;) {
      key_node* found = nullptr;
      bool stale = false;
      reader.begin_lookup();
      parts_.index.lookup(guarded_query<K, guard>{{query.hash, query.key}, reader, stale},
                          own_callback{[&](key_node* stored) { found = stored; }});
      if (stale) continue;
      if (found == nullptr || found->is_placeholder()) return nullptr;
      if (const cache_time deadline = found->deadline(); deadline != never) {
        if (deadline <= before) return nullptr;
        before = parts_.nodes.now();
        if (deadline <= before) continue;
      }
      return static_cast<value_node*>(found);
    }
  }

  template <class K, class F>
  bool use(key_query<K> query, F& f) const {
    guard reader(parts_.retired);
    value_node* found = find_live(query, reader);
    if (found == nullptr) {
      parts_.retired.home().misses.fetch_add(1, relaxed);
      return false;
    }
    reader.count_hit();
    found->mark();
    const call_frame inside = parts_.enter_callback();
    f(std::as_const(found->value));
    return true;
  }

  // What a compute() comes to. To rehouse is to store the same value in a node that has room for a deadline.
  enum class verdict { keep, store, rehouse, erase, outweigh };

  template <class F>
  verdict run_callback(F& f, entry& handle, const key_node* found) {
    const call_frame inside = parts_.enter_callback();
    f(handle);
    if (handle.finish_draft()) return verdict::rehouse;
    if (handle.draft_) return parts_.nodes.weigh(*handle.draft_) ? verdict::store : verdict::outweigh;
    // A load goes on unless the callback said erase().
    const bool loading = found != nullptr && found->is_placeholder() && !handle.erased_;
    return handle.has_value() || loading ? verdict::keep : verdict::erase;
  }

  template <class K>
  void commit(verdict outcome, entry& handle, const key_query<K>& query, write& change) {
    if (outcome == verdict::keep) {
      value_node* stored = handle.stored_;
      if (stored == nullptr) return;
      stored->mark();
      if (*handle.deadline_ == stored->deadline() || change.reschedule(*stored, *handle.deadline_)) return;
      // The node was claimed under its old deadline while the callback ran, so the renewal needs a new one.
      if (!handle.rehouse()) return;
      outcome = verdict::rehouse;
    }
    const bool stores = outcome == verdict::store || outcome == verdict::rehouse;
    if (stores) change.read_clock(*handle.deadline_ != never);
    const auto apply = [&](cursor& at) {
      if (stores) {
        change.store(at, handle.draft_, query.hash, outcome == verdict::rehouse);
      } else if (at.found()) {
        change.erase(at, outcome == verdict::erase ? removal_cause::erased : removal_cause::replaced);
      }
    };
    parts_.modify(query, apply, true);
  }

  mutable parts parts_;
};

}  // namespace guira::detail
