// The steps of a lookup, which lookup.hpp puts in order. A lock-free entry is found and copied without
// writing to the table; a lookup that must keep it still then takes a shared lock. Any other entry is read
// under that lock, which is taken only once the fingerprint, and the stored hash if there is one, have
// matched.
#pragma once

#include <optional>
#include <type_traits>
#include <utility>

#include <guira/detail/coordination/gate.hpp>
#include <guira/detail/spill/spill_area.hpp>
#include <guira/detail/storage/bucket_array.hpp>
#include <guira/detail/storage/key_functions.hpp>

namespace guira::detail {

enum class answer {
  miss,
  hit,
  maybe_away,  // not at home, and its away bit is set
  unsure,      // a writer interfered, or this step does not handle the case
};

// A bucket's header as it was read with no lock, and the shape word at that time.
template <table_config Config>
struct bucket_snapshot {
  shape_stamp stamp;  // read before `state`
  bucket<Config> place;
  state_of<Config> state;
};

// Compares keys on a quick path. A comparison that may be the user's code runs in a frame, so that it cannot
// call the table while a bucket is locked.
template <table_config Config, class K>
GUIRA_INLINE bool has_key_in_frame(const key_functions<Config>& keys, const gate<typename Config::sync>& gate,
                                   frame_slot* slot, const typename Config::entry& entry, const K& key) {
  [[maybe_unused]] const auto inside = gate.template occupy<!Config::template compares_plainly<K>>(slot);
  return keys.has_key(entry, key);
}

// The entry that a lookup found. If `Locks`, a shared lock keeps writers from it. Otherwise it is a copy of a
// lock-free entry, which a writer may already have changed or erased.
template <table_config Config, bool Locks>
  requires(Locks || Config::lock_free)
class reading {
 public:
  GUIRA_INLINE explicit reading(frame_slot* slot) noexcept : frames_(slot) {}
  reading(const reading&) = delete;
  reading& operator=(const reading&) = delete;

  // The slot for the frame in which keys are compared, if the comparison needs a frame.
  GUIRA_INLINE frame_slot* frames() const noexcept { return frames_; }

  GUIRA_INLINE read_lock_of<Config>& lock() noexcept
    requires Locks
  {
    return lock_;
  }
  GUIRA_INLINE typename Config::slot::handle& item() noexcept { return item_; }

  // Takes over the result in `other`. Functions that are not inlined fill in a separate reading, so that the
  // address of this one does not escape and it can stay in registers.
  GUIRA_INLINE void take(reading& other) noexcept {
    if constexpr (Config::lock_free) {
      item_.assign(other.item_);
    } else {
      item_ = other.item_;
    }
    if constexpr (Locks) lock_.take(other.lock_);
  }

 private:
  struct no_lock {};

  typename Config::slot::handle item_;
  GUIRA_NO_UNIQUE_ADDRESS std::conditional_t<Locks, read_lock_of<Config>, no_lock> lock_;
  frame_slot* frames_;
};

// A reader is constructed for each call, so that the compiler can optimise its references away.
template <table_config Config>
class reader {
  using slot = typename Config::slot;
  using sync = typename Config::sync;
  using header = typename bucket<Config>::header_type;

 public:
  using config = Config;

  GUIRA_INLINE reader(const key_functions<Config>& keys, const bucket_array<Config>& buckets,
                      gate<sync>& gate, const spill_area<Config>& spill) noexcept
      : keys_(keys), buckets_(buckets), gate_(gate), spill_(spill) {}

  GUIRA_INLINE gate<sync>& get_gate() const noexcept { return gate_; }
  GUIRA_INLINE shape_stamp stamp() const noexcept { return buckets_.stamp(); }

  template <class K>
  GUIRA_INLINE mixed_hash hash_of(const K& key) const {
    return keys_.hash_of(key);
  }

  // The next four functions are the quick path. Either the stamp must be open (the table is allocated and has
  // no view) and the gate's try_enter() must have succeeded, or the gate must have admitted the thread since
  // the stamp was read.
  GUIRA_INLINE bucket<Config> home_of(shape_stamp stamp, mixed_hash hash) const noexcept {
    return buckets_.named(stamp, buckets_.space().first(hash));
  }

  // For a batch, once the home's header is in the cache. Prefetches the first slot whose fingerprint matches,
  // or else the second bucket if the key may be away.
  GUIRA_INLINE void prefetch_entry(shape_stamp stamp, bucket<Config> home, mixed_hash hash) const noexcept {
    const state_of<Config> seen = home.header->load();
    if (const unsigned matches = seen.matches(hash); matches != 0) {
      home.prefetch_slot(lowest_index(matches));
    } else if (seen.may_be_away(hash)) {
      const bucket<Config> host = buckets_.named(stamp, buckets_.space().second(hash));
      host.prefetch_header();
      host.prefetch_slots_for(hash);
    }
  }

  // `Prefetch` is false if the caller has already prefetched the slot.
  template <bool Prefetch, class K, bool Locks>
  GUIRA_INLINE answer look_at_home(const bucket_snapshot<Config>& home, const K& key, mixed_hash hash,
                                   reading<Config, Locks>& found) const {
    if (const unsigned matches = home.state.matching_bytes(hash); matches != 0) {
      // For an entry that is not lock-free, share() makes this check.
      if (Config::lock_free && !home.state.is_open()) [[unlikely]] {
        return answer::unsure;
      }
      // Branch prediction issues this prefetch before the header has arrived, so the two cache misses
      // overlap.
      if constexpr (Prefetch) home.place.prefetch_slots_for(hash);
      const answer result = examine(matches, home, key, hash, found);
      if (result != answer::miss) [[likely]] {
        return result;
      }
    }
    if (home.state.may_be_away(hash)) [[unlikely]] {
      return answer::maybe_away;
    }
    return is_unchanged(home) ? answer::miss : answer::unsure;
  }

  // Looks in the second bucket, after look_at_home() returned `maybe_away`. `control` is the control word
  // that it saw in the header `home`.
  template <class K, bool Locks>
  GUIRA_INLINE answer look_away(shape_stamp stamp, header* home, control_word control, const K& key,
                                mixed_hash hash, reading<Config, Locks>& found) const {
    const bucket_snapshot<Config> before{stamp, {0, home, nullptr}, {control}};
    if (!before.state.is_open()) return answer::unsure;
    const bucket<Config> place = buckets_.named(stamp, buckets_.space().second(hash));
    place.prefetch_slots_for(hash);
    const bucket_snapshot<Config> host{stamp, place, place.header->load()};
    if (!host.state.is_open()) return answer::unsure;
    const answer result = examine_host(host, key, hash, found);
    if (result != answer::miss) return result;
    return !before.state.has_spilled() && is_unchanged(before) ? answer::miss : answer::unsure;
  }

  // The slow path, which handles every case. It waits for writers and for a view, and searches the spill
  // area.
  template <class K, bool Locks>
  bool look_anywhere(const K& key, mixed_hash hash, const thread_record& thread,
                     reading<Config, Locks>& found) const {
    for (unsigned tries = 0;; back_off<Locks>(tries++)) {
      const shape_stamp now = stamp();
      if (!gate_.admits(thread)) {
        gate_.wait_until_admitted(thread);
        continue;
      }
      if (!now.buckets().allocated()) return false;
      // The home first, as on the quick path: every lookup through a view comes here.
      const bucket<Config> home = home_of(now, hash);
      answer result = look_at_home<true>({now, home, home.header->load()}, key, hash, found);
      if (result == answer::unsure || result == answer::maybe_away)
        result = try_everywhere(now, key, hash, found);
      if (result != answer::unsure) return result == answer::hit;
    }
  }

 private:
  // A lookup sleeps on a bucket that a writer has. But the header of a lock-free entry counts only one
  // reader, and nothing signals that a reader line has become free for another, so that wait polls.
  template <bool Locks>
  static void back_off(unsigned tries) noexcept {
    constexpr unsigned most_spins = sync::spin_limit / 8;  // each is a whole lookup
    if (Locks && Config::lock_free && tries > most_spins) return sync::nap(tries - most_spins);
    sync::pause();
  }

  GUIRA_INLINE bool is_unchanged(const bucket_snapshot<Config>& seen) const noexcept {
    return buckets_.is_unchanged(seen.place, seen.state, seen.stamp);
  }

  // Looks for the key in the slots given by `matches`, a mask from matching_bytes(). The caller must validate
  // the snapshot before it trusts a miss.
  template <class K, bool Locks>
  GUIRA_INLINE answer examine(unsigned matches, const bucket_snapshot<Config>& seen, const K& key,
                              mixed_hash hash, reading<Config, Locks>& found) const {
    for (; matches != 0; matches &= matches - 1) {
      const answer result = examine(seen.place.at_byte(lowest_index(matches)), seen, key, hash, found);
      if (result != answer::miss) [[likely]] {
        return result;
      }
    }
    return answer::miss;
  }

  // `seen` is the bucket that the slot belongs to.
  template <class K, bool Locks>
  GUIRA_INLINE answer examine(slot& candidate, const bucket_snapshot<Config>& seen, const K& key,
                              mixed_hash hash, reading<Config, Locks>& found) const {
    if (!keys_.may_have_hash(candidate, hash)) return answer::miss;

    if constexpr (Config::lock_free) {
      found.item() = candidate.load();
      // First, so that no torn key is ever compared.
      if (!is_unchanged(seen)) [[unlikely]] {
        return answer::unsure;
      }
      if (!keys_.has_key(*found.item(), key)) return answer::miss;
      // The lock is granted only if the bucket is unchanged, so the copy is still the entry.
      if constexpr (Locks) return share(seen, found.lock()) ? answer::hit : answer::unsure;
      return answer::hit;
    } else {
      if (!share(seen, found.lock())) return answer::unsure;
      found.item() = candidate.load();
      if (has_key_in_frame(keys_, gate_, found.frames(), *found.item(), key)) [[likely]] {
        return answer::hit;
      }
      found.lock().unlock();
      return answer::miss;
    }
  }

  // Looks in the key's second bucket, the host. A miss needs two checks. The caller validates the home, which
  // catches a key that moved back there (invariant 1). This function validates the host, which catches a key
  // that a split or a merge of the host moved elsewhere.
  template <class K, bool Locks>
  GUIRA_INLINE answer examine_host(const bucket_snapshot<Config>& host, const K& key, mixed_hash hash,
                                   reading<Config, Locks>& found) const {
    const answer result = examine(host.state.matching_bytes(hash), host, key, hash, found);
    if (result != answer::miss) return result;
    return host.place.header->is_unwritten_since(host.state.control) ? answer::miss : answer::unsure;
  }

  GUIRA_INLINE bool share(const bucket_snapshot<Config>& seen, read_lock_of<Config>& lock) const noexcept {
    if (lock.try_lock_at(*seen.place.header, seen.state.control, buckets_.readers()) && stamp() == seen.stamp)
        [[likely]] {
      return true;
    }
    lock.unlock();
    return false;
  }

  // Waits until no writer holds the bucket that covers a position, and reads its header. Returns nothing if
  // the bucket has been locked again or no longer covers the position.
  GUIRA_COLD std::optional<bucket_snapshot<Config>> snapshot_of(shape_stamp now, position where,
                                                                bool will_lock) const noexcept {
    const bucket<Config> place = buckets_.covering(now, where);
    if constexpr (Config::lock_free) {
      place.header->wait_until_open();
      if (will_lock) place.header->bias_if_crowded();
    } else {
      place.header->wait_until_shareable();
    }
    const state_of<Config> state = place.header->load();
    // covers() must come after the load: a twin that covering() saw as absent may have been split off since.
    if (!state.is_open() || !buckets_.covers(now, place.name, where)) return std::nullopt;
    return bucket_snapshot<Config>{now, place, state};
  }

  template <class K, bool Locks>
  GUIRA_COLD answer try_everywhere(shape_stamp now, const K& key, mixed_hash hash,
                                   reading<Config, Locks>& found) const {
    const std::optional<bucket_snapshot<Config>> home = snapshot_of(now, buckets_.space().first(hash), Locks);
    if (!home) return answer::unsure;
    answer result = examine(home->state.matching_bytes(hash), *home, key, hash, found);
    if (result == answer::miss && home->state.may_be_away(hash)) {
      const std::optional<bucket_snapshot<Config>> host =
          snapshot_of(now, buckets_.space().second(hash), Locks);
      result = host ? examine_host(*host, key, hash, found) : answer::unsure;
      if (result == answer::miss && home->state.has_spilled()) result = try_stash(*home, key, hash, found);
      if (result == answer::miss && home->state.has_spilled()) result = try_overflow(*home, key, hash, found);
    }
    return result != answer::miss || is_unchanged(*home) ? result : answer::unsure;
  }

  template <class K, bool Locks>
  GUIRA_COLD answer try_stash(const bucket_snapshot<Config>& home, const K& key, mixed_hash hash,
                              reading<Config, Locks>& found) const {
    for (spilled_entry<Config>& each : spill_.stashed()) {
      if (each.home() != buckets_.space().first(hash) || each.hash() != hash) continue;
      const answer result = examine(each.slot, home, key, hash, found);
      if (result != answer::miss) return result;
    }
    return answer::miss;
  }

  // The overflow area frees its nodes, so even a lock-free entry is read there under the home's shared lock.
  template <class K, bool Locks>
  GUIRA_COLD answer try_overflow(const bucket_snapshot<Config>& home, const K& key, mixed_hash hash,
                                 reading<Config, Locks>& found) const {
    if (!spill_.has_overflowed()) return answer::miss;
    read_lock_of<Config> lock;
    if (!share(home, lock)) {
      home.place.header->wait_until_shareable();
      return answer::unsure;
    }
    auto* const entry = spill_.find(buckets_.space().first(hash), hash, [&](spilled_entry<Config>& each) {
      return keys_.has_key(*each.slot.load(), key);
    });
    if (entry == nullptr) return answer::miss;
    found.item() = entry->slot.load();
    if constexpr (Locks) found.lock().take(lock);
    return answer::hit;
  }

  const key_functions<Config>& keys_;
  const bucket_array<Config>& buckets_;
  gate<sync>& gate_;
  const spill_area<Config>& spill_;
};

}  // namespace guira::detail
