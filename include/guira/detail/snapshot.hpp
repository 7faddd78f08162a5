// A look at a key's two buckets, taken with no lock, and the check that it still holds.
#pragma once

#include <bit>
#include <cstdint>

#include <guira/detail/core.hpp>

namespace guira::detail {

// A slot of the pair is named by a bit: 0 to 7 in the first bucket, 8 to 15 in the second.
template <table_config Config>
struct snapshot {
  shape taken;
  bucket<Config> first;
  bucket<Config> second;
  lock_word first_seen;
  lock_word second_seen;
  tag_word first_tags;
  tag_word second_tags;

  // Finds the buckets without reading them. `now` must be allocated.
  GUIRA_INLINE void locate(const core<Config>& table, shape now, mixed_hash hash) noexcept {
    taken = now;
    first = table.buckets[table.first_of(hash, now)];
    second = table.buckets[table.second_of(hash, now)];
  }

  GUIRA_INLINE void observe() noexcept {
    first_seen = first.lock().peek();
    second_seen = second.lock().peek();
    first_tags = first.tags();
    second_tags = second.tags();
  }

  GUIRA_INLINE void prefetch_slots() const noexcept {
    first.prefetch_slots();
    second.prefetch_slots();
  }

  GUIRA_INLINE bool both_open() const noexcept { return (first_seen & second_seen & lock_bits::open) != 0; }
  GUIRA_INLINE lock_word marks() const noexcept { return first_seen & lock_bits::marks; }
  GUIRA_INLINE unsigned matches(std::uint8_t tag) const noexcept {
    return match_pair(first_tags, second_tags, tag);
  }

  struct side {
    bucket<Config> place;
    lock_word seen;
  };

  GUIRA_INLINE side side_at(unsigned bit) const noexcept {
    return {{choose(bit, first.name, second.name), choose(bit, first.header, second.header),
             choose(bit, first.slots, second.slots)},
            choose(bit, first_seen, second_seen)};
  }

  GUIRA_INLINE typename Config::slot& slot_at(unsigned bit) const noexcept {
    return choose(bit, first.slots, second.slots)[bit % 8];
  }

  // If both buckets were open, true means that at one instant the shape was `taken` and the buckets were as
  // they were read (invariant 4). The shape is read between the versions, since a split and a merge can
  // restore it.
  GUIRA_INLINE bool still_holds(const core<Config>& table) const noexcept {
    return table.current() == taken && unwritten(first, first_seen) && unwritten(second, second_seen);
  }

 private:
  // By arithmetic: either bucket is as likely, so a branch would be mispredicted half the time.
  template <class U>
  GUIRA_INLINE static U choose(unsigned bit, U in_first, U in_second) noexcept {
    const auto bits = std::bit_cast<std::uint64_t>(in_first);
    return std::bit_cast<U>(bits ^
                            ((bits ^ std::bit_cast<std::uint64_t>(in_second)) & -std::uint64_t{bit / 8}));
  }

  // Readers that come and go do not count. The first test is the usual answer, and the cheaper one.
  GUIRA_INLINE static bool unwritten(bucket<Config> place, lock_word seen) noexcept {
    const lock_word now = place.lock().peek();
    return __builtin_expect(now == seen, 1) || version_lock<typename Config::sync>::same_version(now, seen);
  }
};

GUIRA_INLINE constexpr unsigned lowest(unsigned bits) noexcept {
  return static_cast<unsigned>(__builtin_ctz(bits));
}

}  // namespace guira::detail
