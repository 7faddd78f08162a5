// Races on a map that a plot cannot describe: one thread has to stop at a given point, or the check is not
// about results. The maps are those of map.cpp.
#include <array>
#include <cstddef>
#include <memory>

#include "explore/plot.hpp"
#include "explore/sync.hpp"

namespace guira::explore {
namespace {

// A reader stays in a bucket on the only path, until the insert has gone to the stash.
bool insert_past_a_reader(unsigned busy_eighth) {
  const std::unique_ptr<subject> map = make_biased_map(options_for(4, false));
  for (const key_id each : {key(0, 2), pin(0), key(2, 4), pin(2), pin(4)}) map->insert(each, 1);
  map->get_ready();
  bool reading = false;
  bool inserted = false;
  const auto stay = [&](key_id shown, value_id /*value*/) {
    reading = reading || shown == pin(busy_eighth);
    while (reading && !inserted)
      controlled_sync::pause();  // NOLINT(bugprone-infinite-loop): the other sets it
  };
  const auto insert_beside = [&] {
    while (!reading) controlled_sync::pause();  // NOLINT(bugprone-infinite-loop): likewise
    inserted = map->insert(pin(0, 1), 1);
  };
  concurrently({[&] { map->for_each(stay); }, insert_beside});
  return map->stats().stash_size == 1;
}

const scenario round_a_step{"bias/search-goes-round-a-reader",
                            [] { return insert_past_a_reader(2 + 2 * choose(2)); },
                            {.exhaustive = false}};

// While a search stands between its look at a bucket and its share of the lock, a key is erased there and the
// version comes round. The key's fingerprint is in the word that has no version.
bool erase_under_a_search() {
  const key_id doomed = key(2, 4);
  const std::unique_ptr<subject> map = make_biased_map(options_for(4, false));
  for (const key_id each : {key(0, 2), pin(0), pin(2), doomed}) map->insert(each, 1);
  bool erased = false;
  map->watch_hasher([&](key_id hashed) { require(hashed != doomed || !erased, "an erased key was hashed"); });
  const auto wrap_round_an_erase = [&] {
    for (unsigned write = 2; write < 1U << version_bits; ++write) map->update(pin(2), 1);
    erased = map->extract(doomed) != absent;
  };
  concurrently({[&] { map->insert(pin(0, 1), 1); }, wrap_round_an_erase});
  return erased;
}

const scenario wrap_under_a_search{
    "paths/version-wraps-round-an-erase", erase_under_a_search, {.weak_memory = true}};

// One thread stops in the middle of a split. Another claims later children, splits them, and uses the whole
// table but for that one bucket, before the first goes on.
bool overlap_two_splits() {
  const std::unique_ptr<subject> map = make_optimistic_map(options_for(4, false));
  for (unsigned eighth = 0; eighth < 8; ++eighth) map->insert(pin(eighth), 1 + eighth);
  bool first_is_splitting = false;
  bool second_is_done = false;
  bool overlapped = false;
  // A split hashes each entry of its bucket, and here nothing else hashes these two.
  map->watch_hasher([&](key_id hashed) {
    if (hashed == pin(4)) overlapped = first_is_splitting && !second_is_done;
    if (hashed != pin(0)) return;
    first_is_splitting = true;
    while (!second_is_done) controlled_sync::pause();  // NOLINT(bugprone-infinite-loop): the other sets it
  });
  const auto second = [&] {
    while (!first_is_splitting) controlled_sync::pause();  // NOLINT(bugprone-infinite-loop): likewise
    map->reserve(std::size_t{8} * bucket_slots);
    require(map->find(pin(5)) == 6, "a key was lost in a split that finished early");
    require(map->find(pin(3)) == 4, "a key was lost in a child that has yet to be split off");
    second_is_done = true;
  };
  concurrently({[&] { map->reserve(std::size_t{6} * bucket_slots); }, second});
  map->watch_hasher({});
  for (unsigned eighth = 0; eighth < 8; ++eighth)
    require(map->find(pin(eighth)) == 1 + eighth, "a key was lost");
  require(overlapped, "the second split did not run inside the first");
  return true;
}

const scenario overlap{"splits/overlap-and-finish-out-of-order", overlap_two_splits};

// The map has room for one more entry, so it grows for two, while a callback stays in bucket 0.
bool insert_two_past_a_callback() {
  const std::unique_ptr<subject> map = make_optimistic_map(options_for(4, false));
  for (unsigned eighth = 0; eighth < 7; ++eighth) map->insert(pin(eighth), 1);
  bool holding = false;
  bool inserted = false;
  const auto stay = [&] {
    holding = true;
    while (!inserted) controlled_sync::pause();  // NOLINT(bugprone-infinite-loop): the other sets it
  };
  const auto insert_two = [&] {
    while (!holding) controlled_sync::pause();  // NOLINT(bugprone-infinite-loop): likewise
    std::array effects{effect{pin(6, 1)}, effect{pin(7)}};
    map->compute(effects, [](value_pair /*old*/) { return value_pair{2, 3}; }, false);
    inserted = true;
  };
  concurrently({[&] { map->hold(pin(0), stay); }, insert_two});
  return map->stats().splits > 0 && map->size() == 9;
}

const scenario past_a_callback{
    "pair/growth-passes-a-held-bucket", insert_two_past_a_callback, {.exhaustive = false}};

// While a scan stands still after bucket 0, key after key crosses its cursor and is erased.
bool churn_beside_a_scan() {
  constexpr unsigned keys = 6;
  const std::unique_ptr<subject> map = make_number_map(options_for(4, true));
  map->insert(pin(0), 1);
  map->insert(pin(2), 1);
  bool standing = false;
  bool churned = false;
  const auto stand_still = [&](key_id /*key*/, value_id /*value*/) {
    standing = true;
    while (!churned) controlled_sync::pause();  // NOLINT(bugprone-infinite-loop): the other thread sets it
  };
  const auto churn = [&] {
    while (!standing) controlled_sync::pause();  // NOLINT(bugprone-infinite-loop): likewise
    const std::size_t before = map->blocks_allocated();
    for (unsigned variant = 0; variant < keys; ++variant) {
      for (const key_id each : {key(2, 0, variant), pin(2, 1)}) map->insert(each, 1);
      require(map->blocks_allocated() == before + 1, "a key crossed a scan without a note");
      for (const key_id each : {key(2, 0, variant), pin(2, 1)}) map->extract(each);
    }
    require(map->blocks_allocated() == before, "a scan keeps notes of erased entries");
    churned = true;
  };
  concurrently({[&] { map->for_each(stand_still); }, churn});
  return map->stats().displacements == keys;
}

const scenario notes{"scan/notes-stay-few", churn_beside_a_scan, {.exhaustive = false}};

}  // namespace
}  // namespace guira::explore
