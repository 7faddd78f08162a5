// The table's buckets, and which of them covers a position.
//
// A child is added to the shape before it is split off (invariant 2). It is inactive at first, and any thread
// may split it off later, in any order. Until then its nearest active ancestor covers its range.
#pragma once

#include <guira/detail/engine/segments.hpp>

namespace guira::detail {

template <sync_policy Sync>
class bucket_array {
  using snapshot = bucket_snapshot<Sync>;

 public:
  bucket_array(const bucket_layout& layout, visible_readers<Sync>& visible,
               spare_pages<native_sync>& spare) noexcept
      : readers_(visible), memory_(layout), spare_(spare) {}

  GUIRA_INLINE const bucket_layout& layout() const noexcept { return memory_.layout(); }
  GUIRA_INLINE visible_readers<Sync>& readers() const noexcept { return readers_; }
  GUIRA_INLINE shape_stamp stamp() const noexcept { return shape_.load(); }
  GUIRA_INLINE shape current() const noexcept { return stamp().buckets(); }

  GUIRA_NOINLINE std::uint64_t count() const noexcept {
    const shape now = current();
    return now.allocated() ? now.bucket_count(space_.span()) : 0;
  }

  // The calls from here to set_fast() are only for a table that is known to be allocated.
  GUIRA_INLINE const address_space& space() const noexcept { return space_; }
  GUIRA_INLINE position first(mixed_hash hash) const noexcept { return space_.first(hash); }
  position second(mixed_hash hash) const noexcept { return space_.second(hash); }

  GUIRA_INLINE bucket<Sync> operator[](position start) const noexcept { return at(start, layout()); }
  GUIRA_INLINE bucket<Sync> at(position start, const bucket_layout& known) const noexcept {
    return memory_.at(start, known);
  }

  // Calls f(bucket) for the position `where`, and for the one that differs from it in the bit `half`: the
  // buckets on either side of a split, or the same bucket twice.
  template <std::invocable<bucket<Sync>> F>
  GUIRA_INLINE void for_both_halves(shape_stamp now, position where, position half, F f) const {
    for (const position each : {where, where ^ half})
      f((*this)[now.bucket_of(each < space_.span() ? each : where)]);
  }

  // The start of the active bucket that covers `where`. This is only a guess until that bucket is locked, or
  // its version has been checked again.
  GUIRA_NOINLINE position covering(shape_stamp now, position where) const noexcept {
    position start = now.bucket_of(where);
    while (GUIRA_RARE((*this)[start].header->is_inactive())) start = parent_of(start);
    return start;
  }
  position covering(position where) const noexcept { return covering(stamp(), where); }

  // The bucket at `start` must be active. The answer stays true until that bucket is next written to.
  bool covers(shape_stamp now, position start, position where) const noexcept {
    return now.bucket_of(where) == start || covering(now, where) == start;
  }

  // The range that an active bucket really covers, until it is next written to. This is wider than its range
  // in the shape while one of its children has yet to be split off.
  position_range range_of(shape now, position start) const noexcept {
    position width = now.range_of(start).width();
    while (has_child(start, width) && (*this)[start + width].header->is_inactive()) width *= 2;
    return {start, start + width};
  }

  // Takes `count` buckets that are adjacent in a segment and `width` wide in the shape, and returns how many
  // precede the first one that still awaits a split. Those stay fully split for as long as the shape word is
  // unchanged.
  std::size_t split_in_a_row(position first, position width, std::size_t count) const noexcept {
    if (count == 0 || !has_child(first, width)) return count;
    // Their children are equally far apart in one segment. Only the last can lie beyond the span.
    const std::size_t children = has_child(further_in_segment(first, count - 1), width) ? count : count - 1;
    const auto* const first_child = (*this)[first + width].header;
    const std::size_t stride = lowest_bit(first) / width;
    GUIRA_UNROLL(4)
    for (std::size_t index = 0; index < children; ++index) {
      if (first_child[index * stride].is_inactive()) return index;
    }
    return count;
  }

  // Validates an optimistic read (invariant 4): whether the bucket and the shape word are unchanged, so that
  // everything read since `seen`, which must be unlocked, is consistent.
  GUIRA_INLINE bool is_unchanged(const snapshot& seen) const noexcept {
    return seen.place.header->is_unwritten_since(seen.state) && stamp() == seen.stamp;
  }

  // These lock a bucket if neither it nor the shape word has changed since `seen`, and never sleep. After the
  // first, the caller must adopt the lock.
  GUIRA_INLINE bool try_lock(const snapshot& seen) noexcept {
    if (!seen.place.header->try_lock_at(seen.state, readers_)) return false;
    if (GUIRA_LIKELY(stamp() == seen.stamp)) return true;
    seen.place.header->unlock_unwritten(seen.state.control);
    return false;
  }

  GUIRA_INLINE bool try_lock(locked_bucket<Sync>& empty, const snapshot& seen) noexcept {
    return try_lock(seen) && (adopt_lock(empty, seen.place, seen.state), true);
  }

  GUIRA_INLINE bool try_share(read_lock<Sync>& empty, const snapshot& seen) const noexcept {
    if (GUIRA_LIKELY(empty.try_lock_at(*seen.place.header, seen.state, readers_) && stamp() == seen.stamp))
      return true;
    empty.unlock();
    return false;
  }

  // See read_lock::try_lock_adjacent(). After a failure the caller must unlock.
  GUIRA_INLINE std::uint64_t try_share_adjacent(read_lock<Sync>& empty, shape_stamp now,
                                                bucket<Sync> first) const noexcept {
    const std::uint64_t slots = empty.try_lock_adjacent(first.header, *first.layout, readers_);
    return stamp() == now ? slots : 0;
  }

  GUIRA_INLINE bool try_lock(shared_bucket<Sync>& empty, const snapshot& seen) const noexcept {
    static_cast<bucket<Sync>&>(empty) = seen.place;
    empty.state = seen.state;
    return try_share(empty.lock, seen);
  }

  GUIRA_INLINE void adopt_lock(locked_bucket<Sync>& empty, bucket<Sync> place, bucket_state before) noexcept {
    empty.adopt(place, before, shape_);
  }

  // The calls from here on are for one thread at a time.
  //
  // Allows or forbids the fast paths. The shape word changes either way, so every call that is under way has
  // to check again what it has read.
  void set_fast(bool allowed) noexcept { shape_.publish(current(), allowed && current().allocated()); }

  // These two are as segments::allocate(). The first also makes the buckets, which are the table's first.
  void allocate_first(std::uint64_t count, bool fast, const entry_operations& entries,
                      function_ref<void()> prepare) {
    const address_space space(count);
    memory_.allocate(count, space.span(), entries, spare_, prepare);
    memory_.build(count, space.span(), bucket_state::empty(layout()), entries);
    space_ = space;
    shape_.publish(space.first_shape(), fast);
  }
  void allocate(std::uint64_t count, const entry_operations& entries, function_ref<void()> prepare) {
    memory_.allocate(count, space_.span(), entries, spare_, prepare);
  }

  // The children must have memory, and be in one round.
  void add_children(std::uint64_t added, const entry_operations& entries) noexcept {
    memory_.build(count() + added, space_.span(), {&layout(), bits::inactive, 0}, entries);
    shape_.set_buckets(current().after_splits(added, space_.span()));
  }

  // The last child must be inactive, and the bucket that covers it held.
  void drop_last_child() noexcept { shape_.set_buckets(current().after_merge(space_.span())); }

  void release_idle_pages() noexcept { memory_.release_idle_pages(current(), space_.span()); }
  std::size_t bytes_held() const noexcept { return memory_.bytes_held(space_.span()); }

  // Calls f(bucket) on each bucket of the shape, in the order in which they were added.
  template <std::invocable<bucket<Sync>> F>
  void for_each(F f) const {
    for (position start = 0, end = current().next_child(); start != end; start = space_.bucket_after(start))
      f((*this)[start]);
  }

  void drop_locks_of_lost_threads() noexcept {
    readers_.drop_if([this](std::uintptr_t address) { return memory_.has_header_at(address); });
    for_each([&](bucket<Sync> each) { each.header->drop_locks(layout()); });
  }

  // The entries must have been destroyed.
  void free(const entry_operations& entries) noexcept { memory_.free(space_.span(), entries, spare_); }

  void swap(bucket_array& other) noexcept {
    shape_.swap(other.shape_);
    std::swap(space_, other.space_);
    std::swap(memory_, other.memory_);
  }

 private:
  // Whether the bucket at `start` has a child at `start + width`, in a table whose buckets are that narrow.
  bool has_child(position start, position width) const noexcept {
    return (start & width) == 0 && start + width < space_.span();
  }

  shape_word<Sync> shape_;
  address_space space_;  // set before the first shape is published
  visible_readers<Sync>& readers_;
  segments<Sync> memory_;
  spare_pages<native_sync>& spare_;
};

}  // namespace guira::detail
