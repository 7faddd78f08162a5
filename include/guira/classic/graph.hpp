// The cuckoo graph: a vertex for each slot, and for each key an edge between its two slots.
#pragma once

#include <guira/detail/platform/prologue.hpp>

#include <cstddef>
#include <numeric>
#include <stdexcept>
#include <utility>
#include <vector>

#include <guira/detail/platform/exceptions.hpp>

namespace guira::classic {

struct component {
  std::size_t vertices = 1;
  std::size_t edges = 0;
  std::size_t in_first_table = 0;  // how many of the vertices are slots of the first table

  // The number of independent cycles, which is 0 for a tree. Two keys with the same two slots form a cycle.
  std::size_t cycles() const noexcept { return edges + 1 - vertices; }
  // Keys for which the component has no slot.
  std::size_t excess() const noexcept { return edges > vertices ? edges - vertices : 0; }
};

// A multigraph that only gains edges, kept as a union-find forest. The first table's slots are the vertices
// below `table_size`, and the second's follow. A vertex that does not exist throws std::out_of_range.
class cuckoo_graph {
 public:
  explicit cuckoo_graph(std::size_t table_size) : components_(table_size, component{1, 0, 1}) {
    components_.resize(2 * table_size);
    parents_.resize(2 * table_size);
    std::iota(parents_.begin(), parents_.end(), std::size_t{0});
  }

  void add_edge(std::size_t from, std::size_t to) {
    std::size_t larger = root(from);
    std::size_t smaller = root(to);
    if (components_[larger].vertices < components_[smaller].vertices) std::swap(larger, smaller);
    component& joined = components_[larger];
    excess_ -= joined.excess();
    if (larger == smaller) {
      ++cycles_;
    } else {
      excess_ -= components_[smaller].excess();
      parents_[smaller] = larger;
      joined.vertices += components_[smaller].vertices;
      joined.in_first_table += components_[smaller].in_first_table;
      joined.edges += components_[smaller].edges;
    }
    ++joined.edges;
    excess_ += joined.excess();
  }

  bool connected(std::size_t from, std::size_t to) const { return root(from) == root(to); }
  component component_of(std::size_t vertex) const { return components_[root(vertex)]; }

  // Isolated vertices included.
  std::vector<component> components() const {
    std::vector<component> all;
    for (std::size_t vertex = 0; vertex < parents_.size(); ++vertex) {
      if (parents_[vertex] == vertex) all.push_back(components_[vertex]);
    }
    return all;
  }

  // The fewest edges to remove so that no cycle is left.
  std::size_t cycles() const noexcept { return cycles_; }
  // The fewest edges to remove so that no component has two cycles: the stash that the keys need.
  std::size_t excess() const noexcept { return excess_; }

 private:
  // Joining by size keeps this logarithmic.
  std::size_t root(std::size_t vertex) const {
    if (vertex >= parents_.size())
      guira::detail::fail<std::out_of_range>("guira::classic: the graph has no such vertex");
    while (parents_[vertex] != vertex) vertex = parents_[vertex];
    return vertex;
  }

  std::vector<std::size_t> parents_;
  std::vector<component> components_;  // valid at the roots
  std::size_t cycles_ = 0;
  std::size_t excess_ = 0;
};

}  // namespace guira::classic

#include <guira/detail/platform/epilogue.hpp>
