// Whose turn it is among the threads that wait, and how threads share the count of entries and the work of
// growth.
#include <string>
#include <vector>

#include "explore/overtaking.hpp"
#include "explore/plot.hpp"

namespace guira::explore {
namespace {

using map_pointer = std::unique_ptr<subject>;
using make_function = map_pointer (*)(const options&);

const key_id guest = key(0, 2);

void pause_until(const std::function<bool()>& is_over) {
  while (!is_over()) controlled_sync::pause();
}

struct waiting_call {
  const char* name;
  void (*make)(subject&, key_id);
  unsigned turns_at_gate = 1;
};

const waiting_call waiting_calls[] = {
    {"lookup", [](subject& map, key_id wanted) { require(map.find(wanted) != absent, "a key was lost"); }},
    {"visit", [](subject& map, key_id wanted) { require(map.visit(wanted) != absent, "a key was lost"); }},
    {"update",
     [](subject& map, key_id wanted) { require(map.update(wanted, 9) != absent, "a key was lost"); }},
    {"scan", [](subject& map, key_id /*wanted*/) { map.for_each([](key_id, value_id) {}); }, 3},
};

enum class held { key_at_home, key_away, second_bucket };

// A key that is away needs two buckets, and so more than one turn.
bool wait_behind_updates(make_function make, waiting_call waiter, held what) {
  const map_pointer map = make(options_for(4, false));
  const bool is_away = what != held::key_at_home;
  for (unsigned variant = 0; is_away && variant < bucket_slots; ++variant) map->insert(pin(0, variant), 1);
  map->insert(guest, 2);
  map->insert(pin(2), 3);
  const auto hold = [&](const action& meanwhile) {
    map->hold(what == held::second_bucket ? pin(2) : guest, meanwhile);
  };
  require_turn_within(is_away ? 4 : 2, hold, [&] { waiter.make(*map, guest); });
  return true;
}

bool wait_behind_views(make_function make, waiting_call waiter) {
  const map_pointer map = make(options_for(2, false));
  map->insert(guest, 2);
  require_turn_within(
      waiter.turns_at_gate, [&](const action& meanwhile) { map->hold_all(meanwhile); },
      [&] { waiter.make(*map, guest); });
  return true;
}

bool view_behind(bool views) {
  const map_pointer map = make_optimistic_map(options_for(2, false));
  map->insert(guest, 2);
  const auto hold = [&](const action& meanwhile) {
    views ? map->hold_all(meanwhile) : map->hold(guest, meanwhile);
  };
  require_turn_within(1, hold, [&] { map->hold_all([] {}); });
  return true;
}

// Two threads go to sleep for a mutex one after the other, and must get it in that order.
bool lock_in_order_of_arrival() {
  detail::mutex<controlled_sync> lock;
  std::vector<unsigned> order;
  bool is_held = false;
  const auto holder = [&] {
    const std::lock_guard held(lock);
    is_held = true;
    pause_until([] { return sleeping_threads() == 2; });
  };
  const auto waiter = [&](unsigned ahead) {
    pause_until([&] { return is_held && sleeping_threads() == ahead; });
    const std::lock_guard held(lock);
    order.push_back(ahead);
  };
  concurrently({holder, [&] { waiter(0); }, [&] { waiter(1); }});
  require(order[0] == 0 || has_woken_early(), "a waiter overtook one that came before it");
  require(lock.try_lock(), "a lock stayed awaited with nobody waiting");
  return true;
}

// One thread stops in its share of a step of growth. An insert of another must do the rest.
bool share_a_step() {
  const map_pointer map = make_optimistic_map(options_for(4, false));
  for (unsigned eighth = 0; eighth < 8; ++eighth) map->insert(pin(eighth), 1 + eighth);
  bool first_is_splitting = false;
  bool second_is_done = false;
  bool has_helped = false;
  map->watch_hasher([&](key_id hashed) {
    if (hashed == pin(2) && thread_index() == 2) has_helped = true;
    if (hashed != pin(0) || thread_index() != 1) return;
    first_is_splitting = true;
    pause_until([&] { return second_is_done; });
  });
  const auto second = [&] {
    pause_until([&] { return first_is_splitting; });
    map->insert(pin(6, 1), 10);
    second_is_done = true;
  };
  concurrently({[&] { map->insert(pin(4, 1), 9); }, second});
  map->watch_hasher({});
  require(has_helped, "an insert did not help with the splits");
  for (unsigned eighth = 0; eighth < 8; ++eighth)
    require(map->find(pin(eighth)) == 1 + eighth, "a key was lost");
  return true;
}

// The smallest table that can have shards gets them while threads count in it.
bool count_while_shards_come() {
  const map_pointer map = make_number_map(options_for(512, false));
  const std::size_t blocks = map->blocks_allocated();
  const bool is_refused = choose(2) == 1;
  const auto write = [&](unsigned eighth) {
    if (is_refused) map->fail_allocation(1);
    require(map->insert(pin(eighth), 1) && map->insert(pin(eighth + 1), 2), "an insert failed");
    require(map->extract(pin(eighth)) == 1, "a key was lost");
    require(map->size() <= 4, "size() counted an entry twice");
  };
  concurrently({[&] { write(0); }, [&] { write(4); }});
  require(map->size() == 2, "size() is wrong");
  return map->blocks_allocated() > blocks;
}

const bool added = [] {
  for (const auto& [kind, make] :
       {std::pair("/optimistic", &make_optimistic_map), {"/locked", &make_locked_map}}) {
    for (const waiting_call& each : waiting_calls) {
      const std::string name = std::string("turn/") + each.name;
      for (const auto& [race, what] : {std::pair("-behind-updates", held::key_at_home),
                                       {"-of-a-guest-behind-updates", held::key_away},
                                       {"-of-a-guest-behind-its-host", held::second_bucket}})
        scenario(name + race + kind,
                 [=, make = make, what = what] { return wait_behind_updates(make, each, what); });
      scenario(name + "-behind-views" + kind, [=, make = make] { return wait_behind_views(make, each); });
    }
  }
  return true;
}();

const scenario all[] = {
    {"turn/view-behind-updates", [] { return view_behind(false); }},
    {"turn/view-behind-views", [] { return view_behind(true); }},
    {"turn/order-of-arrival", lock_in_order_of_arrival},
    {"splits/shared-by-inserts", share_a_step},
    {"count/shards-come", count_while_shards_come, {.weak_memory = true}},
};

}  // namespace
}  // namespace guira::explore
