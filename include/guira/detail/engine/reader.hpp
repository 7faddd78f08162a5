// The slow path of a lookup, which handles every case. It waits for writers and for a view, and searches the
// spill area.
#pragma once

#include <guira/detail/engine/call.hpp>

namespace guira::detail {

enum class answer { miss, hit, unsure };  // the last, if a writer interfered

template <tuning Tuning>
class reader {
  using sync = typename Tuning::sync;
  using snapshot = bucket_snapshot<sync>;

 public:
  // Reads the entry in a slot for the caller, and compares its key. If the slot's bucket is not locked, the
  // second argument is its snapshot, against which the copy must be validated before the comparison.
  using key_test = function_ref<answer(void*, const snapshot*)>;

  // On a hit `kept`, unless it is null, gets a shared lock that keeps writers from the entry.
  reader(const call<Tuning>& in, mixed_hash hash, key_test test, read_lock<sync>* kept) noexcept
      : call_(in), hash_(hash), test_(test), kept_(kept) {}

  GUIRA_NOINLINE bool find() {
    answer result = look();
    if (result == answer::unsure) result = wait_and_look();
    return result == answer::hit;
  }

 private:
  // The turns that the lookup has at its one or two buckets. They keep writers out, so as with locks it waits
  // for a bucket only with no turn at a higher one (invariant 9).
  class turns {
   public:
    turn<sync>& at(position start) noexcept {
      if (start != starts_[1]) end(1);
      if (start < starts_[0]) end(0);
      const unsigned index = start <= starts_[0] ? 0 : 1;
      starts_[index] = start;
      return each_[index];
    }

    void end_both() noexcept { end(1), end(0); }

   private:
    void end(unsigned index) noexcept {
      each_[index].end();
      starts_[index] = no_bucket;
    }

    turn<sync> each_[2];
    position starts_[2] = {no_bucket, no_bucket};
  };

  GUIRA_NOINLINE answer wait_and_look() {
    backoff<sync> patience;
    turns own;
    for (unsigned sleeps = 0;;) {
      if (obstacle_ != no_bucket) {
        wait_for(buckets_[obstacle_], own.at(obstacle_), patience);
      } else {
        own.end_both();
        call_.wait_until_admitted();
      }
      if (const answer result = look(); result != answer::unsure) return result;
      // The header of an optimistic entry counts only one reader, and nothing signals that a reader line has
      // become free for another.
      const bool polls = patience.is_spent() && kept_ != nullptr && buckets_.layout().optimistic;
      polls ? sync::sleep(sleeps++) : patience.pause();
    }
  }

  void wait_for(bucket<sync> busy, turn<sync>& own, backoff<sync>& patience) const noexcept {
    busy.header->wait_to_read(*busy.layout, !busy.layout->optimistic || needs_share_, own, patience);
    if (busy.layout->optimistic && kept_ != nullptr) busy.header->bias_if_crowded(*busy.layout);
  }

  // A miss needs two checks. That of the home catches a key that moved back there (invariant 1), and that of
  // the second bucket a key that a split or a merge of it moved elsewhere.
  GUIRA_NOINLINE answer look() {
    const shape_stamp now = buckets_.stamp();
    obstacle_ = no_bucket;
    if (!call_.is_admitted()) return answer::unsure;
    if (!now.buckets().allocated()) return answer::miss;
    snapshot home{now, {}, {}};
    answer result = look_in(home, buckets_.first(hash_));
    if (result == answer::miss && home.state.may_be_away(hash_)) {
      snapshot host{now, {}, {}};
      result = look_in(host, buckets_.second(hash_));
      if (result == answer::miss && !host.place.header->is_unwritten_since(host.state)) return answer::unsure;
      if (result == answer::miss) obstacle_ = home.place.start;
      if (result == answer::miss && home.state.has_spilled()) result = look_in_spill_area(home);
    }
    return result != answer::miss || buckets_.is_unchanged(home) ? result : answer::unsure;
  }

  // Fills in the snapshot of the bucket that covers a position, and searches it.
  GUIRA_NOINLINE answer look_in(snapshot& seen, position where) {
    seen.place = buckets_[buckets_.covering(seen.stamp, where)];
    obstacle_ = seen.place.start;
    seen.place.prefetch_slots_if_narrow();
    seen.state = seen.place.load();
    // covers() must come after the load: a child that covering() saw inactive may have been split off since.
    if (!seen.state.is_unlocked() || !buckets_.covers(seen.stamp, seen.place.start, where))
      return answer::unsure;
    answer result = answer::miss;
    for (unsigned left = seen.state.matches(hash_); left != 0 && result == answer::miss; left &= left - 1)
      result = examine(seen.place[lowest_index(left)], seen);
    return result;
  }

  // `seen` is the bucket that guards the slot.
  GUIRA_NOINLINE answer examine(void* slot, const snapshot& seen) const {
    if (seen.place.layout->optimistic) {
      const answer result = test_(slot, &seen);
      // The lock is granted only if the bucket is unchanged, so the copy is still the entry.
      return result != answer::hit || kept_ == nullptr || call_.try_share(*kept_, seen) ? result
                                                                                        : answer::unsure;
    }
    if (!call_.try_share(*kept_, seen)) return answer::unsure;
    const answer result = test_(slot, nullptr);
    if (result != answer::hit) kept_->unlock();
    return result;
  }

  GUIRA_COLD answer look_in_spill_area(const snapshot& home) {
    const auto& spill = call_.table.spill;
    for (const spilled_entry<sync>& each : spill.stash()) {
      if (each.home() != buckets_.first(hash_) || each.hash() != hash_) continue;
      if (const answer result = examine(each.slot, home); result != answer::miss) return result;
    }
    if (!spill.has_overflowed()) return answer::miss;
    // The overflow area frees its nodes, so even an optimistic entry is read there under the shared lock.
    read_lock<sync> lock;
    if (!call_.try_share(lock, home)) {
      needs_share_ = true;
      return answer::unsure;
    }
    const auto has_key = [&](spilled_entry<sync>& each) { return test_(each.slot, nullptr) == answer::hit; };
    if (spill.find(buckets_.first(hash_), hash_, has_key) == nullptr) return answer::miss;
    if (kept_ != nullptr) kept_->take(lock);
    return answer::hit;
  }

  const call<Tuning>& call_;
  const bucket_array<sync>& buckets_ = call_.table.buckets;
  mixed_hash hash_;
  key_test test_;
  read_lock<sync>* kept_;
  position obstacle_ = no_bucket;  // the bucket at which the last look was unsure, or none for the gate
  bool needs_share_ = false;       // of an optimistic home
};

}  // namespace guira::detail
