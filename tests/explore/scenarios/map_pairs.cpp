// The races of a compute() on two keys. The maps are those of map.cpp, which also has a rename against each
// change of a key's place.
#include <string>
#include <utility>
#include <vector>

#include "explore/plot.hpp"

namespace guira::explore {
namespace {

using enum verb;

constexpr auto moves = &statistics::displacements;

constexpr key_id a = key(0, 2);
constexpr key_id b = key(4, 6);

struct placing {
  std::string name;
  calls setup;
  key_id other = b;
};

// Where `a` and the other key may be.
std::vector<placing> placings() {
  return {
      {"at-home", put({a, b})},
      {"in-one-bucket", put({a, pin(0)}), pin(0)},
      {"one-away", send_away(a, 0) + put({b})},
      {"both-away", send_away(a, 0) + send_away(b, 4)},
      {"away-in-the-others-home", send_away(a, 0) + put({key(2, 0)}), key(2, 0)},
      {"one-stashed", fill(0) + fill(2) + put({a, b})},
      {"one-absent", put({b})},
      {"one-absent-from-a-full-home", fill(0) + put({b})},
      {"both-absent", {}},
      {"one-key", put({a}), a},
      {"one-absent-key", {}, a},
  };
}

void add_readers_and_rivals() {
  for (const auto& [name, setup, other] : placings()) {
    const calls write{{write_both, a, other}};
    const calls read_forwards{{find, a}, {find, other}};
    const calls read_backwards{{find_in_batch, other}, {find_in_batch, a}};
    add_plot("pair/lookups/" + name, {.setup = setup, .threads = {write, read_forwards}});
    add_plot("pair/lookups-backwards/" + name, {.setup = setup, .threads = {write, read_backwards}});
    add_plot("pair/lookups-of-erased/" + name,
             {.setup = setup, .threads = {{{erase_both, other, a}}, read_backwards + read_forwards}});
    add_plot("pair/scan/" + name, {.setup = setup, .threads = {write, {{scan}}}});
    add_plot("pair/view/" + name, {.setup = setup, .threads = {write, {{borrow, other}}}});
    add_plot("pair/opposite-orders/" + name, {.setup = setup, .threads = {write, {{swap, other, a}}}});
    add_plot("pair/single-writes/" + name,
             {.setup = setup, .threads = {{{swap, a, other}}, {{upsert, other}, {erase, a}}}});
  }
}

void add_others() {
  add_plot("pair/ring-of-three",
           {.setup = put({pin(0), pin(2), pin(4)}),
            .threads = {{{swap, pin(0), pin(2)}}, {{swap, pin(2), pin(4)}}, {{swap, pin(4), pin(0)}}}});
  add_plot("pair/first-allocation", {.buckets = 0, .threads = {{{write_both, a, b}}, {{write_both, b, a}}}});
  add_plot("pair/two-that-grow", {.buckets = 1,
                                  .setup = put({pin(0)}),
                                  .threads = {{{write_both, pin(2), pin(4)}}, {{swap, pin(0), pin(6)}}},
                                  .counts = &statistics::splits});
  // The key stays away although its home has room.
  add_plot("pair/beside-a-busy-host", {.setup = send_away(a, 0) + put({pin(2), b}),
                                       .threads = {{{erase, pin(0)}, {swap, a, b}}, {{update, pin(2)}}},
                                       .counts = moves});
  // The only entry that could make room is the first key's own.
  add_plot("pair/view-moves-neither-key",
           {.setup = lodge(a, 0),
            .threads = {{{write_both_through_view, a, pin(0, 1)}}, {{find, a}}},
            .counts = &statistics::stash_inserts});
  add_plot("pair/shrinking",
           {.setup = put({a, b}), .threads = {{{swap, a, b}}, {{shrink}}}, .counts = &statistics::merges});
}

// In each of these the stash is full, so a slot that is missed is a refusal.
void add_full_tables() {
  const calls full_stash = fill(6) + put({pin(6, 2), pin(6, 3)});
  const auto add = [&](const std::string& name, const calls& setup, std::vector<calls> threads) {
    add_plot("pair/full/" + name,
             {.fixed = true, .setup = full_stash + setup, .threads = std::move(threads), .counts = moves});
  };
  const calls hold_up{{update, pin(2)}};
  add("path-held-up", lodge(a, 0) + put({pin(2), pin(4)}), {{{swap, pin(4), pin(0, 1)}}, hold_up});
  add("one-slot-for-two", put({a, pin(2)}), {{{write_both, pin(0), pin(0, 1)}}, hold_up});

  // The shorter way out of bucket 0 leads to the slot in bucket 4, which the other key needs.
  const calls two_ways = put({key(0, 4), key(0, 2), pin(4), pin(2)});
  add("slot-of-the-other-key", two_ways, {{{write_both, pin(4, 1), pin(0)}}, hold_up});

  // Room for the second key is made inside the callback, while bucket 4 is held for the first.
  const calls one_way = put({key(0, 2), key(0, 2, 1), pin(2), pin(4)});
  add("through-a-view", one_way, {{{write_both_through_view, key(4, 2), pin(0)}}, hold_up});
  // The update makes the other thread lock in order, and so come to bucket 4 with bucket 2 in hand.
  add("through-a-view-past-a-latecomer", one_way,
      {{{update, pin(4)}, {write_both_through_view, pin(4), pin(0)}}, {{swap, pin(2), pin(4)}}});
}

const bool added = [] {
  add_readers_and_rivals();
  add_others();
  add_full_tables();
  return true;
}();

}  // namespace
}  // namespace guira::explore
