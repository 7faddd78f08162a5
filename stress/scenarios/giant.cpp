// One map grows from nothing to --entries entries, and every one is read back.
#include "harness.hpp"
#include "process.hpp"
#include "subject.hpp"

namespace stress {
namespace {

content value_of(std::uint64_t key) { return key + 1; }

void require_holds(subject& map, std::uint64_t key, content expected) {
  const content saw = map.apply(call::find, key, absent).saw;
  if (saw != expected) fail("find saw ", describe(saw), " at key ", key, " instead of ", describe(expected));
}

void giant(run& run) {
  const std::uint64_t entries = run.asked().entries;
  const std::uint64_t stride = run.threads();
  const auto map = make_narrow_subject({.seed = run.random()});

  run.round([&](worker& self) {
    for (std::uint64_t key = self.index(); key < entries; key += stride) {
      require(map->apply(call::insert, key, value_of(key)).left != unchanged, "key ", key,
              " was not inserted");
      const std::uint64_t earlier = key - stride * self.below(key / stride + 1);
      require_holds(*map, earlier, value_of(earlier));
      self.count(2);
    }
  });
  require(map->size() == entries, "size() is ", map->size(), " with ", entries, " entries");

  run.round([&](worker& self) {
    for (std::uint64_t key = self.index(); key < entries; key += stride) {
      require_holds(*map, key, value_of(key));
      require_holds(*map, entries + key, absent);
      self.count(2);
    }
  });

  run.round([&](worker& self) {
    if (self.index() != 0) return;
    std::vector<bool> shown(entries);
    std::uint64_t count = 0;
    map->scan(scan_kind::for_each, [&](std::uint64_t key, content value) {
      require(key < entries && value == value_of(key) && !shown[key], "for_each showed key ", key,
              " wrongly");
      shown[key] = true;
      ++count;
      self.count(1);
      return false;
    });
    require(count == entries, "for_each showed ", count, " of ", entries, " entries");
  });

  const guira::statistics stats = map->stats();
  run.tally("entries").add(map->size());
  run.tally("displacements").add(stats.displacements);
  run.tally("stash inserts").add(stats.stash_inserts);
  run.tally("splits", 1).add(stats.splits);
  run.tally("peak resident MiB").add(peak_resident_bytes() >> 20);
}

const registration giant_scenario({"giant",
                                   "One map grows to --entries and is read back (runs only when named)",
                                   giant, true});

}  // namespace
}  // namespace stress
