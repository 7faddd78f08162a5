// A bucket is a header and its slots. Headers lie in arrays of their own, so that a miss reads only a small
// part of the table's memory. The guards below show at each call which lock the caller has.
#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <utility>

#include <guira/detail/storage/config.hpp>
#include <guira/detail/storage/read_lock.hpp>
#include <guira/detail/storage/shape_word.hpp>

namespace guira::detail {

template <table_config Config>
using state_of = bucket_state<typename Config::format>;

template <table_config Config>
using read_lock_of = read_lock<typename Config::format, typename Config::sync>;

// Points at one bucket.
template <table_config Config>
struct bucket {
  using slot = typename Config::slot;
  using header_type = bucket_header<typename Config::format, typename Config::sync>;

  GUIRA_PER_MODULE static constexpr std::size_t slot_bytes = Config::bucket_slots * sizeof(slot);
  static constexpr bool is_narrow = slot_bytes <= 4 * cache_line;

  position name;
  header_type* header;
  slot* first_slot;

  GUIRA_INLINE slot& operator[](std::size_t index) const noexcept { return first_slot[index]; }

  // The slot whose fingerprint is in this byte of the header.
  GUIRA_INLINE slot& at_byte(std::size_t byte) const noexcept {
    return first_slot[byte - Config::format::first_tag_byte];
  }

  // The first slot in `free` at or after `preferred`, wrapping round at the end. `free` must not be empty.
  GUIRA_INLINE static unsigned free_slot_from(unsigned preferred, unsigned free) noexcept {
    const unsigned later = free >> preferred << preferred;
    return lowest_index(select(later != 0, later, free));
  }

  // Chooses the slot for a new entry to suit prefetch_slots_for(). A call prefetches slots before it has read
  // the header, so that the two cache misses overlap. A narrow bucket (four cache lines at most) fills from
  // its start, and up to three of its lines are prefetched. In a wide bucket each key has a preferred cache
  // line, and only that line is prefetched.
  GUIRA_INLINE static unsigned choose_slot(unsigned free, mixed_hash hash) noexcept {
    return is_narrow ? lowest_index(free) : free_slot_from(preferred_slot(hash), free);
  }

  GUIRA_INLINE void prefetch_slots_for(mixed_hash hash) const noexcept {
    prefetch_slots_if_narrow();
    if constexpr (!is_narrow) prefetch(first_slot + preferred_slot(hash));
  }

  GUIRA_INLINE void prefetch_slots_if_narrow() const noexcept {
    if constexpr (is_narrow) {
      const char* const bytes = reinterpret_cast<const char*>(first_slot);
      prefetch(bytes);
      if constexpr (slot_bytes > cache_line) prefetch(bytes + cache_line);
      if constexpr (slot_bytes > 2 * cache_line) prefetch(bytes + std::min(slot_bytes, 3 * cache_line) - 1);
    }
  }

  // Prefetches the start of each slot, or each cache line if slots are smaller than a line.
  GUIRA_INLINE void prefetch_every_slot() const noexcept {
    const char* const bytes = reinterpret_cast<const char*>(first_slot);
    for (std::size_t at = 0; at < slot_bytes; at += std::max(cache_line, sizeof(slot))) prefetch(bytes + at);
  }

  GUIRA_INLINE void prefetch_every_slot_if_wide() const noexcept {
    if constexpr (!is_narrow) prefetch_every_slot();
  }

  GUIRA_INLINE void prefetch_slot(unsigned index) const noexcept {
    const char* const bytes = reinterpret_cast<const char*>(first_slot + index);
    for (std::size_t at = 0; at < sizeof(slot); at += cache_line) prefetch(bytes + at);
    if constexpr (cache_line % sizeof(slot) != 0) prefetch(bytes + sizeof(slot) - 1);  // it may straddle
  }

  GUIRA_INLINE void prefetch_header() const noexcept { prefetch(header); }

 private:
  GUIRA_INLINE static unsigned preferred_slot(mixed_hash hash) noexcept {
    constexpr unsigned slots_in_line = cache_line % sizeof(slot) == 0 ? cache_line / sizeof(slot) : 1;
    return hash.scaled_to(Config::bucket_slots) & -slots_in_line;
  }
};

// A guard for a bucket that this thread holds, that is, has locked exclusively. It may be empty. Changes to
// the header go to a copy, state(), which is published on unlocking.
template <table_config Config>
class held_bucket {
  using format = typename Config::format;
  using slot = typename Config::slot;
  using generation = shape_word<typename Config::sync>;

 public:
  held_bucket() noexcept = default;

  GUIRA_INLINE held_bucket(held_bucket&& other) noexcept
      : place_(other.place_), state_(std::exchange(other.state_, {})), shape_(other.shape_) {}
  GUIRA_INLINE held_bucket& operator=(held_bucket&& other) noexcept {
    unlock();
    place_ = other.place_;
    state_ = std::exchange(other.state_, {});
    shape_ = other.shape_;
    return *this;
  }
  GUIRA_INLINE ~held_bucket() { unlock(); }

  // Takes over a lock that the caller has acquired. This guard must be empty. `locked` is the control word as
  // it was before locking.
  GUIRA_INLINE void adopt(bucket<Config> place, control_word locked, generation& shape) noexcept {
    place_ = place;
    state_ = {locked & ~format::reads, place.header->held_tags()};
    shape_ = &shape;
  }

  GUIRA_INLINE explicit operator bool() const noexcept { return state_.control != format::absent; }

  GUIRA_INLINE position name() const noexcept { return place_.name; }
  GUIRA_INLINE bucket<Config> place() const noexcept { return place_; }
  GUIRA_INLINE slot& operator[](unsigned index) const noexcept { return place_[index]; }
  GUIRA_INLINE state_of<Config>& state() noexcept { return state_; }
  GUIRA_INLINE const state_of<Config>& state() const noexcept { return state_; }

  // The bucket must have a free slot.
  GUIRA_INLINE unsigned free_slot_for(mixed_hash hash) const noexcept {
    return bucket<Config>::choose_slot(state_.free_slots(), hash);
  }

  GUIRA_INLINE void unlock() noexcept {
    if (*this) publish(*place_.header, std::exchange(state_, {}), *shape_);
  }

  // Unlocks an empty bucket and makes it absent.
  void remove() noexcept {
    state_ = {};
    place_.header->store_tags(0);
    place_.header->unlock(format::absent);
  }

 private:
  GUIRA_INLINE static void publish(typename bucket<Config>::header_type& header, state_of<Config> state,
                                   generation& shape) noexcept {
    control_word next = state.control + format::one_version;
    if ((next & format::versions) == 0) [[unlikely]] {
      shape.advance_generation();  // before any version can be seen for a second time
      next -= format::versions;
    }
    header.store_tags(state.tags);
    header.unlock(next);
  }

  bucket<Config> place_{};
  state_of<Config> state_;
  generation* shape_ = nullptr;
};

// A guard for a bucket whose lock this thread shares with other readers. It may be empty.
template <table_config Config>
class shared_bucket {
 public:
  shared_bucket() noexcept = default;
  GUIRA_INLINE shared_bucket(shared_bucket&&) noexcept = default;
  // Inlined even on the unwinding path: a single out-of-line call would force the whole guard into memory.
  GUIRA_INLINE ~shared_bucket() = default;

  // This guard must be empty. See read_lock::try_lock_at().
  GUIRA_INLINE bool try_lock_at(bucket<Config> place, control_word seen,
                                visible_readers<typename Config::sync>& visible) noexcept {
    if (!lock_.try_lock_at(*place.header, seen, visible)) return false;
    place_ = place;
    state_ = {seen, place.header->held_tags()};
    return true;
  }

  GUIRA_INLINE explicit operator bool() const noexcept { return static_cast<bool>(lock_); }

  position name() const noexcept { return place_.name; }
  GUIRA_INLINE typename Config::slot& operator[](unsigned index) const noexcept { return place_[index]; }
  GUIRA_INLINE const state_of<Config>& state() const noexcept { return state_; }

  GUIRA_INLINE void unlock() noexcept { lock_.unlock(); }

 private:
  read_lock_of<Config> lock_;
  bucket<Config> place_{};
  state_of<Config> state_;
};

template <class Guard, class Config>
concept bucket_guard = std::same_as<Guard, held_bucket<Config>> || std::same_as<Guard, shared_bucket<Config>>;

}  // namespace guira::detail
