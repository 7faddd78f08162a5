// The memory of the buckets: a directory of segments that never move, and are freed only with the table. So a
// late reader may look at any bucket that ever existed. Only the holder of the resize lock changes anything
// here.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <memory>
#include <new>
#include <type_traits>
#include <utility>

#include <guira/detail/allocation.hpp>
#include <guira/detail/bucket.hpp>

namespace guira::detail {

template <table_config Config>
class segments {
  using header = bucket_header<typename Config::sync>;
  using slot = typename Config::slot;
  using allocator_type = typename Config::allocator_type;
  static constexpr std::size_t slot_count = Config::tuning::bucket_slots;

  // Advice about pages is for the system's memory; what a user's allocator gave may be anything.
  static constexpr bool owns_pages = std::same_as<allocator_type, std::allocator<typename Config::entry>>;

 public:
  static constexpr std::size_t bucket_bytes = sizeof(header) + slot_count * sizeof(slot);

  GUIRA_INLINE bucket<Config> operator[](position name) const noexcept {
    const auto [segment, offset] = bucket_index::of(name);
    return {name, headers_[segment] + offset, slots_[segment] + offset * slot_count};
  }

  // One block for all the buckets of an even shape, and those buckets open and empty.
  void allocate_first(const allocator_type& allocator, shape first, position span) {
    allocate(allocator, segment_of(first.next_twin()) + 1, segment_count, span, page_range::huge_page);
    built_ = first.bucket_count(span);
    for (position name = 0; name < span; name += 2 * first.fine_width())
      build(name).lock().revive(lock_bits::fresh);
  }

  // Makes sure that the twin has memory, without touching it.
  void allocate_for(const allocator_type& allocator, position twin, position span) {
    const unsigned segment = segment_of(twin);
    if (headers_[segment] == nullptr) allocate(allocator, segment, segment + 1, span, huge_while_growing);
  }

  // The next twin of `now`, retired. It is constructed only the first time: later, late readers may be
  // looking.
  bucket<Config> next_twin(shape now, position span) noexcept {
    if (now.bucket_count(span) < built_) return (*this)[now.next_twin()];
    ++built_;
    return build(now.next_twin());
  }

  void hand_back_idle_pages(shape now, position span) const noexcept {
    for_each_idle_range(now, span, [](page_range idle) { idle.hand_back(); });
  }

  std::size_t bytes_held(shape now, position span) const noexcept {
    std::size_t bytes = 0;
    for (const block* each = blocks_; each != nullptr; each = each->next)
      bytes += each->units * sizeof(block);
    for_each_idle_range(now, span, [&](page_range idle) { bytes -= idle.bytes(); });
    return bytes;
  }

  // The entries must have been destroyed.
  void free(const allocator_type& allocator, position span) noexcept {
    if constexpr (!std::is_trivially_destructible_v<header> || !std::is_trivially_destructible_v<slot>) {
      position name = 0;
      for (shape next = shape::even(1); built_ > 0;
           --built_, name = next.next_twin(), next = next.after_split(span)) {
        std::destroy_at((*this)[name].header);
        std::destroy_n((*this)[name].slots, slot_count);
      }
    }
    while (block* doomed = blocks_) {
      blocks_ = doomed->next;
      deallocate(allocator, doomed, doomed->units);
    }
  }

 private:
  // Starts each allocation, and is its unit of size. The arrays after it are aligned by hand, so that a
  // simple allocator need not know about cache lines.
  struct block {
    block* next;
    std::size_t units;
  };

  static constexpr std::size_t alignment = std::max(cache_line, alignof(slot));

  // A huge page is resident as a whole from its first use, so a segment that fills bit by bit gets them only
  // where one is a small part of the table.
  static constexpr std::size_t huge_while_growing = 4 * page_range::huge_page;

  static unsigned segment_of(position name) noexcept { return bucket_index::of(name).segment; }

  void allocate(const allocator_type& allocator, unsigned first, unsigned last, position span,
                std::size_t huge_from) {
    std::size_t count = 0;
    for (unsigned segment = first; segment < last; ++segment) count += buckets_below(segment, span);
    const std::size_t units = (count * bucket_bytes + 2 * alignment) / sizeof(block) + 1;
    blocks_ = ::new (detail::allocate<block>(allocator, units)) block{blocks_, units};

    header* headers = carve<header>(blocks_ + 1, count, huge_from);
    slot* slots = carve<slot>(headers + count, count * slot_count, huge_from);
    // The oldest segments come first, so that the pages that a shrunken table keeps are few.
    for (unsigned segment = last; segment-- > first;) {
      headers_[segment] = std::exchange(headers, headers + buckets_below(segment, span));
      slots_[segment] = std::exchange(slots, slots + buckets_below(segment, span) * slot_count);
    }
  }

  template <class U>
  static U* carve(void* from, std::size_t count, std::size_t huge_from) noexcept {
    std::size_t space = alignment;
    U* array = static_cast<U*>(std::align(alignment, 0, from, space));
    if (owns_pages && count * sizeof(U) >= huge_from) page_range(array, array + count).prefer_huge_pages();
    return array;
  }

  bucket<Config> build(position name) noexcept {
    const bucket<Config> place = (*this)[name];
    std::uninitialized_default_construct_n(place.header, 1);
    std::uninitialized_default_construct_n(place.slots, slot_count);
    return place;
  }

  template <std::invocable<page_range> F>
  void for_each_idle_range(shape now, position span, F f) const noexcept {
    for (unsigned segment = 0; owns_pages && segment < segment_count; ++segment) {
      if (headers_[segment] == nullptr) continue;
      const std::size_t used = buckets_in_use(segment, now, span);
      const std::size_t all = buckets_below(segment, span);
      f(page_range(headers_[segment] + used, headers_[segment] + all));
      f(page_range(slots_[segment] + used * slot_count, slots_[segment] + all * slot_count));
    }
  }

  block* blocks_ = nullptr;
  std::uint64_t built_ = 0;  // buckets ever constructed: they come into being in one order

  // Plain pointers: each is written once, before the shape that leads to it is published.
  std::array<header*, segment_count> headers_{};
  std::array<slot*, segment_count> slots_{};
};

}  // namespace guira::detail
