// The implementation of guira::cache. This file puts its parts together, and each part owns its state:
//
//   index      the cuckoo table, from key to node               index.hpp, node.hpp, value_node.hpp
//   expiry     the clock, and the rules for deadlines           expiry.hpp
//   ledger     weights and deadlines; chooses victims           ledger.hpp, timer_tree.hpp, policy/
//   disposal   calls on_removal; frees removed nodes            disposal.hpp, reclaimer.hpp, hazards.hpp
//   writer     changes index and ledger together; key locks     writer.hpp, key_locks.hpp
//   loader     one load among racing callers; refresh           loader.hpp, load_waits.hpp
//
// The calls that need more than a few lines are in reader.hpp, compute.hpp and eraser.hpp.
//
// Terms used throughout this folder:
//   node       the allocation that holds one entry
//   live       not expired
//   charge     what an entry counts against max_weight: its weight, but at least 1
//   claim      to choose a node for eviction or expiry; the write that claimed it then erases it
//   retire     to pass a removed node to the reclaimer, which frees it once no reader is using it
//   notice     a call of the listener, which is the user's on_removal
#pragma once

#include <concepts>
#include <cstddef>
#include <exception>
#include <forward_list>
#include <optional>
#include <type_traits>
#include <utility>

#include <guira/detail/cache/compute.hpp>
#include <guira/detail/cache/eraser.hpp>
#include <guira/detail/cache/reader.hpp>

namespace guira::detail {

// Each is a power of two.
struct cache_shape {
  std::size_t thread_shards;
  std::size_t key_stripes;
};

template <class Key, class T, class Hash, class KeyEqual, tuning Tuning>
class cache_store {
  using sync = typename Tuning::sync;
  using value_node = cache_value_node<Key, T, sync>;
  using index = cache_index<value_node, Hash, KeyEqual, Tuning>;
  using writer = cache_writer<Key, T, index>;
  using write = typename writer::write;
  using key_cursor = typename index::key_cursor;

 public:
  using entry = cache_entry<Key, T, sync>;

  cache_store(cache_options<Key, T> settings, const Hash& hash, const KeyEqual& equal, cache_shape shape,
              const options& table_options = {})
      : index_(hash, equal, table_options),
        expiry_(std::move(settings.clock), to_lifetime(settings.ttl), to_lifetime(settings.idle_ttl),
                to_lifetime(settings.refresh_after)),
        nodes_(std::move(settings.weigher), settings.favour_small, expiry_.entries_age()),
        counters_(shape.thread_shards),
        disposal_(std::move(settings.on_removal), counters_, hazards_, shape.thread_shards),
        writer_(index_, ledger_, expiry_, disposal_, shape.key_stripes),
        loader_(index_, writer_, nodes_, expiry_, counters_, shape.key_stripes),
        ledger_(settings.max_weight, nodes_.gives_priorities(), shape.thread_shards) {}

  cache_store(const cache_store&) = delete;
  cache_store& operator=(const cache_store&) = delete;
  ~cache_store() { ledger_.free_entries(typename disposal<Key, T, sync>::free_node{}); }

  lifetime default_ttl() const noexcept { return expiry_.default_ttl(); }
  std::size_t max_weight() const noexcept { return ledger_.max_weight(); }
  cache_statistics statistics() const noexcept { return counters_.sum(); }

  bool empty() const { return !ledger_.has_live_entries(expiry_.now_if_needed()); }
  entry_totals live_totals() const { return ledger_.live_totals(expiry_.now_if_needed()); }

  template <class K>
  bool contains(const K& key) const {
    return make_reader().peek(index_.query_for(key)) != nullptr;
  }

  template <class K, std::invocable<const T&> F>
  GUIRA_INLINE bool visit(const K& key, F&& f) const {
    auto reader = make_reader();
    const key_query<K> query = index_.query_for(key);
    const value_node* const found = reader.use(query);
    if constexpr (borrowing<T>) {
      return show_held(reader, query, found,
                       [&](const value_node& held) { static_cast<void>(f(held.value)); });
    } else {
      if (found == nullptr) return false;
      const frame inside = index_.get_gate().enter();
      static_cast<void>(f(found->value));
      return true;
    }
  }

  template <class K>
  GUIRA_INLINE std::optional<T> find(const K& key) const {
    auto reader = make_reader();
    const value_node* const found = reader.use(index_.query_for(key));
    return found != nullptr ? copy_value(*found) : std::nullopt;
  }

  template <class K, std::invocable<load_context&> Load>
  std::optional<T> find_or_load(const K& key, const Load& load, bool may_be_empty) {
    const key_query<K> query = index_.query_for(key);
    {
      auto reader = make_reader();
      if (value_node* const found = reader.use(query)) {
        return reader.is_due_for_refresh(*found) ? loader_.refresh(*found, load) : copy_value(*found);
      }
    }
    return loader_.load(query, load, may_be_empty);
  }

  template <class K, class V>
  bool put(K&& key, V&& value, lifetime ttl) {
    index_.get_gate().refuse_reentry();  // before the arguments are moved from
    auto fresh = nodes_.make(ttl != for_ever, std::forward<K>(key), std::forward<V>(value));
    return put_node(fresh, ttl);
  }

  template <class K>
  bool erase(const K& key) {
    return make_eraser().erase(index_.query_for(key));
  }

  template <class K, std::invocable<entry&> F>
  auto compute(const K& key, F& f) {
    return cache_compute<writer>(index_.get_gate(), writer_, loader_, nodes_, expiry_, index_.query_for(key))
        .run(f);
  }

  // f(key, value) returns whether to go on.
  template <std::predicate<const Key&, const T&> F>
  void for_each(F f) const {
    bool goes_on = true;
    const auto show = [&](const value_node& each) {
      goes_on = expiry_.is_expired(each) || f(each.key, each.value);
    };
    std::forward_list<locked_node<index>> locked;
    index_.read_each([&](const value_node& each) {
      if (borrowing<T> && writer_.is_locked(each)) {
        locked.emplace_front(hazards_, each);
      } else {
        show(each);
      }
      return goes_on;
    });
    if constexpr (borrowing<T>) {
      for (; goes_on && !locked.empty(); locked.pop_front()) {
        const value_node& seen = locked.front().node;
        auto reader = make_reader();
        show_held(reader, detail::query_for_key_of(seen), &seen, show);
      }
    }
  }

  template <std::predicate<const Key&, const T&> Predicate>
  std::size_t erase_if(Predicate& doomed) {
    return make_eraser().erase_if([&](const value_node& each) {
      return !expiry_.is_expired(each) && static_cast<bool>(doomed(each.key, each.value));
    });
  }

  void clear() {
    index_.get_gate().refuse_reentry();
    const free_afterwards retired{disposal_};
    make_eraser().clear();
  }

  void purge() {
    index_.get_gate().refuse_reentry();
    drop_in_batches(&write::drop_batch_of_expired, expiry_.now_if_needed());
  }

  void set_max_weight(std::size_t bound) {
    index_.get_gate().refuse_reentry();
    const cache_time now = expiry_.now_if_needed();
    ledger_.set_max_weight(bound);
    drop_in_batches(&write::drop_batch_over_bound, now);
  }

 private:
  // Frees the retired nodes at the end of a scope, even if the listener throws.
  struct free_afterwards {
    ~free_afterwards() { of.free_retired(); }

    disposal<Key, T, sync>& of;
  };

  cache_eraser<writer> make_eraser() noexcept { return {index_, hazards_, writer_, loader_}; }

  GUIRA_INLINE cache_reader<index> make_reader() const noexcept {
    return {index_, hazards_, expiry_, ledger_, counters_};
  }

  // Calls f on the key's node while it is held still, and returns whether there is one. `found` is the node
  // that the key had a moment ago, or null.
  template <class K, std::invocable<const value_node&> F>
  bool show_held(cache_reader<index>& reader, key_query<K> query, const value_node* found, F f) const {
    return writer_.hold_still(found, f, [&] { return reader.peek(query); });
  }

  // A non-trivial copy constructor is the user's code, so it runs in a frame, which refuses re-entry.
  GUIRA_INLINE std::optional<T> copy_value(const value_node& found) const {
    if constexpr (std::is_trivially_copy_constructible_v<T>) {
      return std::optional<T>(std::in_place, found.value);
    } else {
      const frame inside = index_.get_gate().enter();
      return std::optional<T>(std::in_place, found.value);
    }
  }

  GUIRA_NOINLINE bool put_node(node_owner<value_node>& fresh, lifetime ttl) {
    nodes_.weigh(*fresh);
    const key_query<Key> query = index_.query_for(fresh->key);
    fresh->set_hash(query.hash);
    bool stored = false;
    write own_write(writer_);
    writer_.with_key_inline(query, [&](key_cursor at) GUIRA_INLINE_LAMBDA {
      const cache_time now = own_write.read_clock(ttl != for_ever);
      loader_.cancel(query);
      stored = own_write.store(at, fresh, deadline_after(now, ttl));
    });
    own_write.finish_inline();
    return stored;
  }

  // Runs every batch even if the listener throws, and then rethrows the first exception.
  void drop_in_batches(bool (write::*drop_batch)(cache_time), cache_time now) {
    std::exception_ptr first_error;
    for (bool more = true; more;) {
      write own_write(writer_);
      more = (own_write.*drop_batch)(now);
      GUIRA_TRY {
        own_write.finish();
      } GUIRA_CATCH(...) {
        if (!first_error) first_error = std::current_exception();
      }
    }
    disposal_.free_retired();
    if (first_error) std::rethrow_exception(first_error);
  }

  index index_;
  expiry_rules<sync> expiry_;
  const node_factory<Key, T, sync> nodes_;
  // Some members are mutable because const lookups set hazard pointers, count hits, wait for a compute() and
  // extend deadlines.
  mutable hazard_domain<sync> hazards_{index_.reader_lines()};
  mutable cache_counters<sync> counters_;
  disposal<Key, T, sync> disposal_;
  mutable writer writer_;
  cache_loader<writer> loader_;
  mutable cache_ledger<sync> ledger_;
};

}  // namespace guira::detail
