// The cuckoo table as the cache uses it: a set of pointers to nodes, searched by the nodes' keys.
#pragma once

#include <cstddef>
#include <memory>
#include <type_traits>

#include <guira/detail/cache/node.hpp>
#include <guira/detail/table.hpp>
#include <guira/hash.hpp>

namespace guira::detail {

// Finds the node with this key, for a writer. The table compares under the bucket's lock.
template <class K>
struct key_query {
  std::size_t hash;
  const K& key;
};

// Finds it for a reader, which protects each candidate first. One that may have been freed sets `stale` and
// ends the search.
template <class K, class Guard>
struct guarded_query : key_query<K> {
  Guard& guard;
  bool& stale;
};

// Finds this very node.
struct node_query {
  std::size_t hash;
  const void* node;
};

template <class Node, class Hash>
struct node_hash {
  using is_transparent = void;

  template <class K>
  std::size_t of_key(const K& key) const {
    return hash_with_seed(hash, key, seed);
  }

  // A victim is hashed half way through its eviction, from where an exception has no way back.
  std::size_t operator()(Node* node) const noexcept { return of_key(node->key); }

  template <class Query>
  std::size_t operator()(const Query& query) const noexcept {
    return query.hash;
  }

  GUIRA_NO_UNIQUE_ADDRESS Hash hash;
  hash_seed seed;
};

template <class Node, class KeyEqual>
struct node_equal {
  using is_transparent = void;

  bool operator()(const Node* node, const Node* other) const { return node == other; }
  bool operator()(const Node* node, const node_query& query) const { return node == query.node; }

  template <class K>
  bool operator()(const Node* node, const key_query<K>& query) const {
    return equal(node->key, query.key);
  }

  template <class K, class Guard>
  GUIRA_INLINE bool operator()(const Node* node, const guarded_query<K, Guard>& query) const {
    query.stale = !query.guard.protect(node);
    return query.stale || equal(node->key, query.key);
  }

  GUIRA_NO_UNIQUE_ADDRESS KeyEqual equal;
};

// A reference to a callback, so that the table's write path is compiled once and not for every call of the
// cache.
template <class Cursor>
class cursor_callback {
 public:
  template <class F>
  cursor_callback(const F& f)
      : f_(&f), call_([](const void* erased, Cursor& at) { (*static_cast<const F*>(erased))(at); }) {}

  void operator()(Cursor& at) const { call_(f_, at); }

 private:
  const void* f_;
  void (*call_)(const void*, Cursor&);
};

template <class Node, class Hash, class KeyEqual, class Tuning>
using node_index =
    table<Node*, void, node_hash<Node, Hash>, node_equal<Node, KeyEqual>, std::allocator<Node*>, Tuning>;

}  // namespace guira::detail

// An unlocked comparison follows the pointer only once a hazard pointer protects it.
template <class Node, class KeyEqual>
struct guira::is_self_contained_key<Node*, guira::detail::node_equal<Node, KeyEqual>> : std::true_type {};
