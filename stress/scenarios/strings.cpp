// String keys under the default hash, looked up by view, with values that cannot move and so live out of
// line.
#include <atomic>
#include <guira/map.hpp>
#include <string>
#include <string_view>
#include <vector>

#include "witness.hpp"

namespace stress {
namespace {

void strings(run& run) {
  constexpr std::size_t permanent_keys = 32;
  std::vector<std::string> keys(2048);
  for (std::size_t index = 0; index < keys.size(); ++index) {
    keys[index] = std::string(run.below(run.one_in(16) ? 300 : 24), 'k') + std::to_string(index);
  }

  counter& displacements = run.tally("displacements");
  counter& stash_inserts = run.tally("stash inserts");
  counter& splits = run.tally("splits", 20);
  counter& clears = run.tally("clears", 2);
  for (bool clearing = false; run.unfinished(); clearing = !clearing) {
    std::atomic<std::size_t> alive{0};
    guira::map<std::string, witness> map(guira::options{.seed = run.random()});
    for (std::size_t index = 0; index < permanent_keys; ++index) {
      map.try_emplace(std::string_view(keys[index]), keys[index], alive);
    }

    run.round([&](worker& self) {
      while (self.next()) {
        const std::size_t index = self.below(1 + self.below(keys.size()));
        const std::string_view key = keys[index];
        bool found = true;
        if (clearing && self.one_in(2000)) {
          map.clear();
          clears.add();
        } else if (self.one_in(2)) {
          found = map.visit(key, [&](const witness& value) { value.read(key); });
        } else if (index >= permanent_keys && self.one_in(3)) {
          map.erase(key);
        } else {
          found = !map.upsert(key, [&](witness& value) { value.write(key); }, key, alive);
        }
        require(found || clearing || index >= permanent_keys, "permanent key ", key, " was missed");
      }
    });

    std::size_t present = 0;
    for (const std::string& key : keys) present += map.contains(key.c_str());
    require(map.size() == present && alive == present, present, " keys are found, but size() is ", map.size(),
            " and ", alive, " values are alive");
    displacements.add(map.stats().displacements);
    stash_inserts.add(map.stats().stash_inserts);
    splits.add(map.stats().splits);
  }
}

const registration strings_scenario({"strings",
                                     "String keys and immovable values are read, written, erased and cleared",
                                     strings});

}  // namespace
}  // namespace stress
