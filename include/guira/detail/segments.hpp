// The memory of the buckets: segments that never move, and are freed only with the table. So a late reader
// may look at any bucket that ever existed. Only the holder of the resize lock changes anything here.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <new>
#include <type_traits>

#include <guira/detail/allocation.hpp>
#include <guira/detail/bucket.hpp>
#include <guira/detail/directory.hpp>

namespace guira::detail {

constexpr std::size_t round_up(std::size_t bytes, std::size_t unit) noexcept {
  return (bytes + unit - 1) / unit * unit;
}

template <table_config Config>
class segments {
  using header = bucket_header<typename Config::sync>;
  using slot = typename Config::slot;
  using allocator_type = typename Config::allocator_type;

  static constexpr std::size_t slot_count = Config::tuning::bucket_slots;
  static constexpr std::size_t slots_stride = round_up(slot_count * sizeof(slot), 2);
  static constexpr std::size_t alignment = std::max(cache_line, alignof(slot));

  // Advice about pages is for the system's memory; what a user's allocator gave may be anything.
  static constexpr bool owns_pages = std::same_as<allocator_type, std::allocator<typename Config::entry>>;

  // A huge page is resident as a whole from its first use. So a segment that fills bit by bit gets them only
  // where one is a small part of the table.
  static constexpr std::size_t huge_while_growing = 32 * page_range::huge_page;

 public:
  GUIRA_INLINE bucket<Config> operator[](position name) const noexcept {
    return {name, static_cast<header*>(headers_[name]), static_cast<slot*>(slots_[name])};
  }

  // One block for all the buckets of an even shape, and those buckets open and empty.
  void allocate_first(const allocator_type& allocator, shape first, position span) {
    allocate(allocator, segment_of(first.next_twin()) + 1, segment_count, span, page_range::huge_page);
    built_ = first.bucket_count(span);
    for (position name = 0; name < span; name += 2 * first.fine_width()) {
      build(name).lock().revive(lock_bits::fresh);
    }
  }

  // Makes sure that the twin has memory, without touching it.
  void allocate_for(const allocator_type& allocator, position twin, position span) {
    const unsigned segment = segment_of(twin);
    if (!is_allocated(segment)) allocate(allocator, segment, segment + 1, span, huge_while_growing);
  }

  // Constructs the bucket that comes after `count` others, retired. Only once: later, a late reader may be
  // looking.
  void build_twin(position twin, std::uint64_t count) noexcept {
    if (count < built_) return;
    build(twin);
    ++built_;
  }

  void hand_back_idle_pages(shape now, position span) const noexcept {
    for_each_idle_range(now, span, [](page_range idle) { idle.hand_back(); });
  }

  std::size_t bytes_held(shape now, position span) const noexcept {
    std::size_t bytes = bytes_;
    for_each_idle_range(now, span, [&](page_range idle) { bytes -= idle.bytes(); });
    return bytes;
  }

  // The entries must have been destroyed.
  void free(const allocator_type& allocator, position span) noexcept {
    if constexpr (!std::is_trivially_destructible_v<header> || !std::is_trivially_destructible_v<slot>) {
      position name = 0;
      for (shape next = shape::even(1); built_ > 0; --built_, next = next.after_split(span)) {
        std::destroy_at((*this)[name].header);
        std::destroy_n((*this)[name].slots, slot_count);
        name = next.next_twin();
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

  bool is_allocated(unsigned segment) const noexcept { return (allocated_ >> segment & 1) != 0; }

  void allocate(const allocator_type& allocator, unsigned first, unsigned last, position span,
                std::size_t huge_from) {
    std::size_t count = 0;
    for (unsigned segment = first; segment < last; ++segment) count += buckets_below(segment, span);
    const std::size_t headers_bytes = round_up(count * sizeof(header), alignment);
    const std::size_t bytes = headers_bytes + count * slots_stride;
    const bool huge = owns_pages && bytes >= huge_from;
    // The pages that are skipped to reach a huge one are never touched.
    const std::size_t boundary = huge ? std::max(alignment, page_range::huge_page) : alignment;
    const std::size_t units = round_up(bytes + boundary, sizeof(block)) / sizeof(block) + 1;
    blocks_ = ::new (detail::allocate<block>(allocator, units)) block{blocks_, units};
    bytes_ += huge ? bytes : units * sizeof(block);

    void* start = blocks_ + 1;
    std::size_t space = bytes + boundary;
    char* headers = static_cast<char*>(std::align(boundary, bytes, start, space));
    char* slots = headers + headers_bytes;
    if (huge) page_range(headers, headers + bytes).prefer_huge_pages();
    for (unsigned segment = last; segment-- > first;) {
      allocated_ |= std::uint64_t{1} << segment;
      headers_.place(segment, headers);
      headers += buckets_below(segment, span) * sizeof(header);
      slots_.place(segment, slots);
      slots += buckets_below(segment, span) * slots_stride;
    }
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
      if (!is_allocated(segment)) continue;
      const auto idle_part = [&](char* start, std::size_t stride) {
        f(page_range(start + buckets_in_use(segment, now, span) * stride,
                     start + buckets_below(segment, span) * stride));
      };
      idle_part(headers_.start_of(segment), sizeof(header));
      idle_part(slots_.start_of(segment), slots_stride);
    }
  }

  block* blocks_ = nullptr;
  std::size_t bytes_ = 0;
  std::uint64_t allocated_ = 0;  // a bit for each segment
  std::uint64_t built_ = 0;      // buckets ever constructed: they come into being in one order
  directory<sizeof(header)> headers_;
  directory<slots_stride> slots_;
};

}  // namespace guira::detail
