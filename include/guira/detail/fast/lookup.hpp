// Lookups, single and batched. A lookup checks the home in inline code, then the second bucket out of line,
// and then asks the engine's reader. An optimistic entry is found and copied without writing to the table; a
// lookup that must keep it still then takes a shared lock. Any other entry is read under that lock, which is
// taken only once the fingerprint, and the stored hash if there is one, have matched.
#pragma once

#include <guira/detail/engine/reader.hpp>
#include <guira/detail/entry/table_state.hpp>

namespace guira::detail {

// Marks a callback that runs none of the user's code. It needs no frame to detect re-entry, and a copy of an
// optimistic entry will do for it.
template <class F>
struct internal_callback : F {};
template <class F>
internal_callback(F) -> internal_callback<F>;

template <class F>
inline constexpr bool is_internal_callback = false;
template <class F>
inline constexpr bool is_internal_callback<internal_callback<F>> = true;

// One lookup, and the entry that it has found. If `Locks`, a shared lock keeps writers from that. Otherwise
// it is a copy of an optimistic entry, which a writer may already have changed or erased.
template <table_config Config, class K, bool Locks>
  requires(Locks || Config::optimistic)
class lookup {
  using sync = typename Config::sync;
  using state = table_state<Config>;
  using snapshot = bucket_snapshot<sync>;

 public:
  GUIRA_INLINE explicit lookup(state& table) noexcept : table_(table), frame_(table.core.gate.try_enter()) {}

  GUIRA_INLINE ~lookup() = default;  // as for shared_bucket

  // If the key is there, calls f(key, value), or f(key) in a set, and returns true. `now` was read earlier.
  // A batch gives the key's home in that shape, whose slots it has prefetched.
  template <class F>
  GUIRA_INLINE bool run(shape_stamp now, const K& key, mixed_hash hash, F& f,
                        const bucket<sync>* fetched = nullptr) {
    control_word home = bits::inactive;
    const answer result = look_at_home(now, key, hash, home, fetched);
    if (result == answer::miss) return false;
    if (GUIRA_RARE(result != answer::hit)) {
      // A separate object, so that the address of this one does not escape and it can stay in registers.
      lookup further(table_, nullptr);
      if (!further.look_further(now, home, key, hash)) return false;
      if constexpr (Config::optimistic) {
        item_.assign(further.item_);
      } else {
        item_ = further.item_;
      }
      if constexpr (Locks) lock_.take(further.lock_);
      frame_ = further.frame_;
    }
    [[maybe_unused]] const auto inside = table_.core.gate.template occupy<!is_internal_callback<F>>(frame_);
    Config::invoke_on(*item_, f);
    return true;
  }

  // The first step, which is all inline. With `maybe_away`, it gives the home's control word.
  GUIRA_INLINE answer look_at_home(shape_stamp now, const K& key, mixed_hash hash, control_word& control,
                                   const bucket<sync>* fetched = nullptr) {
    if (GUIRA_RARE(frame_ == nullptr || !now.is_fast())) return answer::unsure;
    const snapshot home{now, fetched != nullptr ? *fetched : table_.home_of(now, hash)};
    if (const unsigned matches = home.state.matching_bytes(hash); matches != 0) {
      if (GUIRA_RARE(Config::optimistic && !home.state.is_unlocked()))
        return answer::unsure;  // else try_share() checks
      // Branch prediction issues this prefetch before the header has arrived, so the two cache misses
      // overlap.
      if (fetched == nullptr) home.place.prefetch_slots_for(hash);
      if (const answer result = examine(home, matches, key, hash); GUIRA_LIKELY(result != answer::miss))
        return result;
    }
    if (GUIRA_LIKELY(!home.state.may_be_away(hash)))
      return table_.core.buckets.is_unchanged(home) ? answer::miss : answer::unsure;
    control = home.state.control;
    return answer::maybe_away;
  }

  GUIRA_INLINE const typename Config::entry& entry() const noexcept { return *item_; }

 private:
  struct no_lock {};

  GUIRA_INLINE lookup(state& table, frame_slot* slot) noexcept : table_(table), frame_(slot) {}

  // Looks in the slots given by `matches`, a mask from matching_bytes(). The caller must validate the
  // snapshot before it trusts a miss.
  GUIRA_INLINE answer examine(const snapshot& seen, unsigned matches, const K& key, mixed_hash hash) {
    for (; matches != 0; matches &= matches - 1) {
      auto& candidate = state::slot_at(seen.place.at_byte(lowest_index(matches)));
      if (!table_.keys.may_have_hash(candidate, hash)) continue;
      if constexpr (Config::optimistic) {
        item_ = candidate.load();
        if (GUIRA_RARE(!table_.core.buckets.is_unchanged(seen)))
          return answer::unsure;  // no torn key is compared
        if (GUIRA_RARE(!table_.keys.has_key(*item_, key))) continue;
        // The lock is granted only if the bucket is unchanged, so the copy is still the entry.
        if constexpr (Locks) return table_.core.buckets.try_share(lock_, seen) ? answer::hit : answer::unsure;
        return answer::hit;
      } else {
        if (!table_.core.buckets.try_share(lock_, seen)) return answer::unsure;
        item_ = candidate.load();
        // A comparison that may be the user's code must not call the table while a bucket is locked.
        [[maybe_unused]] const auto inside =
            table_.core.gate.template occupy<!Config::template compares_plainly<K>>(frame_);
        if (GUIRA_LIKELY(table_.keys.has_key(*item_, key))) return answer::hit;
        lock_.unlock();
      }
    }
    return answer::miss;
  }

  // `control` is as look_at_home() left it. See reader::look() for the checks that a miss needs.
  GUIRA_NOINLINE bool look_further(shape_stamp now, control_word control, key_parameter<K> key,
                                   mixed_hash hash) {
    const bucket_state home{&layout_of<Config>, control, 0};
    frame_ = table_.core.gate.try_enter();
    if (home.is_unlocked() && frame_ != nullptr) {
      const snapshot host{now, table_.fetch(now, table_.core.buckets.space().second(hash), hash)};
      const answer result = host.state.is_unlocked()
                                ? examine(host, host.state.matching_bytes(hash), key, hash)
                                : answer::unsure;
      if (result == answer::hit) return true;
      if (result == answer::miss && !home.has_spilled() &&
          host.place.header->is_unwritten_since(host.state) &&
          table_.core.buckets.is_unchanged({now, table_.home_of(now, hash), home})) {
        return false;
      }
    }
    return look_slowly(key, hash);
  }

  GUIRA_NOINLINE bool look_slowly(key_parameter<K> key, mixed_hash hash) {
    const auto test = [&](void* slot, const snapshot* unlocked) {
      if (!table_.keys.may_have_hash(state::slot_at(slot), hash)) return answer::miss;
      item_ = state::slot_at(slot).load();
      if (Config::optimistic && unlocked != nullptr && !table_.core.buckets.is_unchanged(*unlocked))
        return answer::unsure;
      return table_.keys.has_key(*item_, key) ? answer::hit : answer::miss;
    };
    read_lock<sync>* kept = nullptr;
    if constexpr (Locks) kept = &lock_;
    const typename state::slow_call slow(table_);
    frame_ = &slow.inside.slot();  // free again once this returns
    return reader<typename Config::engine>(slow.in, hash, test, kept).find();
  }

  state& table_;
  frame_slot* frame_;
  typename Config::slot::handle item_;
  GUIRA_NO_UNIQUE_ADDRESS std::conditional_t<Locks, read_lock<sync>, no_lock> lock_;
};

// Works in groups, so that the cache misses of a group overlap. key_at(i) returns the key at index i. f is
// called for each hit in order, with i before its other arguments. Returns the number of hits.
template <table_config Config, std::invocable<std::size_t> KeyAt, class F>
std::size_t look_up_batch(table_state<Config>& table, std::size_t count, KeyAt& key_at, F& f) {
  using one_lookup = lookup<Config, std::remove_cvref_t<decltype(key_at(0))>, !Config::passes_copies>;
  constexpr std::size_t group = 32;
  mixed_hash hashes[group];
  bucket<typename Config::sync> homes[group]{};
  const auto home_at = [&](std::size_t i) GUIRA_INLINE_LAMBDA {  // with a layout that is known to be constant
    return bucket<typename Config::sync>{0, homes[i].header, homes[i].slots, &layout_of<Config>};
  };
  std::size_t hits = 0;
  for (std::size_t start = 0; start < count; start += group) {
    const std::size_t size = std::min(group, count - start);
    const shape_stamp now = table.core.buckets.stamp();
    for (std::size_t i = 0; i < size; ++i) {
      hashes[i] = table.keys.hash_of(key_at(start + i));
      if (now.is_fast()) prefetch((homes[i] = table.home_of(now, hashes[i])).header);
    }
    // Then the first slot whose fingerprint matches, or else the second bucket if the key may be away.
    for (std::size_t i = 0; now.is_fast() && i < size; ++i) {
      const bucket_snapshot<typename Config::sync> home{now, home_at(i)};
      if (const unsigned matches = home.state.matches(hashes[i]); matches != 0) {
        home.place.prefetch_slot(lowest_index(matches));
      } else if (home.state.may_be_away(hashes[i])) {
        prefetch(table.fetch(now, table.core.buckets.space().second(hashes[i]), hashes[i]).header);
      }
    }
    // The shape may have changed since `now` was read. Each lookup detects that by its usual validation.
    for (std::size_t i = 0; i < size; ++i) {
      auto visit = [&](const auto&... entry) GUIRA_INLINE_LAMBDA { f(start + i, entry...); };
      const auto& key = key_at(start + i);
      const auto home = home_at(i);
      hits += one_lookup(table).run(now, key, hashes[i], visit, &home) ? 1U : 0U;
    }
  }
  return hits;
}

}  // namespace guira::detail
