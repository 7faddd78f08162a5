// The commonest insert: an optimistic entry that is already built goes into a bucket that has room. No
// callback runs and nothing can throw while a bucket is locked, so no cursor is needed.
#pragma once

#include <guira/detail/fast/write.hpp>

namespace guira::detail {

// Each function returns whether it inserted the entry.
template <table_config Config>
  requires(Config::optimistic && !Config::keeps_hashes)
class plain_insert {
  using state = table_state<Config>;
  using snapshot = bucket_snapshot<typename Config::sync>;
  using handle = typename Config::slot::handle;

 public:
  // Inline is only the simplest case: all buckets are equally wide, and the home has room, no matching
  // fingerprint and no key away.
  GUIRA_INLINE static bool run(state& table, const handle& entry, std::nullptr_t /*known*/) {
    const mixed_hash hash = table.keys.hash_of(Config::key_of(*entry));
    if (GUIRA_LIKELY(table.gate.try_enter() != nullptr)) {
      if (const shape_stamp now = table.buckets.stamp(); GUIRA_LIKELY(now.is_even())) {
        const snapshot home{now, table.fetch_home(now, hash)};
        if (GUIRA_LIKELY(home.state.matching_bytes(hash) == 0 && into_home(table, home, entry, hash)))
          return true;
      }
    }
    return try_both_buckets(table, entry, hash);
  }

  // The same in a batch, where the buckets may have any widths, and the key is often there.
  GUIRA_INLINE static bool run(state& table, const handle& entry,
                               const located_key<typename Config::sync>* known) {
    const mixed_hash hash = table.keys.hash_of(Config::key_of(*entry));  // the key may have changed
    const snapshot& home = known->home;
    if (GUIRA_LIKELY(table.gate.try_enter() != nullptr && home.stamp.is_fast() && hash == known->hash)) {
      if (known->matching_bytes == 0) {
        if (GUIRA_LIKELY(into_home(table, home, entry, hash))) return true;
      } else if constexpr (Config::template compares_plainly<typename Config::key_type>) {
        const handle copy = state::slot_at(home.place.at_byte(lowest_index(known->matching_bytes))).load();
        if (GUIRA_LIKELY(is_whole(table, home) && table.keys.has_key(*copy, Config::key_of(*entry))))
          return false;
      }
    }
    return try_both_buckets(table, entry, hash);
  }

 private:
  // Whether what has been copied from the home since the snapshot is an entry that it had then.
  GUIRA_INLINE static bool is_whole(const state& table, const snapshot& home) noexcept {
    return home.state.is_unlocked() && table.buckets.is_unchanged(home);
  }

  // A key that is already in its home is found without writing to the table.
  GUIRA_NOINLINE static bool try_both_buckets(state& table, handle entry, mixed_hash hash) {
    frame_slot* const slot = table.gate.try_enter();
    const shape_stamp now = table.buckets.stamp();
    if (slot == nullptr || !now.is_fast()) return insert_slowly(table, entry, hash);
    table.prefetch_second_if_crowded(now, hash);
    const snapshot home{now, table.fetch_home(now, hash)};
    for (unsigned matches = home.state.matching_bytes(hash); matches != 0; matches &= matches - 1) {
      const handle copy = state::slot_at(home.place.at_byte(lowest_index(matches))).load();
      if (!is_whole(table, home)) return insert_slowly(table, entry, hash);
      [[maybe_unused]] const auto inside =
          table.gate.template occupy<!Config::template compares_plainly<typename Config::key_type>>(slot);
      if (table.keys.has_key(*copy, Config::key_of(*entry))) return false;
    }
    return (home.state.free_slots() != 0 ? into_home(table, home, entry, hash)
                                         : into_second_bucket(table, home, entry, hash)) ||
           insert_slowly(table, entry, hash);
  }

  // The next two require that the key was not in the home when the snapshot was taken.
  GUIRA_INLINE static bool into_home(state& table, const snapshot& home, const handle& entry,
                                     mixed_hash hash) noexcept {
    const unsigned free = home.state.free_slots();
    if (GUIRA_RARE(free == 0 || !home.state.is_settled() || table.counts.is_alarm_raised() ||
                   !home.place.header->begin_lock(home.state)))
      return false;
    if (GUIRA_RARE(table.buckets.stamp() != home.stamp)) {
      home.place.header->unlock_unwritten(home.state.control);
      return false;
    }
    table.counts.count_insert();
    const std::size_t index = home.place.choose_slot(free, hash);
    state::slot_at(home.place.slots, index).store(entry);
    bucket_state next = home.state;
    next.occupy(index, hash);
    home.place.header->store_tags(next.tags);
    home.place.header->unlock(next.control + layout_of<Config>.one_version);
    return true;
  }

  GUIRA_INLINE static bool into_second_bucket(state& table, const snapshot& home, const handle& entry,
                                              mixed_hash hash) noexcept {
    if (home.state.has_spilled() || table.counts.is_alarm_raised()) return false;
    const snapshot second{home.stamp, table.fetch(home.stamp, table.buckets.space().second(hash), hash)};
    if (second.state.free_slots() == 0 || second.state.matches(hash) != 0) return false;
    held_bucket<typename Config::sync> held_home;
    held_bucket<typename Config::sync> host;
    if (!table.buckets.try_lock(held_home, home) || !table.buckets.try_lock(host, second)) return false;
    table.counts.count_insert();
    const unsigned index = second.place.choose_slot(second.state.free_slots(), hash);
    state::slot_at(host.slots, index).store(entry);
    host.state.occupy(index, hash);
    held_home.state.add_away(1U << hash.neighbour());
    return true;
  }

  GUIRA_NOINLINE static bool insert_slowly(state& table, handle entry, mixed_hash hash) {
    const typename state::slow_call slow(table);
    engine_write<Config, typename Config::key_type> write(table, slow.in, Config::key_of(*entry), hash,
                                                          intent::any);
    if (write.keys[0].slot != nullptr) return false;
    void* const empty = write.holder.slot_for(write.keys[0], &write.staging);
    state::slot_at(empty).store(entry);
    write.holder.add(write.keys[0], empty);
    return true;
  }
};

}  // namespace guira::detail
