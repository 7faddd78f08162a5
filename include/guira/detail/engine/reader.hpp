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

  GUIRA_NOINLINE bool find() const {
    // A lookup sleeps on a bucket that a writer has. But the header of an optimistic entry counts only one
    // reader, and nothing signals that a reader line has become free for another, so that wait polls.
    const bool polls = kept_ != nullptr && buckets_.layout().optimistic;
    constexpr unsigned most_spins = sync::spin_limit / 8;  // each is a whole lookup
    for (unsigned tries = 0;; ++tries) {
      const shape_stamp now = buckets_.stamp();
      if (!call_.is_admitted()) {
        call_.wait_until_admitted();
      } else if (const answer result = now.buckets().allocated() ? look(now) : answer::miss;
                 result != answer::unsure) {
        return result == answer::hit;
      }
      const bool sleeps = polls && tries > most_spins;
      sleeps ? sync::back_off(tries - most_spins) : sync::pause();
    }
  }

 private:
  // A miss needs two checks. That of the home catches a key that moved back there (invariant 1), and that of
  // the second bucket a key that a split or a merge of it moved elsewhere.
  answer look(shape_stamp now) const {
    snapshot home{now, {}, {}};
    answer result = look_in(home, buckets_.first(hash_));
    if (result == answer::miss && home.state.may_be_away(hash_)) {
      snapshot host{now, {}, {}};
      result = look_in(host, buckets_.second(hash_));
      if (result == answer::miss && !host.place.header->is_unwritten_since(host.state)) return answer::unsure;
      if (result == answer::miss && home.state.has_spilled()) result = look_in_spill_area(home);
    }
    return result != answer::miss || buckets_.is_unchanged(home) ? result : answer::unsure;
  }

  // Waits until no writer holds the bucket that covers a position, and fills in its snapshot.
  GUIRA_NOINLINE answer look_in(snapshot& seen, position where) const {
    seen.place = buckets_[buckets_.covering(seen.stamp, where)];
    seen.place.prefetch_slots_if_narrow();
    seen.state = seen.place.load();
    if (!seen.state.is_unlocked() || (kept_ != nullptr && seen.state.has_most_readers())) {
      wait_for(seen.place);
      seen.state = seen.place.load();
    }
    // covers() must come after the load: a child that covering() saw inactive may have been split off since.
    if (!seen.state.is_unlocked() || !buckets_.covers(seen.stamp, seen.place.start, where))
      return answer::unsure;
    answer result = answer::miss;
    for (unsigned left = seen.state.matches(hash_); left != 0 && result == answer::miss; left &= left - 1)
      result = examine(seen.place[lowest_index(left)], seen);
    return result;
  }

  void wait_for(bucket<sync> busy) const noexcept {
    busy.layout->optimistic ? busy.header->wait_until_unlocked()
                            : busy.header->wait_until_shareable(*busy.layout);
    if (busy.layout->optimistic && kept_ != nullptr) busy.header->bias_if_crowded(*busy.layout);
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

  GUIRA_COLD answer look_in_spill_area(const snapshot& home) const {
    const auto& spill = call_.table.spill;
    for (const spilled_entry<sync>& each : spill.stash()) {
      if (each.home() != buckets_.first(hash_) || each.hash() != hash_) continue;
      if (const answer result = examine(each.slot, home); result != answer::miss) return result;
    }
    if (!spill.has_overflowed()) return answer::miss;
    // The overflow area frees its nodes, so even an optimistic entry is read there under the shared lock.
    read_lock<sync> lock;
    if (!call_.try_share(lock, home)) {
      home.place.header->wait_until_shareable(buckets_.layout());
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
};

}  // namespace guira::detail
