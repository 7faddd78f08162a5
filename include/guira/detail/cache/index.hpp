// The cuckoo table as the cache uses it: a set of pointers to nodes, searched by the nodes' keys.
#pragma once

#include <algorithm>
#include <bit>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <type_traits>

#include <guira/detail/cache/hazards.hpp>
#include <guira/detail/cache/node.hpp>
#include <guira/detail/cache/value_node.hpp>
#include <guira/detail/platform/function_ref.hpp>
#include <guira/detail/table.hpp>
#include <guira/hash.hpp>

namespace guira::detail {

// What a slot of the table holds. It stores no hash: the table reads the hash from the node, under the
// bucket's lock.
template <class Node>
struct node_pointer {
  Node* node;
};

template <class Node>
inline constexpr bool has_pointers<node_pointer<Node>> = true;

// Finds the node with this key, for a writer. The table compares under the bucket's lock.
template <class K>
struct key_query {
  std::uint32_t hash;
  const K& key;
};

// The query for a stored node's own key, which needs no hashing. It refers to the node.
template <class Key, class T, sync_policy Sync>
key_query<Key> query_for_key_of(const cache_value_node<Key, T, Sync>& stored) noexcept {
  return {stored.hash(), stored.key};
}

// Finds the node with this key, for a reader, which protects each candidate with a hazard pointer before it
// compares keys. If a candidate may already have been freed, the comparison sets `stale` and ends the search.
template <class K, class Hazard>
struct guarded_query : key_query<K> {
  Hazard& hazard;
  bool& stale;
};

// Finds the first node with the key's fingerprint, without dereferencing the pointer.
struct candidate_query {
  std::uint32_t hash;
};

// Finds this very node.
struct node_query {
  std::uint32_t hash;
  const void* node;
};

struct query_hash {
  using is_transparent = void;
  using is_avalanching = void;

  template <class Node>
  std::size_t operator()(node_pointer<Node> stored) const noexcept {
    return stored.node->hash();
  }

  template <class Query>
    requires requires(Query& query) { query.hash; }
  std::size_t operator()(const Query& query) const noexcept {
    return query.hash;
  }
};

template <class Node, class KeyEqual>
struct query_equal {
  using is_transparent = void;

  bool operator()(node_pointer<Node> stored, node_pointer<Node> other) const noexcept {
    return stored.node == other.node;
  }
  bool operator()(node_pointer<Node> stored, const node_query& query) const noexcept {
    return stored.node == query.node;
  }

  bool operator()(node_pointer<Node> /*stored*/, candidate_query /*query*/) const noexcept { return true; }

  template <class K>
  GUIRA_INLINE bool operator()(node_pointer<Node> stored, const key_query<K>& query) const {
    return stored.node->hash() == query.hash && keys_equal(equal, stored.node->key, query.key);
  }

  template <class K, class Hazard>
  GUIRA_INLINE bool operator()(node_pointer<Node> stored, const guarded_query<K, Hazard>& query) const {
    if (query.hazard.try_protect(stored.node)) [[likely]] {
      return (*this)(stored, static_cast<const key_query<K>&>(query));
    }
    return query.stale = true;
  }

  GUIRA_NO_UNIQUE_ADDRESS KeyEqual equal;
};

}  // namespace guira::detail

// An unlocked comparison follows the pointer only once a hazard pointer protects it.
template <class Node, class KeyEqual>
struct guira::is_self_contained_key<guira::detail::node_pointer<Node>,
                                    guira::detail::query_equal<Node, KeyEqual>> : std::true_type {};

namespace guira::detail {

template <class Node, class Hash, class KeyEqual, tuning Tuning>
class cache_index {
  using pointer = node_pointer<Node>;
  using table_type =
      table<pointer, void, query_hash, query_equal<Node, KeyEqual>, std::allocator<pointer>, Tuning>;

  static_assert(table_type::config::optimistic && table_type::config::hashes_under_lock,
                "else the table would follow pointers that nothing protects");

 public:
  using sync = typename Tuning::sync;
  using node_type = Node;
  using hazard = typename hazard_domain<sync>::pointer;

  // A key's position in the index, whether or not the key is present. Valid while a writer holds its bucket's
  // lock.
  class key_cursor {
   public:
    GUIRA_INLINE explicit key_cursor(typename table_type::cursor& at) noexcept : at_(at) {}

    GUIRA_INLINE Node* node() const noexcept { return at_.found() ? at_.key().node : nullptr; }
    GUIRA_INLINE void put(Node& fresh) {
      if (at_.has_stored_entry()) return at_.revive(pointer{&fresh});
      at_.emplace_absent(pointer{&fresh});
    }
    GUIRA_INLINE void erase() noexcept { at_.erase(); }

   private:
    typename table_type::cursor& at_;
  };

  cache_index(const Hash& hash, const KeyEqual& equal, const options& table_options)
      : hash_(hash), seed_(seed_from(table_options)), table_(table_options, {}, {equal}, {}) {}

  // The table's gate refuses re-entry into the cache too.
  gate<sync>& get_gate() const noexcept { return table_.state().gate; }
  visible_readers<sync>& reader_lines() const noexcept { return table_.state().buckets.readers(); }

  template <class K>
  GUIRA_INLINE key_query<K> query_for(const K& key) const {
    const std::uint64_t bits = hash_with_seed(hash_, key, seed_);
    return {static_cast<std::uint32_t>((avalanching<Hash> ? reseed(bits, seed_) : mix(bits, seed_)) >> 32),
            key};
  }

  template <class Key, class K>
  GUIRA_INLINE bool matches(const Key& key, const key_query<K>& query) const {
    return keys_equal(table_.key_eq().equal, key, query.key);
  }

  // The fast path of find(): tries only the first fingerprint match in the key's home bucket. Returns false
  // if that does not settle the lookup, and the caller must use find().
  template <class K>
  GUIRA_INLINE bool try_find(key_query<K> query, hazard& guard, Node*& found) const {
    guard.begin_lookup();
    auto& table = table_.state();
    const candidate_query wanted{query.hash};
    const mixed_hash hash = table.keys.hash_of(wanted);
    lookup<typename table_type::config, false> first(table, table.gate.try_enter());
    const shape_stamp now = table.buckets.stamp();
    if (GUIRA_RARE(first.slot == nullptr || !now.is_fast())) return false;
    const bucket_snapshot<sync> home{now, table.home_of(now, hash)};
    const unsigned candidates = home.state.matching_bytes(hash);
    if (candidates == 0) return !home.state.may_be_away(hash) && table.buckets.is_unchanged(home);
    home.place.prefetch_slots_for(hash);
    if (first.examine(home, candidates, wanted, hash) != answer::hit) return false;
    found = (*first.item).node;
    return guard.try_protect(found) && found->hash() == query.hash && matches(found->key, query);
  }

  // Takes no lock. The result is null, or protected by `guard`.
  template <class K>
  Node* find(key_query<K> query, hazard& guard) const {
    for (;;) {
      Node* found = nullptr;
      bool stale = false;
      guard.begin_lookup();
      look_up(table_.state(), guarded_query<K, hazard>{{query.hash, query.key}, guard, stale},
              internal_callback{[&](pointer stored) { found = stored.node; }});
      if (!stale) [[likely]] {
        return found;
      }
    }
  }

  // Calls f with the key's bucket locked, whether the key is there or not.
  template <class K, std::invocable<key_cursor> F>
  GUIRA_INLINE auto modify(const key_query<K>& query, F f) {
    return write_key(table_.state(), query, [f](auto& at) GUIRA_INLINE_LAMBDA { return f(key_cursor(at)); });
  }

  // If the node is still in the index, calls f with its bucket locked. Returns whether it called f.
  template <std::invocable<key_cursor> F>
  GUIRA_INLINE bool modify_if_present(const cache_node<sync>& wanted, F f) {
    return write_key<intent::change>(table_.state(), query_for_node(wanted),
                                     [f](auto& at) GUIRA_INLINE_LAMBDA {
                                       if (!at.found()) return false;
                                       f(key_cursor(at));
                                       return true;
                                     });
  }

  // The same under a shared lock. The caller protects the node.
  template <std::invocable F>
  GUIRA_INLINE bool read_if_present(const cache_node<sync>& wanted, F f) const {
    return look_up(table_.state(), query_for_node(wanted), [&](pointer /*stored*/) { f(); });
  }

  // In read_each() and modify_each(), f runs with the node's bucket locked. In read_each(), f returns whether
  // to go on.
  template <std::predicate<const Node&> F>
  void read_each(F f) const {
    table_.read_each([&](pointer stored) { return f(std::as_const(*stored.node)); });
  }

  void modify_each(function_ref<void(key_cursor)> f) {
    table_.modify_each([&](auto& at) {
      f(key_cursor(at));
      return true;
    });
  }

  void prefetch(const cache_node<sync>& wanted) const noexcept { table_.prefetch(query_for_node(wanted)); }

  // Enlarges a small table when several threads insert at once. Otherwise they would all write to the same
  // few cache lines.
  GUIRA_NOINLINE void spread() noexcept {
    constexpr std::size_t times = 8;
    constexpr std::size_t large_enough = 1 << 15;
    GUIRA_TRY {
      table_.reserve(std::min(std::bit_ceil(table_.entry_count()) * times, large_enough));
    } GUIRA_CATCH(const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the table works as it is
    }
  }

 private:
  static node_query query_for_node(const cache_node<sync>& wanted) noexcept {
    return {wanted.hash(), static_cast<const Node*>(&wanted)};
  }

  GUIRA_NO_UNIQUE_ADDRESS const Hash hash_;
  const hash_seed seed_;
  table_type table_;
};

}  // namespace guira::detail
