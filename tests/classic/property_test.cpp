// The cuckoo graph decides what fits. A maximum matching, which knows nothing of components, is the oracle.
#include <gtest/gtest.h>
#include <rapidcheck.h>

#include <algorithm>
#include <cstdint>
#include <vector>

#include <guira/classic/map.hpp>

namespace guira::classic {
namespace {

using word = std::uint64_t;

// Byte i of a key is its hash value i, so that a test chooses the graph. The upper half tells keys apart.
struct spelled_out {
  explicit spelled_out(const family_options& /*options*/) {}

  void operator()(word key, std::span<word> words) const {
    for (std::size_t i = 0; i < words.size(); ++i) words[i] = key >> 8 * i << 56;
  }
};

// The number of keys that a maximum matching leaves without a slot.
std::size_t unmatched(const std::vector<word>& keys, const detail::geometry& shape) {
  std::vector<const word*> owners(shape.slots());
  std::vector<bool> tried;
  const auto augment = [&](const auto& self, const word* key) -> bool {
    for (std::size_t choice = 0; choice < shape.choices; ++choice) {
      const std::size_t first = shape.bucket(choice, *key >> 8 * choice << 56) * shape.bucket_size;
      for (std::size_t slot = first; slot < first + shape.bucket_size; ++slot) {
        if (tried[slot]) continue;
        tried[slot] = true;
        if (owners[slot] != nullptr && !self(self, owners[slot])) continue;
        owners[slot] = key;
        return true;
      }
    }
    return false;
  };
  std::size_t left_over = 0;
  for (const word& key : keys) {
    tried.assign(shape.slots(), false);
    if (!augment(augment, &key)) ++left_over;
  }
  return left_over;
}

std::size_t any(std::size_t least, std::size_t most) {
  return *rc::gen::resize(rc::kNominalSize, rc::gen::inRange(least, most + 1));
}

std::vector<word> any_keys(std::size_t most) {
  std::vector<word> keys(any(0, most));
  for (word number = 0; number < keys.size(); ++number) keys[number] = number << 32 | any(0, 0xffffffff);
  return keys;
}

template <class Scheme>
auto filled(const Scheme& scheme, const std::vector<word>& keys, std::size_t stash_size = unlimited) {
  map<word, int, Scheme, spelled_out> table(scheme, {.stash_size = stash_size, .max_rehashes = 0, .seed = 1});
  for (const word key : keys) table.insert(key, 0);
  RC_ASSERT(std::all_of(keys.begin(), keys.end(), [&](word key) { return table.contains(key); }));
  return table;
}

// RapidCheck draws a hundred cases, and the rarer graphs need more.
void expect_always(void (*property)()) {
  EXPECT_TRUE(rc::check([&] {
    for (int round = 0; round < 5; ++round) property();
  }));
}

TEST(CuckooGraph, CountsComponentsCyclesAndExcess) {
  cuckoo_graph graph(4);
  for (int repeat = 0; repeat < 4; ++repeat) graph.add_edge(0, 4);
  for (const std::size_t from : {1U, 2U}) {
    for (const std::size_t to : {5U, 6U}) graph.add_edge(from, to);
  }
  EXPECT_EQ(graph.components().size(), 4U);
  EXPECT_EQ(graph.cycles(), 4U);
  EXPECT_EQ(graph.excess(), 2U);
  EXPECT_EQ(graph.component_of(6).cycles(), 1U);
  EXPECT_FALSE(graph.connected(0, 1));

  graph.add_edge(0, 5);
  graph.add_edge(3, 5);
  EXPECT_EQ(graph.cycles(), 4U);
  EXPECT_EQ(graph.excess(), 3U);
  EXPECT_EQ(graph.component_of(0).vertices, 7U);
  EXPECT_EQ(graph.component_of(0).in_first_table, 4U);
  EXPECT_THROW(graph.add_edge(0, 8), std::out_of_range);
}

TEST(CuckooGraph, KeysFitWithoutAStashExactlyWhenNoComponentHasMoreEdgesThanVertices) {
  expect_always([] {
    const two_table scheme{any(1, 16), 1000, stash_rule::standard};
    const std::vector<word> keys = any_keys(2 * scheme.table_size + 1);
    const std::vector<component> parts = filled(scheme, keys).graph().components();
    const bool sparse =
        std::all_of(parts.begin(), parts.end(), [](component c) { return c.edges <= c.vertices; });
    bool fits = true;
    try {
      filled(scheme, keys, 0);
    } catch (const rehash_error&) {
      fits = false;
    }
    RC_ASSERT(fits == sparse);
  });
}

TEST(CuckooGraph, InsertionStashesExactlyTheExcess) {
  expect_always([] {
    const std::size_t table_size = any(1, 16);
    const std::vector<word> keys = any_keys(3 * table_size);
    const two_table standard{table_size, 2 * keys.size() + 4, stash_rule::standard};
    const auto table = filled(standard, keys);
    const std::size_t excess = table.graph().excess();
    RC_ASSERT(excess == unmatched(keys, detail::geometry_of(standard)));
    RC_ASSERT(table.stats().stash_size == excess);
    // The modified rule needs no large limit.
    RC_ASSERT(filled(two_table{table_size, any(1, 9), stash_rule::modified}, keys).stats().stash_size ==
              excess);
  });
}

TEST(CuckooGraph, TheModifiedRuleStashesAnEdgeOfACycle) {
  expect_always([] {
    const two_table scheme{any(1, 12), any(1, 30), stash_rule::modified};
    detail::layout table(scheme, 0);
    detail::index item = 0;
    for (const word key : any_keys(3 * scheme.table_size)) {
      table.reserve(item + 1);
      table.set_homes(item, std::array{key << 56, key << 48});
      const detail::index left_over = detail::place(table, scheme, item++);
      if (left_over == detail::none) continue;
      cuckoo_graph rest(scheme.table_size);
      for (const detail::index placed : table.slots) {
        if (placed != detail::none) rest.add_edge(table.homes_of(placed)[0], table.homes_of(placed)[1]);
      }
      RC_ASSERT(rest.connected(table.homes_of(left_over)[0], table.homes_of(left_over)[1]));
    }
  });
}

TEST(CuckooGraph, UnboundedSearchesFindAMaximumMatching) {
  expect_always([] {
    const std::vector<word> keys = any_keys(40);
    const d_ary_search d_ary{any(1, 10), any(2, 4)};
    RC_ASSERT(filled(d_ary, keys).stats().stash_size == unmatched(keys, detail::geometry_of(d_ary)));
    const bucketed buckets{any(1, 12), any(1, 5)};
    RC_ASSERT(filled(buckets, keys).stats().stash_size == unmatched(keys, detail::geometry_of(buckets)));
  });
}

}  // namespace
}  // namespace guira::classic
