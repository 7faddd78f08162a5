// Searches breadth first for a chain of moves, each of one entry to its other bucket, that ends in a free
// slot. It visits no bucket twice, keeps no lock and never waits: it skips any bucket that is locked. So the
// path is only a plan, and each move has to be checked again under its locks.
//
// Only the buckets whose entries the search may try are queued; it looks for room in several times as many.
// That keeps it small enough for the stack of a fiber.
#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <optional>

#include <guira/detail/coordination/locker.hpp>
#include <guira/detail/storage/key_functions.hpp>

namespace guira::detail {

// The entry in this slot, which had this hash, is to go to its other bucket.
struct planned_move {
  position from;
  unsigned index;
  mixed_hash hash;
};

template <table_config Config>
class path_search {
  static constexpr unsigned bound = Config::tuning::search_bound;
  static constexpr unsigned chain_bits = 7;

 public:
  // No path leads into the bucket named `spared`.
  path_search(const key_functions<Config>& keys, const bucket_array<Config>& buckets, locker<Config>& locks,
              const thread_record& thread, std::optional<position> spared = std::nullopt) noexcept
      : keys_(keys),
        buckets_(buckets),
        locks_(locks),
        thread_(thread),
        shape_(buckets.stamp()),
        spared_(spared) {}

  // Whether there is a path that frees a slot in one of the buckets that cover these positions, without
  // moving an entry into either of them.
  GUIRA_NOINLINE bool find(position a, position b) {
    for (const position root : {a, b}) {
      if (const position name = buckets_.covering(shape_, root).name; !is_queued(name)) queue(name, {}, 0, 0);
    }
    roots_ = count_;
    while (searched_ < count_) {
      if (expand(searched_++)) return true;
    }
    return false;
  }

  // Passes the moves to f, starting at the free slot so that each move has room. Stops if f returns false.
  template <std::predicate<planned_move> F>
  bool for_each_move(F f) const {
    for (unsigned last = count_ - 1; last >= roots_; last = steps_[last].parent) {
      const step& each = steps_[last];
      if (!f(planned_move{steps_[each.parent].bucket, static_cast<unsigned>(each.index), each.hash}))
        return false;
    }
    return true;
  }

  // The number of buckets whose entries were tried.
  unsigned searched() const noexcept { return searched_; }

  // For use after find() has failed: whether the shape has changed since the search began, and the last
  // bucket that was skipped because it was locked.
  bool is_outdated() const noexcept { return buckets_.current() != shape_.buckets(); }
  std::optional<position> obstacle() const noexcept { return obstacle_; }

 private:
  // The entry at `index` of the parent's bucket, with this hash, could move to `bucket`.
  struct step {
    mixed_hash hash;
    position bucket : position_bits;
    position parent : 16;
    position index : 8;
  };

  // Queues the other bucket of each entry in a step's bucket. True as soon as one has room.
  GUIRA_NOINLINE bool expand(unsigned parent) {
    const bucket<Config> place = buckets_[steps_[parent].bucket];
    const shape_stamp stamp = buckets_.stamp();
    const state_of<Config> seen = place.header->load();
    if (!locks_.is_free(place, seen)) return skip_busy(place);
    if (parent + 1 < count_) buckets_[steps_[parent + 1].bucket].prefetch_slots_if_narrow();
    if constexpr (Config::hashes_under_lock) {
      const shared_bucket<Config> shared = locks_.try_share_at(place, seen.control, thread_);
      // Use the state read under the lock. The version in `seen` may have wrapped round to the same value
      // while the fingerprints changed.
      return shared ? queue_children(parent, place, shared.state(), stamp) : skip_busy(place);
    } else {
      return queue_children(parent, place, seen, stamp);
    }
  }

  bool queue_children(unsigned parent, bucket<Config> place, state_of<Config> seen, shape_stamp stamp) {
    for (unsigned left = seen.occupied_slots(); left != 0; left &= left - 1) {
      const unsigned index = lowest_index(left);
      const std::optional<mixed_hash> hash = peek_hash(place, index, seen, stamp);
      if (!hash) return skip_busy(place);
      const bucket<Config> other = other_bucket(*hash, place.name);
      if (is_queued(other.name) || other.name == spared_) continue;
      const state_of<Config> there = other.header->load();
      const bool has_room = there.free_slots() != 0;
      if (has_room && !locks_.is_free(other, there)) {
        skip_busy(other);
        continue;
      }
      if (has_room || count_ < bound) queue(other.name, *hash, parent, index);
      if (has_room) return true;
    }
    return false;
  }

  bool skip_busy(bucket<Config> busy) noexcept {
    obstacle_ = busy.name;
    return false;
  }

  GUIRA_INLINE std::optional<mixed_hash> peek_hash(bucket<Config> place, unsigned index,
                                                   state_of<Config> seen, shape_stamp stamp) const {
    if constexpr (Config::keeps_hashes) {
      return mixed_hash{place[index].hash()};
    } else if constexpr (Config::hashes_under_lock) {
      return keys_.hash_in(place[index]);
    } else {
      const auto copy = place[index].load();
      if (!buckets_.is_unchanged(place, seen, stamp)) return std::nullopt;  // no torn key is ever hashed
      return keys_.hash_of(Config::key_of(*copy));
    }
  }

  bucket<Config> other_bucket(mixed_hash hash, position here) const noexcept {
    const position first = buckets_.space().first(hash);
    const bool at_home = buckets_.covers(shape_, here, first);
    return buckets_.covering(shape_, at_home ? buckets_.space().across(first, hash.neighbour()) : first);
  }

  GUIRA_INLINE static std::size_t chain_of(position name) noexcept {
    return name * golden_ratio >> (64 - chain_bits);
  }

  GUIRA_INLINE bool is_queued(position name) const noexcept {
    unsigned link = chains_[chain_of(name)];
    while (link != 0 && steps_[link - 1].bucket != name) link = links_[link - 1];
    return link != 0;
  }

  GUIRA_INLINE void queue(position name, mixed_hash hash, unsigned parent, unsigned index) noexcept {
    steps_[count_] = {hash, name % full_span, parent & 0xffff, index & 0xff};
    links_[count_] = chains_[chain_of(name)];
    chains_[chain_of(name)] = static_cast<std::uint16_t>(++count_);
  }

  const key_functions<Config>& keys_;
  const bucket_array<Config>& buckets_;
  locker<Config>& locks_;
  const thread_record& thread_;
  shape_stamp shape_;
  std::optional<position> spared_;
  std::optional<position> obstacle_;
  unsigned roots_ = 0;
  unsigned count_ = 0;
  unsigned searched_ = 0;
  std::array<step, bound + 1> steps_;  // one more, for the bucket with room
  // A chained hash table of the steps, by their buckets. A link is a step's number plus one, or zero.
  std::array<std::uint16_t, 1U << chain_bits> chains_{};
  std::array<std::uint16_t, bound + 1> links_;
};

}  // namespace guira::detail
