// A bucket is a 16-byte header (its lock and its fingerprints) and its slots. Headers lie in arrays of their
// own, so that a miss reads only memory that is a ninth of the table or less.
#pragma once

#include <bit>
#include <cstdint>
#include <utility>

#include <guira/detail/addressing.hpp>
#include <guira/detail/config.hpp>
#include <guira/detail/probe.hpp>
#include <guira/detail/version_lock.hpp>

namespace guira::detail {

template <sync_policy Sync>
struct bucket_header {
  version_lock<Sync> lock{lock_bits::retired};
  typename Sync::template atomic<tag_word> tags{0};
};

// Calls f with the index of each set bit.
template <std::invocable<unsigned> F>
GUIRA_INLINE void for_each_bit(unsigned bits, F&& f) {
  for (; bits != 0; bits &= bits - 1) f(static_cast<unsigned>(std::countr_zero(bits)));
}

GUIRA_INLINE constexpr tag_word tag_at(unsigned index, std::uint8_t tag = 0xff) noexcept {
  return tag_word{tag} << (8 * index);
}

// Points at one bucket.
template <table_config Config>
struct bucket {
  using slot = typename Config::slot;
  static constexpr unsigned slot_count = Config::tuning::bucket_slots;
  static constexpr unsigned all_slots = (1U << slot_count) - 1;

  position name;
  bucket_header<typename Config::sync>* header;
  slot* slots;

  GUIRA_INLINE version_lock<typename Config::sync>& lock() const noexcept { return header->lock; }

  // Pairs with held_bucket::set_tags(): who sees new fingerprints sees the lock too.
  GUIRA_INLINE tag_word tags() const noexcept { return header->tags.load(acquire); }

  GUIRA_INLINE static unsigned free_in(tag_word tags) noexcept { return match_word(tags, 0) & all_slots; }
  GUIRA_INLINE static unsigned occupied_in(tag_word tags) noexcept {
    return ~match_word(tags, 0) & all_slots;
  }

  GUIRA_INLINE void prefetch() const noexcept { __builtin_prefetch(header); }

  // Asked for before the fingerprints say which slot is wanted, so only where all are in two cache lines.
  GUIRA_INLINE void prefetch_slots() const noexcept {
    if constexpr (sizeof(slot) * slot_count <= 2 * cache_line) {
      __builtin_prefetch(slots);
      if constexpr (sizeof(slot) * slot_count > cache_line) __builtin_prefetch(slots + slot_count - 1);
    }
  }
};

// A bucket that this thread has locked, or nothing. Whatever writes to a bucket demands one.
template <table_config Config>
class held_bucket {
 public:
  using slot = typename Config::slot;

  held_bucket() noexcept = default;

  // Takes over a lock; `held` is what the lock returned.
  GUIRA_INLINE held_bucket(bucket<Config> place, lock_word held) noexcept : place_(place), held_(held) {}

  held_bucket(held_bucket&& other) noexcept
      : place_(other.place_), held_(std::exchange(other.held_, lock_bits::retired)) {}
  held_bucket& operator=(held_bucket&& other) noexcept {
    std::swap(place_, other.place_);
    std::swap(held_, other.held_);
    return *this;
  }
  GUIRA_INLINE ~held_bucket() {
    if (*this) place_.lock().unlock(held_);
  }

  // Empty if the bucket stays busy or is retired.
  static held_bucket try_lock(bucket<Config> place) noexcept { return {place, place.lock().try_lock()}; }

  // Empty only if the bucket is retired.
  static held_bucket lock(bucket<Config> place) noexcept { return {place, place.lock().lock()}; }

  GUIRA_INLINE explicit operator bool() const noexcept { return held_ != lock_bits::retired; }

  GUIRA_INLINE position name() const noexcept { return place_.name; }
  GUIRA_INLINE slot& operator[](unsigned index) const noexcept { return place_.slots[index]; }

  GUIRA_INLINE tag_word tags() const noexcept { return place_.header->tags.load(relaxed); }
  GUIRA_INLINE void set_tags(tag_word tags) noexcept {
    place_.header->tags.store(tags, release);  // pairs with bucket::tags()
  }
  GUIRA_INLINE void occupy(unsigned index, std::uint8_t tag) noexcept {
    set_tags(tags() | tag_at(index, tag));
  }
  GUIRA_INLINE void vacate(unsigned index) noexcept { set_tags(tags() & ~tag_at(index)); }

  unsigned free_slots() const noexcept { return bucket<Config>::free_in(tags()); }
  unsigned occupied_slots() const noexcept { return bucket<Config>::occupied_in(tags()); }

  // Moves an entry into a free slot of this bucket, of which there must be one.
  void adopt(slot& source, std::uint8_t tag) noexcept {
    const auto index = static_cast<unsigned>(std::countr_zero(free_slots()));
    (*this)[index].take(source);
    occupy(index, tag);
  }

  void adopt(held_bucket& from, unsigned index) noexcept {
    adopt(from[index], static_cast<std::uint8_t>(from.tags() >> (8 * index)));
    from.vacate(index);
  }

  // Marks are published with the next version.
  lock_word marks() const noexcept { return held_ & lock_bits::marks; }
  void set_marks(lock_word marks) noexcept { held_ = (held_ & ~lock_bits::marks) | marks; }

  // Gives the bucket up, and returns its last version.
  lock_word retire() noexcept {
    place_.lock().retire();
    return std::exchange(held_, lock_bits::retired) & -lock_bits::one_version;
  }

 private:
  bucket<Config> place_{};
  lock_word held_ = lock_bits::retired;
};

// Both buckets of a key, locked. Where they are one bucket, `second` is empty.
template <table_config Config>
struct held_pair {
  held_bucket<Config> first;
  held_bucket<Config> second;

  explicit operator bool() const noexcept { return static_cast<bool>(first); }

  // Empty unless both were locked.
  static held_pair try_lock(bucket<Config> a, bucket<Config> b) noexcept {
    held_pair held{held_bucket<Config>::try_lock(a), {}};
    if (!held || a.name == b.name) return held;
    held.second = held_bucket<Config>::try_lock(b);
    return held.second ? std::move(held) : held_pair{};
  }

  // Empty only if one is retired.
  GUIRA_NOINLINE static held_pair lock(bucket<Config> a, bucket<Config> b) noexcept {
    if (held_pair held = try_lock(a, b)) return held;
    // Sleep with empty hands first, so that a slow callback in one bucket does not hold up the other too.
    wait_for(a);
    wait_for(b);
    const bool swapped = b.name < a.name;  // every thread that waits for two takes the lower name first
    held_pair held{held_bucket<Config>::lock(swapped ? b : a), {}};
    if (!held || a.name == b.name) return held;
    held.second = held_bucket<Config>::lock(swapped ? a : b);
    if (!held.second) return {};
    if (swapped) std::swap(held.first, held.second);
    return held;
  }

  // Returns once those who hold the bucket now, readers too, have left it.
  static void wait_for(bucket<Config> place) noexcept { held_bucket<Config>::lock(place); }
};

}  // namespace guira::detail
