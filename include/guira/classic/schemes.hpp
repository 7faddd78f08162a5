// The classic cuckoo schemes: each is a table shape and a way of making room in it.
// Together the tables of a scheme hold at most 2^31 slots.
#pragma once

#include <guira/detail/platform/prologue.hpp>

#include <cstddef>
#include <limits>

namespace guira::classic {

inline constexpr std::size_t max_choices = 16;
inline constexpr std::size_t unlimited = std::numeric_limits<std::size_t>::max();

// What an insertion does at its eviction limit, after Kirsch, Mitzenmacher and Wieder.
enum class stash_rule {
  // Stashes the key that was evicted last.
  standard,
  // With two_table: undoes the insertion, and stashes a key on a cycle of the cuckoo graph unless the new key
  // fits after all. With d_ary_walk: first tries to move a stashed key back into the tables, and then stashes
  // the key that was evicted last.
  modified,
};

// Pagh and Rodler: a key goes to the first table, and each key it evicts to the other one.
// Up to half of the slots can be filled.
struct two_table {
  std::size_t table_size = 0;
  std::size_t max_evictions = 100;
  stash_rule rule = stash_rule::modified;
};

// Fotakis, Pagh, Sanders and Spirakis: one table for each choice. A key takes its leftmost free slot. If it
// has none, it evicts the key in one of its slots at random, but never in the slot that it has just lost. At
// the eviction limit, the key evicted last may still take a free slot.
struct d_ary_walk {
  std::size_t table_size = 0;
  std::size_t choices = 3;
  std::size_t max_evictions = 100;
  stash_rule rule = stash_rule::modified;
};

// The same tables, with a breadth-first search for the shortest chain of evictions.
struct d_ary_search {
  std::size_t table_size = 0;
  std::size_t choices = 3;
  std::size_t max_evictions = unlimited;
};

// Dietzfelbinger and Weidling: one table of `table_size` buckets, searched breadth first.
struct bucketed {
  std::size_t table_size = 0;
  std::size_t bucket_size = 4;
  std::size_t choices = 2;
  std::size_t max_evictions = unlimited;
};

}  // namespace guira::classic

#include <guira/detail/platform/epilogue.hpp>
