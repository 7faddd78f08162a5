// The table's buckets, and which of them covers a position.
//
// A twin is added to the shape before it is split off (invariant 2). It is absent at first, and any thread
// may split it off later, in any order. Until then its nearest ancestor that is present covers its range.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <utility>

#include <guira/detail/storage/segments.hpp>

namespace guira::detail {

template <table_config Config>
class bucket_array {
  using allocator_type = typename Config::allocator_type;
  using readers_type = visible_readers<typename Config::sync>;

 public:
  static constexpr std::size_t bucket_bytes = segments<Config>::bucket_bytes;

  explicit bucket_array(readers_type& visible) noexcept : readers_(visible) {}

  GUIRA_INLINE shape_stamp stamp() const noexcept { return shape_.load(); }
  GUIRA_INLINE shape current() const noexcept { return stamp().buckets(); }

  // Only once the table is known to be allocated.
  GUIRA_INLINE const address_space& space() const noexcept { return space_; }

  GUIRA_NOINLINE std::uint64_t count() const noexcept {
    const shape now = current();
    return now.allocated() ? now.bucket_count(space_.span()) : 0;
  }

  GUIRA_INLINE bucket<Config> operator[](position name) const noexcept { return memory_[name]; }

  // The bucket that covers `where` according to the shape. It may be absent.
  GUIRA_INLINE bucket<Config> named(shape_stamp now, position where) const noexcept {
    return memory_[now.bucket_of(where)];
  }

  // For an insert: prefetches the key's second bucket if a round of splits is under way and has not reached
  // the key's home, which is then most likely full.
  GUIRA_INLINE void prefetch_second_if_crowded(shape_stamp now, mixed_hash hash) const noexcept {
    if (!now.is_even()) [[unlikely]] {
      prefetch_second_unless_split(now, hash);
    }
  }

  // The present bucket that covers `where`. This is only a guess until that bucket is locked, or its version
  // has been checked again.
  GUIRA_NOINLINE bucket<Config> covering(shape_stamp now, position where) const noexcept {
    const bucket<Config> place = named(now, where);
    if (place.header->is_absent()) [[unlikely]] {
      return memory_[nearest_ancestor(place.name)];
    }
    return place;
  }

  // The bucket `name` must be present. The answer stays true until that bucket is next written to.
  bool covers(shape_stamp now, position name, position where) const noexcept {
    return now.bucket_of(where) == name || covering(now, where).name == name;
  }

  // The range that a present bucket really covers, until it is next written to. This is wider than its range
  // in the shape while one of its twins has yet to be split off.
  position_range range_of(shape now, position name) const noexcept {
    position width = now.range_of(name).width();
    while (awaits_split(name, width)) width *= 2;
    return {name, name + width};
  }

  // Takes `count` buckets that are adjacent in a segment and `width` wide in the shape, and returns how many
  // precede the first one that still awaits a split. Those stay fully split for as long as the shape word is
  // unchanged.
  std::size_t split_in_a_row(position first, position width, std::size_t count) const noexcept {
    if (count == 0 || (first & width) != 0 || first + width >= space_.span()) return count;
    // Their twins are equally far apart in one segment. Only the last can lie beyond the span.
    const std::size_t twins =
        further_in_segment(first, count - 1) + width < space_.span() ? count : count - 1;
    const auto* const first_twin = memory_[first + width].header;
    const std::size_t stride = lowest_bit(first) / width;
    for (std::size_t index = 0; index < twins; ++index) {
      if (first_twin[index * stride].is_absent()) return index;
    }
    return count;
  }

  // Validates an optimistic read (invariant 4): whether the bucket and the shape word are unchanged, so that
  // everything read since `seen` is a consistent snapshot. `seen` must be open, and `then` must have been
  // loaded before it.
  GUIRA_INLINE bool is_unchanged(bucket<Config> place, state_of<Config> seen,
                                 shape_stamp then) const noexcept {
    return place.header->is_unwritten_since(seen.control) && stamp() == then;
  }

  GUIRA_INLINE readers_type& readers() const noexcept { return readers_; }

  // Locks the bucket and gives the lock to the guard `empty`. See bucket_header::try_lock_at().
  GUIRA_INLINE bool try_lock_at(held_bucket<Config>& empty, bucket<Config> place,
                                control_word idle) noexcept {
    if (!place.header->try_lock_at(idle, readers())) [[unlikely]] {
      return false;
    }
    adopt_lock(empty, place, idle);
    return true;
  }

  GUIRA_INLINE void adopt_lock(held_bucket<Config>& empty, bucket<Config> place,
                               control_word locked) noexcept {
    empty.adopt(place, locked, shape_);
  }

  // The calls from here on are for one thread at a time.
  //
  // Enables or disables the quick paths. The shape word changes either way, so every call that is under way
  // has to check again what it has read.
  void set_open(bool open) noexcept { shape_.publish(current(), open && current().allocated()); }

  // These two take the memory for a number of buckets, and then call prepare(). If anything throws, they keep
  // none of that memory. allocate_for() does not touch it.
  template <std::invocable Prepare>
  void allocate_first(const allocator_type& allocator, std::uint64_t count, bool open, Prepare prepare) {
    const address_space space(count);
    memory_.all_or_nothing(allocator, space.span(), [&] {
      memory_.allocate_first(allocator, space);
      prepare();
    });
    memory_.build(count, space, state_of<Config>::empty());
    space_ = space;
    shape_.publish(space.first_shape(), open);
  }

  template <std::invocable Prepare>
  GUIRA_COLD void allocate_for(const allocator_type& allocator, std::uint64_t wanted, Prepare prepare) {
    const position finest = shape::with_count(wanted - 1, space_.span()).fine_width();
    const position unfinished = shape::with_count(wanted, space_.span()).fine_width();
    memory_.all_or_nothing(allocator, space_.span(), [&] {
      for (position twin = finest; twin <= current().fine_width(); twin *= 2) {
        memory_.allocate_for(allocator, twin, space_.span(), twin > unfinished);
      }
      prepare();
    });
  }

  // The twins must have memory, and be in one round.
  GUIRA_COLD void add_twins(std::uint64_t added) noexcept {
    const shape now = current();
    memory_.build(now.bucket_count(space_.span()) + added, space_, {});
    shape_.set_buckets(now.after_splits(added, space_.span()));
  }

  // The last twin must be absent, and the bucket that covers it held.
  void drop_last_twin(const held_bucket<Config>& /*covering*/) noexcept {
    shape_.set_buckets(current().after_merge(space_.span()));
  }

  void hand_back_idle_pages() noexcept { memory_.hand_back_idle_pages(current(), space_.span()); }
  std::size_t bytes_held() const noexcept { return memory_.bytes_held(space_.span()); }

  // See fork_repair.
  void drop_locks_of_lost_threads() noexcept {
    readers_.drop_if(
        [this](std::uintptr_t address) { return memory_.has_header_at(address, space_.span()); });
    for (position name = 0, end = current().next_twin(); name != end; name = space_.name_after(name))
      memory_[name].header->drop_locks();
  }

  // The entries must have been destroyed.
  void free(const allocator_type& allocator) noexcept { memory_.free(allocator, space_); }

  void swap(bucket_array& other) noexcept {
    shape_.swap(other.shape_);
    std::swap(space_, other.space_);
    std::swap(memory_, other.memory_);
  }

 private:
  // Whether the bucket `name` has a twin at `name + width` that has yet to be split off.
  GUIRA_INLINE bool awaits_split(position name, position width) const noexcept {
    return (name & width) == 0 && name + width < space_.span() && memory_[name + width].header->is_absent();
  }

  GUIRA_INLINE void prefetch_second_unless_split(shape_stamp now, mixed_hash hash) const noexcept {
    const position first = space_.first(hash);
    const position second = space_.across(first, hash.neighbour());
    const bucket<Config> host = named(now, select(first < now.buckets().frontier(), first, second));
    host.prefetch_header();
    host.prefetch_slots_for(hash);
  }

  GUIRA_NOINLINE position nearest_ancestor(position twin) const noexcept {
    do {
      twin = parent_of(twin);
    } while (memory_[twin].header->is_absent());
    return twin;
  }

  shape_word<typename Config::sync> shape_;
  address_space space_;  // set before the first shape is published
  readers_type& readers_;
  segments<Config> memory_;
};

}  // namespace guira::detail
