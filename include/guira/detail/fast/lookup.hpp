// A lookup checks the home in inline code, then the second bucket out of line, and then asks the engine's
// reader. An optimistic entry is found and copied without writing to the table; a lookup that must keep it
// still then takes a shared lock. Any other entry is read under that lock, which the first two steps take
// only once the fingerprint, and the stored hash if there is one, have matched.
#pragma once

#include <guira/detail/engine/reader.hpp>
#include <guira/detail/fast/prefetch.hpp>

namespace guira::detail {

// Marks a callback that needs no frame of its own, since it runs none of the user's code or its caller has
// one. A copy of an optimistic entry will do for it.
template <class F>
struct internal_callback : F {};
template <class F>
internal_callback(F) -> internal_callback<F>;

template <class F>
inline constexpr bool is_internal_callback = false;
template <class F>
inline constexpr bool is_internal_callback<internal_callback<F>> = true;

// The steps of one lookup, and the entry that it has found. If `Locks`, the entry is under a shared lock.
// Otherwise it is a copy of an optimistic entry, which a writer may already have changed or erased.
template <table_config Config, bool Locks>
  requires(Locks || Config::optimistic)
struct lookup {
  using sync = typename Config::sync;
  using state = table_state<Config>;
  using snapshot = bucket_snapshot<sync>;
  struct no_lock {};

  GUIRA_INLINE lookup(state& searched, frame_slot* free) noexcept : table(searched), slot(free) {}
  GUIRA_INLINE ~lookup() = default;  // as for shared_bucket

  // Looks in the slots given by `matches`, a mask from matching_bytes(). The caller must validate the
  // snapshot before it trusts a miss.
  template <class K>
  GUIRA_INLINE answer examine(const snapshot& seen, unsigned matches, const K& key, mixed_hash hash) {
    // For other entries, try_share() makes this check.
    if (GUIRA_RARE(Config::optimistic && !seen.state.is_unlocked())) return answer::unsure;
    for (; matches != 0; matches &= matches - 1) {
      auto& candidate = state::slot_at(seen.place.at_byte(lowest_index(matches)));
      if (!table.keys.may_have_hash(candidate, hash)) continue;
      if constexpr (Config::optimistic) {
        item = candidate.load();
        if (GUIRA_RARE(!table.buckets.is_unchanged(seen))) return answer::unsure;  // no torn key is compared
        if (GUIRA_RARE(!table.keys.has_key(*item, key))) continue;
        // The lock is granted only if the bucket is unchanged, so the copy is still the entry.
        if constexpr (Locks) return table.buckets.try_share(lock, seen) ? answer::hit : answer::unsure;
        return answer::hit;
      } else {
        if (!table.buckets.try_share(lock, seen)) return answer::unsure;
        item = candidate.load();
        // A comparison that may be the user's code must not call the table while a bucket is locked.
        [[maybe_unused]] const auto inside =
            table.gate.template occupy<!Config::template compares_plainly<K>>(slot);
        if (GUIRA_LIKELY(table.keys.has_key(*item, key))) return answer::hit;
        lock.unlock();
      }
    }
    return answer::miss;
  }

  // `control` is the control word of the home, if that was searched in the shape `now`, and otherwise
  // bits::inactive. See reader::look() for the checks that a miss needs.
  template <class K>
  GUIRA_NOINLINE bool look_further(shape_stamp now, control_word control, key_parameter<K> key,
                                   mixed_hash hash) {
    const bucket_state home{&layout_of<Config>, control, 0};
    slot = home.is_unlocked() ? table.gate.try_enter() : nullptr;
    if (slot != nullptr) {
      const snapshot host{now, table.fetch(now, table.buckets.space().second(hash), hash)};
      const answer result = host.state.is_unlocked()
                                ? examine(host, host.state.matching_bytes(hash), key, hash)
                                : answer::unsure;
      if (result == answer::hit) return true;
      if (result == answer::miss && !home.has_spilled() &&
          host.place.header->is_unwritten_since(host.state) &&
          table.buckets.is_unchanged({now, table.home_of(now, hash), home})) {
        return false;
      }
    }
    return look_slowly<K>(key, hash);
  }

  template <class K>
  GUIRA_NOINLINE bool look_slowly(key_parameter<K> key, mixed_hash hash) {
    const auto test = [&](void* candidate, const snapshot* unlocked) {
      if (!table.keys.may_have_hash(state::slot_at(candidate), hash)) return answer::miss;
      item = state::slot_at(candidate).load();
      if (Config::optimistic && unlocked != nullptr && !table.buckets.is_unchanged(*unlocked))
        return answer::unsure;
      return table.keys.has_key(*item, key) ? answer::hit : answer::miss;
    };
    read_lock<sync>* kept = nullptr;
    if constexpr (Locks) kept = &lock;
    const auto admitted = table.gate.refuse_reentry();
    slot = &admitted.slot;
    return reader<typename Config::engine>(typename state::slow_call(table, admitted).in, hash, test, kept)
        .find();
  }

  GUIRA_INLINE void take(lookup& other) noexcept {
    if constexpr (Config::optimistic) item.assign(other.item);
    if constexpr (!Config::optimistic) item = other.item;
    if constexpr (Locks) lock.take(other.lock);
    slot = other.slot;
  }

  state& table;
  frame_slot* slot;  // for the frames in which the user's code runs
  typename Config::slot::handle item;
  GUIRA_NO_UNIQUE_ADDRESS std::conditional_t<Locks, read_lock<sync>, no_lock> lock;
};

// If the key is present, calls f(key, value), or f(key) in a set, and returns true. f runs under a shared
// lock, unless it is an internal_callback and the entry is optimistic, or `Copies`. The key may have changed
// since a batch hashed it, so it is hashed again unless it is found. A batch that takes no locks may pass
// `open`, one frame for all its callbacks.
template <bool ThroughView = false, bool Copies = false, table_config Config, class K, class F>
GUIRA_INLINE bool look_up(table_state<Config>& table, const K& key, F f,
                          const located_key<typename Config::sync>* known = nullptr,
                          std::optional<frame>* open = nullptr) {
  using sync = typename Config::sync;
  mixed_hash hash = known != nullptr ? known->hash : table.keys.hash_of(key);
  lookup<Config, !Copies && !(Config::optimistic && is_internal_callback<F>)> found(
      table, open != nullptr ? nullptr : table.gate.try_enter());
  const shape_stamp now = known != nullptr ? known->home.stamp : table.buckets.stamp();
  answer result = answer::unsure;
  control_word searched = bits::inactive;
  if (GUIRA_LIKELY((open != nullptr || found.slot != nullptr) && now.is_fast(ThroughView))) {
    const auto home =
        known != nullptr ? known->home : bucket_snapshot<sync>{now, table.probe_home(now, hash)};
    const unsigned matches = known != nullptr ? known->matching_bytes : home.state.matching_bytes(hash);
    if (matches != 0 && known == nullptr) home.place.prefetch_slots_for(hash);
    result = matches != 0 ? found.examine(home, matches, key, hash) : answer::miss;
    if (result == answer::miss) {
      if (known != nullptr && GUIRA_RARE(table.keys.hash_of(key) != hash))
        result = answer::unsure;
      else if (GUIRA_RARE(home.state.may_be_away(hash)))
        searched = home.state.control;
      else if (GUIRA_LIKELY(table.buckets.is_unchanged(home)))
        return false;
    }
  }
  if (GUIRA_RARE(result != answer::hit)) {
    // A separate object, so that the address of `found` does not escape and it can stay in registers.
    decltype(found) further(table, nullptr);
    if (known != nullptr && result == answer::unsure) hash = table.keys.hash_of(key);
    if (open != nullptr) open->reset();
    const bool is_present = further.template look_further<K>(now, searched, key, hash);
    if (open != nullptr) table.gate.enter(*open);
    if (!is_present) return false;
    found.take(further);
  }
  [[maybe_unused]] const auto inside = table.gate.template occupy<!is_internal_callback<F>>(found.slot);
  Config::invoke_on(*found.item, f);
  return true;
}

}  // namespace guira::detail
