// A bucket is a header and its slots. Headers lie in arrays of their own, so that a miss reads only a small
// part of the table's memory.
#pragma once

#include <guira/detail/engine/read_lock.hpp>
#include <guira/detail/engine/shape_word.hpp>

namespace guira::detail {

// Points at one bucket.
template <sync_policy Sync>
struct bucket {
  position start;
  bucket_header<Sync>* header;
  char* slots;
  const bucket_layout* layout;

  GUIRA_INLINE void* operator[](std::size_t index) const noexcept {
    return slots + index * layout->slot_size;
  }

  // The slot whose fingerprint is in this byte of the header.
  GUIRA_INLINE void* at_byte(std::size_t byte) const noexcept {
    return (*this)[byte - layout->first_tag_byte];
  }

  GUIRA_INLINE bucket_state load(std::memory_order order = acquire) const noexcept {
    return {layout, header->control(order), header->tags()};
  }

  // A later bucket of the same segment.
  GUIRA_INLINE bucket after(std::size_t places = 1) const noexcept {
    return {further_in_segment(start, places), header + places, slots + places * layout->bucket_size, layout};
  }

  // Whether `Count` adjacent buckets, from after(first) on, all seem unused.
  template <std::size_t Count>
  GUIRA_INLINE bool are_unused(std::size_t first) const noexcept {
    control_word all = ~control_word{0};
    bucket_state any{layout, 0, 0};
    GUIRA_UNROLL(8)
    for (std::size_t index = 0; index < Count; ++index) {
      // Pairs with scan_list::any_scan().
      const control_word control = header[first + index].control(seq_cst);
      all &= control;
      any.control |= control;
      any.tags |= header[first + index].tags();
    }
    return any.is_unused() && bucket_state{layout, all, 0}.is_unused();
  }

  // Chooses the slot for a new entry to suit prefetch_slots_for(). A call prefetches slots before it has read
  // the header, so that the two cache misses overlap. A narrow bucket fills from its start, and most of
  // it is prefetched. In a wide one each key has a preferred slot, and only that one and the next are.
  GUIRA_INLINE unsigned choose_slot(unsigned free, mixed_hash hash) const noexcept {
    return lowest_index(preferred_of(free, hash));
  }
  GUIRA_INLINE unsigned preferred_of(unsigned free, mixed_hash hash) const noexcept {
    return layout->is_narrow ? free : from_slot(preferred_slot(hash), free);
  }

  // The slots in `free` from `first` on, or all of them if there is none.
  GUIRA_INLINE static unsigned from_slot(unsigned first, unsigned free) noexcept {
    const unsigned later = free >> first << first;
    return select(later != 0, later, free);
  }

  GUIRA_INLINE void prefetch_slots_for(mixed_hash hash) const noexcept {
    prefetch_slots_if_narrow();
    if (layout->is_narrow) return;
    prefetch((*this)[preferred_slot(hash)]);
    prefetch((*this)[preferred_slot(hash) + 1]);
  }

  GUIRA_INLINE void prefetch_slots_if_narrow() const noexcept {
    if (!layout->is_narrow) return;
    GUIRA_UNROLL(8)
    for (std::size_t line = 0; line < 8; ++line) {
      if (line == layout->lines_before_last) break;
      prefetch(slots + line * cache_line);
    }
    prefetch(slots + layout->usual_bytes - 1);
  }

  GUIRA_INLINE void prefetch_as_host() const noexcept {
    prefetch(header);
    prefetch_slots_if_narrow();
  }

  // Prefetches the start of each slot, or each cache line if slots are smaller than a line. It does so for
  // the bucket that lies `places` further on in memory, which need not exist.
  GUIRA_INLINE void prefetch_every_slot(std::size_t places = 0) const noexcept {
    const std::size_t step = std::max(cache_line, layout->slot_size);
    for (std::size_t at = 0; at < layout->bucket_size; at += step)
      prefetch_beyond(slots, places * layout->bucket_size + at);
  }

  // For a scan, whose lead must cover a cache miss.
  GUIRA_INLINE void prefetch_ahead(std::size_t lead) const noexcept {
    prefetch_beyond(header, 2 * lead * sizeof *header);
    prefetch_every_slot(lead);
  }

  GUIRA_INLINE void prefetch_slot(unsigned index) const noexcept { prefetch_slot_at((*this)[index]); }

  // The first of these slots, if there is one. To avoid a branch, it otherwise prefetches the layout, which
  // is cached. A conditional expression would not do, since GCC makes a branch of it.
  GUIRA_INLINE void prefetch_first_of(unsigned wanted) const noexcept {
    const auto slot =
        reinterpret_cast<std::uintptr_t>((*this)[lowest_index(wanted | 1U << layout->slot_count)]);
    const auto at_hand = reinterpret_cast<std::uintptr_t>(layout);
    const std::uintptr_t chosen = at_hand ^ ((slot ^ at_hand) & -std::uintptr_t{wanted != 0});
    prefetch_slot_at(reinterpret_cast<const void*>(chosen));  // NOLINT(performance-no-int-to-ptr): never read
  }

 private:
  GUIRA_INLINE void prefetch_slot_at(const void* slot) const noexcept {
    const auto* const bytes = static_cast<const char*>(slot);
    for (std::size_t at = 0; at < layout->slot_size; at += cache_line) prefetch(bytes + at);
    if (cache_line % layout->slot_size != 0)
      prefetch(bytes + layout->slot_size - 1);  // it may straddle two lines
  }

  GUIRA_INLINE unsigned preferred_slot(mixed_hash hash) const noexcept {
    return hash.scaled_to(layout->slot_count - 1);
  }
};

// A bucket's header as it was read with no lock, and the shape word as it was just before.
template <sync_policy Sync>
struct bucket_snapshot {
  shape_stamp stamp;
  bucket<Sync> place;
  bucket_state state = place.load();
};

// A bucket that this thread holds, that is, has locked exclusively. It may be empty. Changes to the header go
// to the copy `state`, which is published on unlocking.
template <sync_policy Sync>
class locked_bucket : public bucket<Sync> {
 public:
  GUIRA_INLINE locked_bucket() noexcept { state.control = bits::inactive; }
  locked_bucket(const locked_bucket&) = delete;

  // Takes over a lock that the caller has acquired. This must be empty. `before` is the header as it was
  // then.
  GUIRA_INLINE void adopt(bucket<Sync> place, bucket_state before, shape_word<Sync>& shape) noexcept {
    bucket<Sync>::operator=(place);
    state = {place.layout, before.control & ~place.layout->reads, before.tags};
    shape_ = &shape;
  }

  GUIRA_INLINE explicit operator bool() const noexcept { return state.control != bits::inactive; }

  // This must not be empty.
  GUIRA_INLINE void unlock_inline() noexcept {
    control_word next = state.control + state.layout->one_version;
    if (GUIRA_RARE((next & state.layout->versions) == 0)) {
      shape_->advance_generation();  // before any version can be seen for a second time
      next -= state.layout->versions;
    }
    this->header->store_tags(state.tags);
    this->header->unlock(next);
    state.control = bits::inactive;
  }

  bucket_state state;

 private:
  shape_word<Sync>* shape_;
};

// The same as a guard, for code that need not keep it in registers.
template <sync_policy Sync>
struct held_bucket : locked_bucket<Sync> {
  GUIRA_INLINE held_bucket() noexcept {}
  GUIRA_INLINE ~held_bucket() { unlock(); }

  GUIRA_INLINE void unlock() noexcept {
    if (*this) unlock_out_of_line();
  }

  // Unlocks an empty bucket and makes it inactive.
  void deactivate() noexcept {
    this->state.control = bits::inactive;
    this->header->store_tags(0);
    this->header->unlock(bits::inactive);
  }

 private:
  GUIRA_NOINLINE void unlock_out_of_line() noexcept { this->unlock_inline(); }
};

// A guard for a bucket whose lock this thread shares with other readers.
template <sync_policy Sync>
struct shared_bucket : bucket<Sync> {
  // Inlined even on the unwinding path: a single out-of-line call would force the whole guard into memory.
  GUIRA_INLINE ~shared_bucket() = default;

  bucket_state state;
  read_lock<Sync> lock;
};

template <class Guard, class Sync>
concept bucket_guard = std::same_as<Guard, held_bucket<Sync>> || std::same_as<Guard, shared_bucket<Sync>>;

}  // namespace guira::detail
