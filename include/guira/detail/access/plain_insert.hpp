// The commonest insert: a lock-free entry that is already built goes into a bucket that has room. No callback
// runs and nothing can throw while a bucket is locked, so no cursor is needed.
#pragma once

#include <optional>

#include <guira/detail/access/reader.hpp>
#include <guira/detail/coordination/counter.hpp>

namespace guira::detail {

// This is constructed for each call, so that the compiler can optimise its references away. The gate's
// try_enter() must have succeeded.
template <table_config Config>
  requires(Config::lock_free && !Config::keeps_hashes)
class plain_insert {
  using sync = typename Config::sync;
  using handle = typename Config::slot::handle;

 public:
  GUIRA_INLINE plain_insert(const key_functions<Config>& keys, bucket_array<Config>& buckets,
                            const gate<sync>& gate, counter<sync>& counts, const handle& entry,
                            mixed_hash hash) noexcept
      : keys_(keys), buckets_(buckets), gate_(gate), counts_(counts), entry_(entry), hash_(hash) {}

  // Handles only the simplest case: all buckets are equally wide, and the home has room, no matching
  // fingerprint and no key away. Otherwise it returns false and changes nothing.
  GUIRA_INLINE bool try_simplest() noexcept {
    const shape_stamp stamp = buckets_.stamp();
    if (!stamp.is_even()) return false;
    const bucket<Config> place = prefetched_home(stamp);
    const bucket_snapshot<Config> home{stamp, place, place.header->load()};
    return home.state.matching_bytes(hash_) == 0 && into_home(home);
  }

  // Returns whether the key was new, or nothing if the slow path is needed. A key that is already in its home
  // is found without writing to the table.
  GUIRA_INLINE std::optional<bool> try_both_buckets(frame_slot* slot) {
    const shape_stamp stamp = buckets_.stamp();
    if (!stamp.is_open()) return std::nullopt;
    buckets_.prefetch_second_if_crowded(stamp, hash_);
    const bucket<Config> place = prefetched_home(stamp);
    const bucket_snapshot<Config> home{stamp, place, place.header->load()};
    for (unsigned matches = home.state.matching_bytes(hash_); matches != 0; matches &= matches - 1) {
      const handle copy = home.place.at_byte(lowest_index(matches)).load();
      if (!home.state.is_open() || !buckets_.is_unchanged(home.place, home.state, stamp)) return std::nullopt;
      if (has_key_in_frame(keys_, gate_, slot, *copy, Config::key_of(*entry_))) return false;
    }
    if (home.state.free_slots() != 0 ? into_home(home) : into_second_bucket(home)) return true;
    return std::nullopt;
  }

 private:
  GUIRA_INLINE bucket<Config> prefetched_home(shape_stamp stamp) const noexcept {
    const bucket<Config> place = buckets_.named(stamp, buckets_.space().first(hash_));
    place.prefetch_slots_for(hash_);
    return place;
  }

  // The next two functions require that the key was not in the home when the snapshot was taken.
  GUIRA_INLINE bool into_home(const bucket_snapshot<Config>& home) noexcept {
    const unsigned free = home.state.free_slots();
    if (free == 0 || !home.state.is_settled() || counts_.is_alarm_raised() ||
        !home.place.header->close(home.state.control)) [[unlikely]] {
      return false;
    }
    if (buckets_.stamp() != home.stamp) [[unlikely]] {
      home.place.header->unlock_unwritten(home.state.control);
      return false;
    }
    counts_.count_insert();
    const std::size_t index = bucket<Config>::choose_slot(free, hash_);
    home.place[index].store(entry_);
    state_of<Config> next = home.state;
    next.occupy(index, hash_);
    home.place.header->store_tags(next.tags);
    home.place.header->unlock(next.control + Config::format::one_version);
    return true;
  }

  GUIRA_INLINE bool into_second_bucket(const bucket_snapshot<Config>& home) noexcept {
    if (!home.state.is_idle() || home.state.has_spilled() || counts_.is_alarm_raised()) return false;
    const bucket<Config> second = buckets_.named(home.stamp, buckets_.space().second(hash_));
    second.prefetch_slots_for(hash_);
    const state_of<Config> seen = second.header->load();
    if (!seen.is_idle() || seen.free_slots() == 0 || seen.matches(hash_) != 0) return false;

    held_bucket<Config> held_home;
    held_bucket<Config> host;
    if (!buckets_.try_lock_at(held_home, home.place, home.state.control) ||
        !buckets_.try_lock_at(host, second, seen.control) || buckets_.stamp() != home.stamp) {
      return false;
    }

    const unsigned index = bucket<Config>::choose_slot(seen.free_slots(), hash_);
    host[index].store(entry_);
    host.state().occupy(index, hash_);
    held_home.state().add_away(1U << hash_.neighbour());
    counts_.count_insert();
    return true;
  }

  const key_functions<Config>& keys_;
  bucket_array<Config>& buckets_;
  const gate<sync>& gate_;
  counter<sync>& counts_;
  const handle& entry_;
  mixed_hash hash_;
};

}  // namespace guira::detail
