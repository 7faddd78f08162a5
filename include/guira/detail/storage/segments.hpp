// The memory of the buckets: segments that never move, and are freed only with the table. So a reader with an
// outdated shape may safely look at any bucket that ever existed. Only one thread at a time may change
// anything here.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <type_traits>
#include <utility>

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

  // In place of std::allocator, a block of this size or more gets pages of its own from the system. Only
  // those can be huge, or be handed back while the table lives, so a shrunk table keeps less than twice this
  // size.
  static constexpr std::size_t maps_pages_from = 64 << 10;
  static constexpr bool may_map_pages =
      can_map_pages && std::same_as<allocator_type, std::allocator<typename Config::entry>>;

  // The size, in huge pages, from which a segment that fills gradually asks for huge pages for its slots or
  // its headers. A huge page is wholly resident from its first use, so one page must be a small part of the
  // table. The thresholds are higher for lock-free entries, which are small, so that wasted memory is more
  // noticeable.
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

  // Makes sure that the twin has memory, without touching it. `used_at_once` says that all the buckets of its
  // segment are about to be added.
  void allocate_for(const allocator_type& allocator, position twin, position span, bool used_at_once) {
    const unsigned segment = segment_of(twin);
    if (!is_allocated(segment)) {
      allocate(allocator, segment, segment + 1, span, used_at_once);
    } else if (may_map_pages && (refusing_huge_pages_ >> segment & 1) != 0) [[unlikely]] {
      if (wants_huge_pages({buckets_below(segment, span)}, used_at_once))
        prefer_huge_pages_again(segment, span);
    }
  }

  // Calls f(). If that throws, frees every block that it allocated, none of which may have been built.
  template <std::invocable F>
  void all_or_nothing(const allocator_type& allocator, position span, F f) {
    [[maybe_unused]] const block* const newest = blocks_;
    GUIRA_TRY {
      f();
    } GUIRA_CATCH(...) {
      while (blocks_ != newest) free_newest(allocator, span);
      GUIRA_RETHROW;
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
    for (const block* each = blocks_; may_map_pages && each != nullptr; each = each->next) {
      for (const page_range idle : idle_pages(*each, now, span)) {
        // Without this advice, the kernel would soon fill the pages in again to merge them into huge pages.
        const page_range whole = pages_of(*each, span);
        if (idle.bytes() != 0 && fills_huge_pages(whole.bytes(), 1) && whole.refuse_huge_pages())
          refusing_huge_pages_ |= each->segments();
        all_went = idle.hand_back() && all_went;
      }
    }
    if (all_went) resident_ = now.bucket_count(span);
  }

  std::size_t bytes_held(position span) const noexcept {
    std::size_t bytes = 0;
    for (const block* each = blocks_; each != nullptr; each = each->next) {
      bytes += each->units * sizeof(block) + pages_of(*each, span).bytes();
      for (const page_range idle : idle_pages(*each, shape::with_count(resident_, span), span)) {
        if (!idle.is_locked()) bytes -= idle.bytes();
      }
    }
    return bytes;
  }

  bool has_header_at(std::uintptr_t address, position span) const noexcept {
    for (const block* each = blocks_; each != nullptr; each = each->next) {
      const auto start = reinterpret_cast<std::uintptr_t>(headers_.start_of(each->end_segment - 1U));
      if (address - start < each->layout_in(span).count * sizeof(header)) return true;
    }
    return false;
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
    while (blocks_ != nullptr) free_newest(allocator, space.span());
  }

 private:
  // The memory of `count` buckets: all their headers, and then all their slots.
  struct layout {
    // For a single bucket, a cache line of its own is not worth the padding.
    std::size_t alignment() const noexcept {
      return std::max(count > 1 ? cache_line : std::bit_ceil(sizeof(header)), alignof(slot));
    }
    std::size_t headers_bytes() const noexcept { return round_up(count * sizeof(header), alignment()); }
    std::size_t slots_bytes() const noexcept { return count * slots_stride; }
    std::size_t bytes() const noexcept { return headers_bytes() + slots_bytes(); }
    bool is_mapped() const noexcept { return may_map_pages && bytes() >= maps_pages_from; }

    std::size_t count;
  };

  // The record of one allocation, whose segments lie in the order in which growth fills them: the last first.
  // It is also the unit in which the allocator is asked for memory. Unless the buckets have mapped pages,
  // they follow the record, aligned by hand so that the allocator need not support over-aligned types.
  struct block {
    layout layout_in(position span) const noexcept {
      std::size_t count = 0;
      for (unsigned each = first_segment; each < end_segment; ++each) count += buckets_below(each, span);
      return {count};
    }

    std::uint64_t segments() const noexcept {
      return (std::uint64_t{1} << end_segment) - (std::uint64_t{1} << first_segment);
    }

    block* next;
    std::size_t units;
    unsigned char first_segment;
    unsigned char end_segment;
    bool is_huge = false;  // laid out for huge pages
  };

  bool is_allocated(unsigned segment) const noexcept { return (allocated_ >> segment & 1) != 0; }

  static bool fills_huge_pages(std::size_t bytes, std::size_t count) noexcept {
    // Tested first, so that a small table never asks the system for the huge page size.
    constexpr std::size_t smallest_huge_page = 1 << 20;
    return bytes >= count * smallest_huge_page && huge_page_size() != 0 && bytes >= count * huge_page_size();
  }

  GUIRA_COLD void allocate(const allocator_type& allocator, unsigned first, unsigned end, position span,
                           bool used_at_once) {
    block record{blocks_, 1, static_cast<unsigned char>(first), static_cast<unsigned char>(end)};
    const layout size = record.layout_in(span);
    record.is_huge = size.is_mapped() && wants_huge_pages(size, used_at_once);
    std::size_t space = size.bytes() + size.alignment();
    if (!size.is_mapped()) record.units += round_up(space, sizeof(block)) / sizeof(block);
    block* const fresh = ::new (detail::allocate<block>(allocator, record.units)) block(record);

    void* start = fresh + 1;
    start = size.is_mapped() ? map_pages(size, record.is_huge, used_at_once)
                             : std::align(size.alignment(), size.bytes(), start, space);
    if (start == nullptr) {
      deallocate(allocator, fresh, record.units);
      fail<std::bad_alloc>();
    }

    blocks_ = fresh;
    allocated_ |= record.segments();
    char* headers = static_cast<char*>(start);
    char* entries = headers + size.headers_bytes();
    for (unsigned segment = end; segment-- > first;) {
      headers_.place(segment, headers);
      headers += buckets_below(segment, span) * sizeof(header);
      slots_.place(segment, entries);
      entries += buckets_below(segment, span) * slots_stride;
    }
  }

  // A huge page takes far less time to supply than its bytes do in small pages. So a block that is used at
  // once gets a huge page even if it leaves a sixteenth of that unused.
  static bool wants_huge_pages(layout size, bool used_at_once) noexcept {
    return used_at_once ? fills_huge_pages(size.bytes() + size.bytes() / 15, 1)
                        : fills_huge_pages(size.slots_bytes(), huge_slots_from);
  }

  static std::size_t mapped_bytes(layout size, bool huge) noexcept {
    const bool is_nearly_whole = huge && size.bytes() % huge_page_size() >= huge_page_size() / 16 * 15;
    return round_up(size.bytes(), is_nearly_whole ? huge_page_size() : page_size());
  }

  // Returns null if the system refuses.
  static void* map_pages(layout size, bool huge, bool used_at_once) noexcept {
    const page_range pages =
        page_range::reserve(mapped_bytes(size, huge), huge ? huge_page_size() : page_size());
    if (huge && pages.bytes() != 0) {
      const bool headers_too = used_at_once || fills_huge_pages(size.headers_bytes(), huge_headers_from);
      page_range(pages.begin() + (headers_too ? 0 : size.headers_bytes()), pages.begin() + pages.bytes())
          .prefer_huge_pages();
    }
    if (pages.commit()) return pages.begin();
    pages.unmap();
    return nullptr;
  }

  // For growth into a segment whose pages were handed back.
  GUIRA_COLD void prefer_huge_pages_again(unsigned segment, position span) noexcept {
    const block* owner = blocks_;
    while ((owner->segments() >> segment & 1) == 0) owner = owner->next;
    pages_of(*owner, span).prefer_huge_pages();
    refusing_huge_pages_ &= ~owner->segments();
  }

  // These two are empty unless the block has mapped pages.
  page_range pages_of(const block& owner, position span) const noexcept {
    const layout size = owner.layout_in(span);
    if (!size.is_mapped()) return {};
    char* const start = headers_.start_of(owner.end_segment - 1U);
    return {start, start + mapped_bytes(size, owner.is_huge)};
  }

  // The pages of the headers, and those of the slots, of the buckets that `now` does not have.
  std::array<page_range, 2> idle_pages(const block& owner, shape now, position span) const noexcept {
    const page_range whole = pages_of(owner, span);
    if (whole.bytes() == 0) return {};
    std::uint64_t used = 0;
    for (unsigned each = owner.first_segment; each < owner.end_segment; ++each)
      used += buckets_in_use(each, now, span);
    const layout size = owner.layout_in(span);
    if (used == size.count) return {};
    char* const entries = whole.begin() + size.headers_bytes();
    return {page_range(whole.begin() + used * sizeof(header), entries),
            page_range(entries + used * slots_stride, whole.begin() + whole.bytes())};
  }

  void free_newest(const allocator_type& allocator, position span) noexcept {
    block* const doomed = std::exchange(blocks_, blocks_->next);
    allocated_ &= ~doomed->segments();
    pages_of(*doomed, span).unmap();
    deallocate(allocator, doomed, doomed->units);
  }

  block* blocks_ = nullptr;
  std::uint64_t allocated_ = 0;            // a bit for each segment
  std::uint64_t built_ = 0;                // buckets ever constructed; their order is fixed
  std::uint64_t resident_ = 0;             // buckets whose pages have been used and not handed back
  std::uint64_t refusing_huge_pages_ = 0;  // a bit for each segment
  position next_to_build_ = 0;
  directory<header_array> headers_;
  directory<slot_array> slots_;
};

}  // namespace guira::detail
