// The memory of the buckets: segments that never move, and are freed only with the table. So a reader with an
// outdated shape may safely look at any bucket that ever existed. Only one thread at a time may change
// anything here.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <memory>
#include <new>
#include <type_traits>

#include <guira/detail/platform/pages.hpp>
#include <guira/detail/storage/allocation.hpp>
#include <guira/detail/storage/bucket.hpp>
#include <guira/detail/storage/directory.hpp>

namespace guira::detail {

constexpr std::size_t round_up(std::size_t bytes, std::size_t unit) noexcept {
  return (bytes + unit - 1) / unit * unit;
}

template <table_config Config>
class segments {
  using header = typename bucket<Config>::header_type;
  using slot = typename Config::slot;
  using allocator_type = typename Config::allocator_type;

  static constexpr std::size_t slot_count = Config::bucket_slots;
  static constexpr std::size_t slots_stride = round_up(slot_count * sizeof(slot), 2);

  struct header_array {
    static constexpr std::size_t stride = sizeof(header);
  };
  struct slot_array {
    static constexpr std::size_t stride = slots_stride;
  };

  // Only memory from std::allocator gets advice about pages (madvise). A user's allocator may return any kind
  // of memory.
  static constexpr bool owns_pages = std::same_as<allocator_type, std::allocator<typename Config::entry>>;

  // The size, in huge pages, from which a segment added by growth asks for huge pages for its slots or its
  // headers. A huge page is wholly resident from its first use and such a segment fills gradually, so one
  // page must be a small part of the table. The thresholds are higher for lock-free entries, which are small,
  // so that wasted memory is more noticeable.
  static constexpr std::size_t huge_slots_from = Config::lock_free ? 24 : 3;
  static constexpr std::size_t huge_headers_from = Config::lock_free ? 4 : 0;

 public:
  static constexpr std::size_t bucket_bytes = sizeof(header) + slots_stride;

  GUIRA_INLINE bucket<Config> operator[](position name) const noexcept {
    return {name, static_cast<header*>(headers_[name]), static_cast<slot*>(slots_[name])};
  }

  // A later bucket of the same segment.
  GUIRA_INLINE static bucket<Config> after(bucket<Config> place, std::size_t places = 1) noexcept {
    char* const entries = reinterpret_cast<char*>(place.first_slot) + places * slots_stride;
    return {further_in_segment(place.name, places), place.header + places, reinterpret_cast<slot*>(entries)};
  }

  // One block for all the buckets of the first shape.
  void allocate_first(const allocator_type& allocator, address_space space) {
    const unsigned finest = segment_of(space.first_shape().next_twin()) + 1;
    allocate(allocator, finest, segment_count, space.span(), true);
  }

  // Makes sure that the twin has memory, without touching it.
  void allocate_for(const allocator_type& allocator, position twin, position span) {
    const unsigned segment = segment_of(twin);
    if (!is_allocated(segment)) {
      allocate(allocator, segment, segment + 1, span, false);
    } else if (owns_pages && (refusing_huge_pages_ >> segment & 1) != 0) {
      refusing_huge_pages_ ^= std::uint64_t{1} << segment;
      advise_for_growth(segment, span);
    }
  }

  // Makes sure that the first `count` buckets are constructed. No bucket is constructed twice, since a reader
  // with an outdated shape may still be looking at one that was merged away.
  GUIRA_NOINLINE void build(std::uint64_t count, address_space space, state_of<Config> initial) noexcept {
    resident_ = std::max(resident_, count);
    while (built_ < count) {
      // The buckets of one segment are adjacent in memory, so they are constructed as one run.
      const shape from(next_to_build_);
      const std::uint64_t run = built_ == 0 ? 1 : std::min(count - built_, from.left_in_round(space.span()));
      bucket<Config> place = (*this)[next_to_build_];
      for (std::uint64_t left = run; left > 0; --left, place = after(place)) {
        std::construct_at(place.header, initial);
        std::uninitialized_default_construct_n(place.first_slot, slot_count);
      }
      next_to_build_ = built_ == 0 ? space.name_after(0) : from.after_splits(run, space.span()).next_twin();
      built_ += run;
    }
  }

  void hand_back_idle_pages(shape now, position span) noexcept {
    bool all_went = true;
    for (block* each = blocks_; owns_pages && each != nullptr; each = each->next) {
      for (unsigned segment = each->first_segment; segment < each->end_segment; ++segment) {
        for (const page_range idle : idle_pages(segment, now, span)) {
          // Without this advice, the kernel would soon fill the pages in again to merge them into huge pages.
          if (each->takes_advice && idle.refuse_huge_pages()) {
            each->advised = true;
            refusing_huge_pages_ |= std::uint64_t{1} << segment;
          }
          all_went = idle.hand_back() && all_went;
        }
      }
    }
    if (all_went) resident_ = now.bucket_count(span);
  }

  std::size_t bytes_held(position span) const noexcept {
    std::size_t bytes = bytes_;
    for (unsigned segment = 0; owns_pages && segment < segment_count; ++segment) {
      if (!is_allocated(segment)) continue;
      for (const page_range idle : idle_pages(segment, shape::with_count(resident_, span), span))
        bytes -= idle.bytes();
    }
    return bytes;
  }

  // The entries must have been destroyed.
  void free(const allocator_type& allocator, address_space space) noexcept {
    // Headers and slots have destructors only with the instrumented atomics that the tests substitute.
    if constexpr (!std::is_trivially_destructible_v<header>) {
      for (position name = 0; name != next_to_build_; name = space.name_after(name)) {
        std::destroy_at((*this)[name].header);
        std::destroy_n((*this)[name].first_slot, slot_count);
      }
    }
    while (block* doomed = blocks_) {
      blocks_ = doomed->next;
      // The heap would pass our advice on to whoever gets these addresses next.
      if (doomed->advised) page_range(doomed + 1, doomed + doomed->units).forget_advice();
      deallocate(allocator, doomed, doomed->units);
    }
  }

 private:
  // The header of each allocation, and also the unit in which its size is counted. The arrays after it are
  // aligned by hand, so that the allocator need not support over-aligned types.
  struct block {
    block* next;
    std::size_t units;
    unsigned char first_segment;
    unsigned char end_segment;
    bool takes_advice = false;  // about huge pages
    bool advised = false;
  };

  bool is_allocated(unsigned segment) const noexcept { return (allocated_ >> segment & 1) != 0; }

  static bool fills_huge_pages(std::size_t bytes, std::size_t count) noexcept {
    // Tested first, so that a small table never asks the system for the huge page size.
    constexpr std::size_t smallest_huge_page = 1 << 20;
    return bytes >= count * smallest_huge_page && huge_page_size() != 0 && bytes >= count * huge_page_size();
  }

  GUIRA_COLD void allocate(const allocator_type& allocator, unsigned first, unsigned last, position span,
                           bool used_at_once) {
    std::size_t count = 0;
    for (unsigned segment = first; segment < last; ++segment) count += buckets_below(segment, span);
    // For a single bucket, a cache line of its own is not worth the padding.
    const std::size_t alignment =
        std::max(count > 1 ? cache_line : std::bit_ceil(sizeof(header)), alignof(slot));
    const std::size_t headers_bytes = round_up(count * sizeof(header), alignment);
    const std::size_t bytes = headers_bytes + count * slots_stride;
    const bool huge = owns_pages && (used_at_once ? fills_huge_pages(bytes, 1)
                                                  : fills_huge_pages(count * slots_stride, huge_slots_from));
    // The padding up to the first huge page boundary is never touched, so it takes no physical memory.
    const std::size_t boundary = huge ? std::max(alignment, huge_page_size()) : alignment;
    const std::size_t units = round_up(bytes + boundary, sizeof(block)) / sizeof(block) + 1;
    blocks_ = ::new (detail::allocate<block>(allocator, units))
        block{blocks_, units, static_cast<unsigned char>(first), static_cast<unsigned char>(last)};
    blocks_->takes_advice = owns_pages && fills_huge_pages(bytes, 1) &&
                            page_range(blocks_ + 1, blocks_ + units).is_ordinary_memory();
    bytes_ += huge ? bytes : units * sizeof(block);

    void* start = blocks_ + 1;
    std::size_t space = bytes + boundary;
    char* headers = static_cast<char*>(std::align(boundary, bytes, start, space));
    char* entries = headers + headers_bytes;
    const page_range whole(headers, headers + bytes);
    for (unsigned segment = last; segment-- > first;) {
      allocated_ |= std::uint64_t{1} << segment;
      headers_.place(segment, headers);
      headers += buckets_below(segment, span) * sizeof(header);
      slots_.place(segment, entries);
      entries += buckets_below(segment, span) * slots_stride;
    }
    if (huge && blocks_->takes_advice)
      blocks_->advised = used_at_once ? whole.prefer_huge_pages() : advise_for_growth(first, span);
  }

  // For a segment that is about to fill bit by bit. Returns whether any advice was taken.
  bool advise_for_growth(unsigned segment, position span) const noexcept {
    const std::uint64_t count = buckets_below(segment, span);
    if (!fills_huge_pages(count * slots_stride, huge_slots_from)) return false;
    const auto [headers, entries] = pages_from(0, segment, span);
    const bool for_headers =
        fills_huge_pages(count * sizeof(header), huge_headers_from) && headers.prefer_huge_pages();
    return entries.prefer_huge_pages() || for_headers;
  }

  std::array<page_range, 2> idle_pages(unsigned segment, shape now, position span) const noexcept {
    return pages_from(buckets_in_use(segment, now, span), segment, span);
  }

  // The pages of a segment's headers and those of its slots, from bucket number `index` of the segment on.
  std::array<page_range, 2> pages_from(std::uint64_t index, unsigned segment, position span) const noexcept {
    const auto part = [&](char* start, std::size_t stride) {
      return page_range(start + index * stride, start + buckets_below(segment, span) * stride);
    };
    return {part(headers_.start_of(segment), sizeof(header)), part(slots_.start_of(segment), slots_stride)};
  }

  block* blocks_ = nullptr;
  std::size_t bytes_ = 0;
  std::uint64_t allocated_ = 0;            // a bit for each segment
  std::uint64_t built_ = 0;                // buckets ever constructed; their order is fixed
  std::uint64_t resident_ = 0;             // buckets whose pages have been used and not handed back
  std::uint64_t refusing_huge_pages_ = 0;  // a bit for each segment
  position next_to_build_ = 0;
  directory<header_array> headers_;
  directory<slot_array> slots_;
};

}  // namespace guira::detail
