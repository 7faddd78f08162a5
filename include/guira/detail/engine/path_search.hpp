// Searches breadth first for a chain of moves, each of one entry to its other bucket, that ends in a free
// slot. It visits no bucket twice, keeps no lock and never waits: it skips any bucket that is locked. So the
// path is only a plan, and each move has to be checked again under its locks.
//
// Only the buckets whose entries the search may try are queued; it looks for room in several times as many.
// That keeps it small enough for the stack of a fiber.
#pragma once

#include <guira/detail/engine/call.hpp>

namespace guira::detail {

// How an attempt to free a slot ended.
struct room {
  enum {
    retry,      // a slot may be free now, so the caller should look again
    blocked,    // a path may lead through the bucket `obstacle`, which is locked
    not_found,  // there is no path within the search bound
  } result;
  unsigned searched = 0;  // the number of buckets whose entries were tried
  position obstacle = no_bucket;
};

template <tuning Tuning>
class path_search {
  using sync = typename Tuning::sync;

 public:
  // No path leads into the bucket that starts at `spared`.
  path_search(const call<Tuning>& in, position spared) noexcept : call_(in), spared_(spared) {}

  // Looks for a path that frees a slot in one of the buckets that cover these positions, without moving an
  // entry into either of them. The result is `retry` if there is one, or if the shape has changed.
  GUIRA_NOINLINE room find(position a, position b) {
    for (const position root : {a, b}) {
      if (const position start = buckets_.covering(shape_, root); !is_queued(start)) queue(start, {}, 0, 0);
    }
    const unsigned roots = count_;
    for (unsigned searched = 0; searched < count_;) {
      if (!expand(searched++)) continue;
      first_move_ = roots;
      return {room::retry, searched};
    }
    if (buckets_.current() != shape_.buckets()) return {room::retry, count_};
    return {obstacle_ != no_bucket ? room::blocked : room::not_found, count_, obstacle_};
  }

  // Calls f(start of a bucket, index of a slot, hash of its entry) for each move of the path that was found,
  // beginning at the free slot so that each move has room. Stops if f returns false.
  template <std::predicate<position, unsigned, mixed_hash> F>
  void for_each_move(F f) const {
    for (unsigned last = count_ - 1; last >= first_move_; last = steps_[last].parent) {
      const step& each = steps_[last];
      if (!f(position{steps_[each.parent].bucket}, static_cast<unsigned>(each.index), each.hash)) return;
    }
  }

 private:
  static constexpr unsigned chain_bits = 7;

  // The entry at `index` of the parent's bucket, with this hash, could move to `bucket`.
  struct step {
    mixed_hash hash;
    position bucket : position_bits;
    position parent : 16;
    position index : 8;
  };

  // Queues the other bucket of each entry in a step's bucket. True as soon as one has room.
  bool expand(unsigned parent) {
    const bucket_snapshot<sync> seen{buckets_.stamp(), buckets_[steps_[parent].bucket]};
    if (parent + 1 < count_) buckets_[steps_[parent + 1].bucket].prefetch_slots_if_narrow();
    mixed_hash hashes[most_bucket_slots];
    if (!is_free(seen.place, seen.state) || !read_hashes(seen, hashes)) {
      obstacle_ = seen.place.start;
      return false;
    }
    for (unsigned left = seen.state.occupied_slots(); left != 0; left &= left - 1) {
      const mixed_hash hash = hashes[lowest_index(left)];
      const bool at_home = buckets_.covers(shape_, seen.place.start, buckets_.first(hash));
      const bucket<sync> other =
          buckets_[buckets_.covering(shape_, at_home ? buckets_.second(hash) : buckets_.first(hash))];
      if (is_queued(other.start) || other.start == spared_) continue;
      const bucket_state there = other.load();
      const bool has_room = there.free_slots() != 0;
      if (has_room && !is_free(other, there)) {
        obstacle_ = other.start;
      } else if (has_room || count_ < Tuning::search_bound) {
        queue(other.start, hash, parent, lowest_index(left));
        if (has_room) return true;
      }
    }
    return false;
  }

  // Returns false if a writer interfered.
  bool read_hashes(const bucket_snapshot<sync>& seen, mixed_hash* hashes) const {
    const auto is_unchanged = [&] { return buckets_.is_unchanged(seen); };
    const function_ref<bool()> is_intact = is_unchanged;
    const bool locks = buckets_.layout().hashes_under_lock;
    read_lock<sync> shared;
    return (!locks || (call_.try_share(shared, seen) && call_.is_admitted())) &&
           call_.entries.hash_each(seen.place.slots, seen.state.occupied_slots(), hashes,
                                   locks ? nullptr : &is_intact);
  }

  // Whether the bucket, whose header was just read as `seen`, has no writer and no reader.
  bool is_free(bucket<sync> place, bucket_state seen) const noexcept {
    return seen.is_idle() && !(seen.is_biased() && buckets_.readers().has(place.header));
  }

  static std::size_t chain_of(position start) noexcept { return start * golden_ratio >> (64 - chain_bits); }

  bool is_queued(position start) const noexcept {
    unsigned link = chains_[chain_of(start)];
    while (link != 0 && steps_[link - 1].bucket != start) link = links_[link - 1];
    return link != 0;
  }

  void queue(position start, mixed_hash hash, unsigned parent, unsigned index) noexcept {
    steps_[count_] = {hash, start % full_span, parent & 0xffff, index & 0xff};
    links_[count_] = chains_[chain_of(start)];
    chains_[chain_of(start)] = static_cast<std::uint16_t>(++count_);
  }

  const call<Tuning>& call_;
  const bucket_array<sync>& buckets_ = call_.table.buckets;
  shape_stamp shape_ = buckets_.stamp();
  position spared_;
  position obstacle_ = no_bucket;  // the last bucket that was skipped because it was locked
  unsigned count_ = 0;
  unsigned first_move_ = ~0U;             // the steps before it are the roots
  step steps_[Tuning::search_bound + 1];  // one more, for the bucket with room
  // A chained hash table of the steps, by their buckets. A link is a step's number plus one, or zero.
  std::uint16_t chains_[1U << chain_bits] = {};
  std::uint16_t links_[Tuning::search_bound + 1];
};

}  // namespace guira::detail
