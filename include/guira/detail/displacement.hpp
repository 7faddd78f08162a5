// Frees a slot in one of two buckets by moving entries to their other buckets.
//
// The search is breadth first and takes no lock. The path that it finds is then followed from its free end
// backwards, one entry and two locks at a time, each step checked again, so no entry is ever out of the table
// (invariant 3). Nothing here waits: a bucket that is held is gone round.
#pragma once

#include <array>
#include <cstdint>
#include <limits>
#include <optional>

#include <guira/detail/core.hpp>

namespace guira::detail {

// Calls f(bucket, index) for each entry with this hash in its two buckets.
template <table_config Config, class F>
void for_each_with_hash(const core<Config>& table, held_pair<Config>& held, mixed_hash hash, F f) {
  for (held_bucket<Config>* each : {&held.first, &held.second}) {
    if (!*each) continue;
    for_each_bit(match_word(each->tags(), hash.tag()), [&](unsigned index) {
      if (table.hash_in((*each)[index]) == hash) f(*each, index);
    });
  }
}

// An upper bound on the entries with this hash, exact unless some have spilled.
template <table_config Config>
std::size_t count_with_hash(const core<Config>& table, held_pair<Config>& held, mixed_hash hash) {
  std::size_t count = 0;
  for_each_with_hash(table, held, hash,
                     [&](held_bucket<Config>& /*bucket*/, unsigned /*index*/) { ++count; });
  if (held.first.marks() == 0 && (!held.second || held.second.marks() == 0)) return count;
  const position_range home{hash.first(table.span), hash.first(table.span) + 1};
  if (table.spilled()->overflowed.first_in(home)) return std::numeric_limits<std::size_t>::max();
  return count + table.spilled()->stashed.count_in(home);
}

// Tells the live scans of a move between a key's held buckets. False if the move has to wait.
template <table_config Config>
bool announce_move(core<Config>& table, held_pair<Config>& held, mixed_hash hash, position from,
                   position to) {
  return !table.scans.any_live() ||
         table.scans.announce_move(hash, from, to, [&] { return count_with_hash(table, held, hash) == 1; });
}

enum class room {
  made,       // though another thread may take it
  outdated,   // another thread changed something: look again
  held_up,    // a path may lead through a bucket that is held, or across a scan
  not_found,  // within the bound
};

template <table_config Config>
class displacement {
  static constexpr unsigned bound = Config::tuning::search_bound;
  static constexpr unsigned roots = 2;

 public:
  displacement(core<Config>& table, thread_state& thread) noexcept : table_(table), thread_(thread) {}

  room make_room(shape now, mixed_hash hash) {
    return make_room(now, table_.first_of(hash, now), table_.second_of(hash, now));
  }

  // Moves an entry out of bucket `a` or `b`, and into neither.
  room make_room(shape now, position a, position b) {
    steps_[0].bucket = a;
    steps_[1].bucket = b;
    step_count_ = roots;
    obstacle_.reset();
    for (unsigned next = a == b ? 1 : 0; next < step_count_ && step_count_ < bound; ++next) {
      const unsigned first_child = step_count_;
      if (expand(now, next)) return follow(step_count_ - 1);
      for (unsigned child = first_child; child < step_count_; ++child) {
        if (has_room(steps_[child].bucket)) return follow(child);
      }
    }
    if (table_.current() != now) return room::outdated;
    return obstacle_ ? room::held_up : room::not_found;
  }

  // After `held_up`, for a caller that has no other way left.
  void wait_for_obstacle() const noexcept {
    if (obstacle_) {
      held_pair<Config>::wait_for(table_.buckets[*obstacle_]);
    } else {
      Config::sync::nap();
    }
  }

 private:
  // The entry at `index` of the parent's bucket, with this hash, could move to `bucket`.
  struct step {
    position bucket;
    mixed_hash hash;
    std::uint32_t parent;
    std::uint32_t index;
  };

  std::optional<lock_word> version_if_idle(bucket<Config> place) noexcept {
    const lock_word seen = place.lock().peek();
    if ((seen & (lock_bits::open | lock_bits::readers)) == lock_bits::open) return seen;
    obstacle_ = place.name;
    return std::nullopt;
  }

  bool has_room(position name) noexcept {
    const bucket<Config> place = table_.buckets[name];
    if (bucket<Config>::free_in(place.tags()) != 0) return version_if_idle(place).has_value();
    __builtin_prefetch(place.slots + bucket<Config>::slot_count - 1);
    return false;
  }

  // Queues the other bucket of each entry in a step's bucket. Buckets that have been split in this round are
  // half empty, so one of those is tried at once: true if it has room.
  bool expand(shape now, unsigned parent) {
    const bucket<Config> place = table_.buckets[steps_[parent].bucket];
    const std::optional<lock_word> seen = version_if_idle(place);
    if (!seen) return false;
    for (unsigned left = bucket<Config>::occupied_in(place.tags()); left != 0 && step_count_ < bound;
         left &= left - 1) {
      const auto index = static_cast<unsigned>(std::countr_zero(left));
      const std::optional<mixed_hash> hash = peek_hash(place, *seen, index);
      if (!hash) {
        obstacle_ = place.name;
        return false;
      }
      // One of the two is this bucket, unless the shape has changed, which move() will notice.
      const position first = table_.first_of(*hash, now);
      const position second = table_.second_of(*hash, now);
      const position other = __builtin_expect_with_probability(first == place.name, 1, 0.5) ? second : first;
      if (is_on_path(other, parent)) continue;
      table_.buckets[other].prefetch();
      steps_[step_count_++] = {other, *hash, parent, index};
      if (other < now.frontier() && has_room(other)) return true;
    }
    return false;
  }

  std::optional<mixed_hash> peek_hash(bucket<Config> place, lock_word seen, unsigned index) const {
    if constexpr (Config::keeps_hashes) {
      return mixed_hash{place.slots[index].hash()};
    } else {
      const auto copy = place.slots[index].load();
      if (place.lock().peek() != seen) return std::nullopt;  // no torn key is ever hashed
      return table_.hash_of(Config::key_of(*copy));
    }
  }

  bool is_on_path(position name, unsigned last) const noexcept {
    for (; last >= roots; last = steps_[last].parent) {
      if (steps_[last].bucket == name) return true;
    }
    return name == steps_[0].bucket || name == steps_[1].bucket;
  }

  room follow(unsigned last) {
    for (; last >= roots; last = steps_[last].parent) {
      const room result = move(steps_[last]);
      if (result != room::made) return result;
    }
    return room::made;
  }

  room move(const step& planned) {
    const position from = steps_[planned.parent].bucket;
    const position to = planned.bucket;
    auto held = held_pair<Config>::try_lock(table_.buckets[from], table_.buckets[to]);
    if (!held) return room::outdated;  // the next search sees it held, and goes round
    const bool as_planned = (table_.still_addresses(planned.hash, from, to, thread_) ||
                             table_.still_addresses(planned.hash, to, from, thread_)) &&
                            (held.first.tags() & tag_at(planned.index)) != 0 &&
                            held.second.free_slots() != 0 &&
                            table_.hash_in(held.first[planned.index]) == planned.hash;
    if (!as_planned) return room::outdated;
    if (!announce_move(table_, held, planned.hash, from, to)) {
      obstacle_.reset();
      return room::held_up;
    }
    held.second.adopt(held.first, planned.index);
    table_.entries.count_displacement(thread_);
    return room::made;
  }

  core<Config>& table_;
  thread_state& thread_;
  std::optional<position> obstacle_;
  unsigned step_count_ = 0;
  std::array<step, bound> steps_;
};

}  // namespace guira::detail
