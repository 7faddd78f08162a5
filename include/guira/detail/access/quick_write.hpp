// The quick path of a write: one lock, on a home that has the key or has room for it.
#pragma once

#include <concepts>

#include <guira/detail/access/cursor.hpp>
#include <guira/detail/access/reader.hpp>

namespace guira::detail {

// What the writer may do, so that it is given no more than it needs.
enum class intent {
  change,  // only to a key that is present
  any,
};

// Made for one call, so that the compiler sees through its references. The gate must be clear.
template <table_config Config>
class quick_write {
  using sync = typename Config::sync;

 public:
  enum class reached {
    nothing,  // the slow path is needed
    entry,
    absence,  // with a free slot held, if the writer may insert
  };

  GUIRA_INLINE quick_write(const key_functions<Config>& keys, bucket_array<Config>& buckets,
                           const gate<sync>& entrance, bookkeeper<Config> books, upkeep<Config>& tidying,
                           mixed_hash hash) noexcept
      : keys_(keys), buckets_(buckets), gate_(entrance), books_(books), upkeep_(tidying), hash_(hash) {}
  quick_write(const quick_write&) = delete;
  quick_write& operator=(const quick_write&) = delete;

  GUIRA_INLINE ~quick_write() {
    const bool has_away = home_.state().away() != 0;
    home_.unlock();
    if (erased_ && (has_away || books_.has_spilled())) upkeep_.after_erase(hash_, true);
  }

  template <intent Intent, class K>
  GUIRA_INLINE reached reach(const K& key) {
    const shape_stamp stamp = buckets_.stamp();
    if (!stamp.is_open()) [[unlikely]] {
      return reached::nothing;
    }
    const bucket<Config> place = buckets_.named(stamp, buckets_.space().first(hash_));
    place.prefetch_slots_for(hash_);
    if constexpr (Intent == intent::any) buckets_.prefetch_second_if_crowded(stamp, hash_);
    const sighting<Config> seen{stamp, place, place.header->load()};
    if (!seen.state.is_idle()) [[unlikely]] {
      return reached::nothing;
    }
    if (const unsigned matches = seen.state.matches(hash_); matches != 0) {
      if (const reached result = reach_among(matches, seen, key); result != reached::absence) return result;
    }
    if constexpr (Intent == intent::change) {
      const bool sure =
          !seen.state.may_be_away(hash_) && (home_ || buckets_.still_holds(place, seen.state, stamp));
      return sure ? reached::absence : reached::nothing;
    } else {
      return reach_free_slot(seen);
    }
  }

  // After reach() has said `entry` or `absence`.
  template <std::invocable<cursor<Config>&> F>
  GUIRA_INLINE auto on_entry(F& f) {
    cursor<Config> present = cursor<Config>::on_entry(books_, {slot_, &home_, index_, nullptr}, erased_);
    [[maybe_unused]] const auto narrow = gate_.template occupy_if<Config::lock_free>();
    return f(present);
  }

  template <std::invocable<cursor<Config>&> F>
  GUIRA_INLINE auto on_absent_key(F& f) {
    cursor<Config> absent =
        cursor<Config>::on_absent_key(books_, {slot_, &home_, index_, nullptr}, hash_, erased_);
    [[maybe_unused]] const auto narrow = gate_.template occupy_if<Config::lock_free>();
    return f(absent);
  }

 private:
  GUIRA_INLINE bool lock(const sighting<Config>& seen) noexcept {
    if (!seen.place.header->try_lock_at(seen.state.control)) [[unlikely]] {
      return false;
    }
    buckets_.adopt_lock(home_, seen.place, seen.state.control);
    return buckets_.stamp() == seen.stamp;
  }

  GUIRA_INLINE void point_at(const sighting<Config>& seen, unsigned index) noexcept {
    index_ = index;
    slot_ = &seen.place[index];
  }

  template <class K>
  GUIRA_INLINE bool has_key(const typename Config::entry& entry, const K& key) const {
    [[maybe_unused]] const auto narrow = gate_.template occupy_if<Config::lock_free>();
    return keys_.has_key(entry, key);
  }

  template <class K>
  GUIRA_INLINE reached reach_among(unsigned matches, const sighting<Config>& seen, const K& key) {
    if (!lock(seen)) [[unlikely]] {
      return reached::nothing;
    }
    for (; matches != 0; matches &= matches - 1) {
      point_at(seen, lowest(matches));
      if constexpr (Config::keeps_hashes) {
        if (slot_->hash() != hash_.bits) continue;
      }
      if (has_key(*slot_->load(), key)) [[likely]] {
        return reached::entry;
      }
    }
    return reached::absence;
  }

  // A home with room and with keys away is left to the slow path, which calls them back.
  GUIRA_INLINE reached reach_free_slot(const sighting<Config>& seen) noexcept {
    const unsigned free = seen.state.free_slots();
    if (free == 0 || seen.state.away() != 0 || books_.is_growth_due()) [[unlikely]] {
      return reached::nothing;
    }
    if (!home_ && !lock(seen)) [[unlikely]] {
      return reached::nothing;
    }
    point_at(seen, bucket<Config>::choose_slot(free, hash_));
    return reached::absence;
  }

  const key_functions<Config>& keys_;
  bucket_array<Config>& buckets_;
  const gate<sync>& gate_;
  bookkeeper<Config> books_;
  upkeep<Config>& upkeep_;
  mixed_hash hash_;
  held_bucket<Config> home_;
  typename Config::slot* slot_ = nullptr;
  unsigned index_ = 0;
  bool erased_ = false;
};

}  // namespace guira::detail
