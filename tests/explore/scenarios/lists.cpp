// The list in which threads find their records.
#include <guira/detail/platform/push_only_list.hpp>

#include <array>

#include "explore/sync.hpp"

namespace guira::explore {
namespace {

struct node {
  plain_word number;
  node* next = nullptr;
};

// Each thread pushes a node, and then walks the list.
bool push_and_walk() {
  detail::push_only_list<controlled_sync, node> list;
  std::array<node, 3> nodes;
  const auto numbers_listed = [&] {
    unsigned bits = 0;
    for (const node* each = list.first(); each != nullptr; each = each->next) {
      const unsigned bit = 1U << each->number.read();
      require(bit != 1 && (bits & bit) == 0, "a node was unfinished, or listed twice");
      bits |= bit;
    }
    return bits;
  };
  const auto push = [&](unsigned number) {
    nodes[number - 1].number.write(number);
    list.push(nodes[number - 1]);
    require((numbers_listed() >> number & 1) != 0, "a thread did not find its own node");
  };
  concurrently({[&] { push(1); }, [&] { push(2); }, [&] { push(3); }});
  require(numbers_listed() == 0b1110, "a node was lost");
  return true;
}

const scenario pushes{"list/three-pushes", push_and_walk, {.weak_memory = true}};

}  // namespace
}  // namespace guira::explore
