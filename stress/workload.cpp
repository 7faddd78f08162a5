#include "workload.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <deque>
#include <optional>
#include <utility>

#include "recorder.hpp"

namespace stress {
namespace {

std::uint64_t serial_of(std::uint64_t key) { return key & ((std::uint64_t{1} << serial_bits) - 1); }

std::uint64_t make_key(const workload& plan, std::uint64_t group, std::uint64_t serial) {
  const std::uint64_t key = group << serial_bits | serial;
  return plan.colliding_odds != 0 && serial % plan.colliding_odds == 0 ? key | colliding_bit : key;
}

// How many keys each thread owns at either extreme.
struct tide {
  std::size_t low = 0;
  std::size_t high = 0;
};

// Each thread counts for itself during a round, so that counting adds no contention.
struct sightings {
  std::uint64_t contended_counters = 0;
  std::uint64_t refusals = 0;
  std::uint64_t scans = 0;
  std::uint64_t stash_drains = 0;
  std::uint64_t overflow_changes = 0;
};

// One thread's part in the workload, and what it knows the map to hold.
class alignas(64) actor {
 public:
  actor(const workload& plan, subject& map, unsigned index)
      : plan_(plan),
        map_(map),
        group_(first_owner_group + index),
        added_(plan.permanent_keys),
        floors_(plan.permanent_keys, 1) {}

  void play(worker& self, tide levels, recorder* histories) {
    while (self.next()) {
      if (owned_.size() <= levels.low) rising_ = true;
      if (owned_.size() >= levels.high) rising_ = false;
      if (plan_.new_map_each_round && !rising_) break;
      if (histories != nullptr && self.one_in(2)) {
        histories->make_a_call(self);
      } else {
        step(self);
      }
    }
  }

  sightings take_sightings() { return std::exchange(sighted_, {}); }
  std::size_t keys_owned() const { return owned_.size(); }
  std::uint64_t added_to(std::size_t serial) const { return added_[serial]; }

  content expected(std::uint64_t serial) const {
    return serial >= oldest_ && serial < next_serial() ? owned_[serial - oldest_] : absent;
  }

 private:
  std::uint64_t next_serial() const { return oldest_ + owned_.size(); }

  void step(worker& self) {
    if (self.one_in(plan_.increment_odds)) return call_permanent(self, self.pick(incrementing_calls));
    if (self.one_in(plan_.resize_odds)) return resize(self);
    if (self.one_in(plan_.scan_odds)) return scan(self);
    if (self.one_in(64)) return find_a_batch(self);
    if (self.one_in(64)) return sample_stats();
    switch (self.below(8)) {
      case 0:
      case 1:
        return rising_ ? add_a_key(self) : remove_oldest_key(self);
      case 2:
        return rewrite_a_key(self);
      case 3:
      case 4:
        call_owned(self.pick(reading_calls), some_serial(self));
        return;
      default:
        return call_permanent(self, self.pick(reading_calls));
    }
  }

  void call_permanent(worker& self, call what) {
    const std::uint64_t serial = self.below(plan_.permanent_keys);
    const outcome result = map_.apply(what, make_key(plan_, permanent_group, serial), one_more);
    check_permanent(name_of(what), serial, result.saw);
    if (result.left != unchanged) note_increment(serial);
  }

  void check_permanent(std::string_view how, std::uint64_t serial, content saw) {
    require(saw != absent, how, " missed permanent key ", serial);
    if (saw == some_value) return;
    require(saw >= floors_[serial], how, " saw counter ", serial, " go back from ", floors_[serial], " to ",
            saw);
    sighted_.contended_counters += saw > floors_[serial] && floors_[serial] > 1;
    floors_[serial] = saw;
  }

  void note_increment(std::uint64_t serial) {
    ++added_[serial];
    ++floors_[serial];
  }

  // Half the time one of the newest keys, which are those in the stash; otherwise any, or one just erased.
  std::uint64_t some_serial(worker& self) const {
    constexpr std::uint64_t margin = 4;
    const std::uint64_t reach = self.one_in(2) ? margin : owned_.size() + margin;
    return next_serial() - std::min(next_serial(), self.below(reach));
  }

  outcome call_owned(call what, std::uint64_t serial) {
    const outcome result = map_.apply(what, make_key(plan_, group_, serial), ++last_value_);
    check_owned(name_of(what), serial, result.saw);
    return result;
  }

  void check_owned(std::string_view how, std::uint64_t serial, content saw) const {
    if (could_show(expected(serial), saw)) return;
    fail(how, " saw ", describe(saw), " at key ", make_key(plan_, group_, serial),
         ", where its only writer left ", describe(expected(serial)));
  }

  void add_a_key(worker& self) {
    const outcome result = call_owned(self.pick(adding_calls), next_serial());
    if (result.left != unchanged) return owned_.push_back(result.left);
    require(plan_.fixed_slots != 0, "a growing map refused an insert");
    ++sighted_.refusals;
    rising_ = false;
    remove_oldest_key(self);
  }

  void remove_oldest_key(worker& self) {
    if (owned_.empty()) return;
    call_owned(self.pick(removing_calls), oldest_);
    forget_oldest(1);
  }

  void forget_oldest(std::size_t count) {
    owned_.erase(owned_.begin(), owned_.begin() + static_cast<std::ptrdiff_t>(count));
    oldest_ += count;
  }

  void rewrite_a_key(worker& self) {
    const std::uint64_t serial = some_serial(self);
    const bool present = expected(serial) != absent;
    const outcome result = call_owned(present ? self.pick(keeping_calls) : self.pick(removing_calls), serial);
    if (result.left != unchanged) owned_[serial - oldest_] = result.left;
  }

  void find_a_batch(worker& self) {
    std::vector<std::uint64_t> keys(self.below(40));
    for (std::uint64_t& key : keys) {
      key = self.one_in(2) ? make_key(plan_, group_, some_serial(self))
                           : make_key(plan_, permanent_group, self.below(plan_.permanent_keys));
    }
    std::vector<content> found(keys.size());
    map_.find_batch(keys, found);
    // A batch may look its positions up in any order, so a counter need not rise along it.
    for (std::size_t position = 0; position < keys.size(); ++position) {
      const std::uint64_t serial = serial_of(keys[position]);
      if (group_of(keys[position]) == group_) {
        check_owned("find_batch", serial, found[position]);
      } else {
        require(found[position] >= floors_[serial], "find_batch missed permanent key ", serial,
                ", or saw an old value");
      }
    }
  }

  void resize(worker& self) {
    if (self.one_in(4)) return map_.reserve(self.below(2 * map_.size() + 512));
    map_.shrink_to_fit();
  }

  void sample_stats() {
    require(map_.size() < std::size_t{1} << 32, "size() wrapped round");
    const guira::statistics now = map_.stats();
    sighted_.stash_drains += now.stash_size < last_stats_.stash_size;
    sighted_.overflow_changes += now.overflow_size != last_stats_.overflow_size;
    last_stats_ = now;
  }

  // The permanent keys and this thread's own are present throughout, so each must show exactly once.
  void scan(worker& self) {
    constexpr std::array<std::string_view, 5> names = {"for_each", "update_each", "erase_if", "lock_all",
                                                       "a copy"};
    const std::size_t drawn = self.below(names.size());
    const auto kind = static_cast<scan_kind>(drawn);
    const std::string_view how = names[drawn];
    const std::size_t doomed = kind == scan_kind::erase_if ? std::min<std::size_t>(owned_.size(), 2) : 0;

    std::vector<unsigned> permanent_shown(plan_.permanent_keys);
    std::vector<unsigned> owned_shown(owned_.size());
    map_.scan(kind, [&](std::uint64_t key, content value) {
      const std::uint64_t serial = serial_of(key);
      if (group_of(key) == permanent_group) {
        ++permanent_shown.at(serial);
        check_permanent(how, serial, value);
        if (kind == scan_kind::update_each) note_increment(serial);
        return kind == scan_kind::update_each;
      }
      if (group_of(key) != group_) return false;
      check_owned(how, serial, value);
      ++owned_shown[serial - oldest_];
      return serial - oldest_ < doomed;
    });

    const auto require_once = [&](const std::vector<unsigned>& shown, std::uint64_t group,
                                  std::uint64_t first) {
      for (std::size_t index = 0; index < shown.size(); ++index) {
        require(shown[index] == 1, how, " showed lasting key ", make_key(plan_, group, first + index), " ",
                shown[index], " times");
      }
    };
    require_once(permanent_shown, permanent_group, 0);
    require_once(owned_shown, group_, oldest_);
    forget_oldest(doomed);
    ++sighted_.scans;
  }

  const workload& plan_;
  subject& map_;
  std::uint64_t group_;
  std::deque<content> owned_;  // the values of serial numbers from oldest_ on
  std::uint64_t oldest_ = 0;
  content last_value_ = 0;
  bool rising_ = true;
  std::vector<std::uint64_t> added_;  // by this thread, to each permanent key
  std::vector<content> floors_;       // the least that each permanent key can now hold
  guira::statistics last_stats_;
  sightings sighted_;
};

// One map, and everything that is known about it.
class stage {
 public:
  stage(run& run, const workload& plan, const subject_maker& make)
      : run_(run), plan_(plan), map_(make({plan.fixed_slots * teams(), run.random()})) {
    for (std::uint64_t serial = 0; serial < plan.permanent_keys; ++serial) {
      const outcome result = map_->apply(call::insert, make_key(plan, permanent_group, serial), 1);
      require(result.left == 1, "permanent key ", serial, " could not be inserted");
    }
    for (unsigned index = 0; index < run.threads(); ++index) actors_.emplace_back(plan, *map_, index);
    if (plan.record_histories) {
      std::vector<std::uint64_t> keys(recorder::keys_for(run.threads()));
      for (std::size_t serial = 0; serial < keys.size(); ++serial) {
        keys[serial] = make_key(plan, recorded_group, serial);
      }
      histories_.emplace(*map_, keys, run.threads());
    }
  }

  void play_a_round() {
    const tide levels = next_tide();
    recorder* const histories = histories_ ? &*histories_ : nullptr;
    run_.round([&](worker& self) { actors_[self.index()].play(self, levels, histories); });
    if (histories_) histories_->check(run_);
    check_counters();
    check_contents();
    add_to_tallies();
  }

 private:
  std::size_t teams() const { return (run_.threads() + 7) / 8; }

  tide next_tide() {
    if (plan_.fixed_slots == 0) {
      // Every order of magnitude alike: races are likeliest in a small table, and segments need a large one.
      const unsigned least_bits = std::min(plan_.tide_bits, 5U);
      const std::size_t keys = teams() << (least_bits + run_.below(plan_.tide_bits - least_bits + 1));
      return {0, std::max<std::size_t>(keys / run_.threads(), 1)};
    }
    const auto share = [&](double load) {
      const double keys =
          load * static_cast<double>(map_->slot_count()) - static_cast<double>(plan_.permanent_keys);
      return static_cast<std::size_t>(std::ceil(keys / run_.threads()));
    };
    return {share(plan_.low_load), std::max(share(plan_.high_load), share(plan_.low_load) + 1)};
  }

  void check_counters() {
    for (std::uint64_t serial = 0; serial < plan_.permanent_keys; ++serial) {
      content total = 1;
      for (const actor& each : actors_) total += each.added_to(serial);
      const content held = map_->apply(call::find, make_key(plan_, permanent_group, serial), absent).saw;
      require(held == total, "counter ", serial, " holds ", held, ", but the additions come to ", total);
    }
  }

  void check_contents() {
    std::size_t expected = plan_.permanent_keys + (histories_ ? histories_->keys_present() : 0);
    for (const actor& each : actors_) expected += each.keys_owned();
    require(map_->size() == expected, "size() is ", map_->size(), " with ", expected, " entries");

    std::vector<std::uint64_t> keys;
    map_->scan(scan_kind::for_each, [&](std::uint64_t key, content value) {
      keys.push_back(key);
      if (group_of(key) >= first_owner_group) {
        require(value == actors_.at(group_of(key) - first_owner_group).expected(serial_of(key)), "key ", key,
                " holds ", value, ", which is not what its only writer left");
      }
      return false;
    });
    std::sort(keys.begin(), keys.end());
    require(std::adjacent_find(keys.begin(), keys.end()) == keys.end(), "a key is in the map twice");
    require(keys.size() == expected, "the map holds ", keys.size(), " entries instead of ", expected);
  }

  void add_to_tallies() {
    const auto add_if_any = [&](std::string_view name, std::uint64_t count) {
      if (count != 0) run_.tally(name).add(count);
    };
    const guira::statistics now = map_->stats();
    add_if_any(seen::displacements, now.displacements - tallied_.displacements);
    add_if_any(seen::stash_inserts, now.stash_inserts - tallied_.stash_inserts);
    add_if_any(seen::splits, now.splits - tallied_.splits);
    add_if_any(seen::merges, now.merges - tallied_.merges);
    tallied_ = now;
    add_if_any(seen::rounds_nearly_full,
               plan_.fixed_slots != 0 && map_->size() * 100 >= map_->slot_count() * 99);
    for (actor& each : actors_) {
      const sightings sighted = each.take_sightings();
      add_if_any(seen::contended_counters, sighted.contended_counters);
      add_if_any(seen::refusals, sighted.refusals);
      add_if_any(seen::scans, sighted.scans);
      add_if_any(seen::stash_drains, sighted.stash_drains);
      add_if_any(seen::overflow_changes, sighted.overflow_changes);
    }
  }

  run& run_;
  const workload& plan_;
  std::unique_ptr<subject> map_;
  std::deque<actor> actors_;
  std::optional<recorder> histories_;
  guira::statistics tallied_;
};

}  // namespace

void run_workload(run& run, const workload& plan, const subject_maker& make) {
  for (const auto always_shown : {seen::displacements, seen::stash_inserts, seen::splits}) {
    run.tally(always_shown);
  }
  for (const goal& each : plan.goals) run.tally(each.tally, each.at_least);

  std::optional<stage> current;
  while (run.unfinished()) {
    if (!current || plan.new_map_each_round) current.emplace(run, plan, make);
    current->play_a_round();
  }
}

}  // namespace stress
