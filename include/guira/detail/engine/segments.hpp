// The memory of the buckets: segments that never move, and are freed only with the table. So a reader with an
// outdated shape may safely look at any bucket that ever existed. Only one thread at a time may change
// anything here.
#pragma once

#include <memory>

#include <guira/detail/engine/bucket.hpp>
#include <guira/detail/engine/entry_operations.hpp>
#include <guira/detail/platform/spare_pages.hpp>

namespace guira::detail {

// Finds a bucket's element in an array that is cut into segments, in five instructions. Adding full_span to
// the starts of one segment's buckets and shifting out the trailing zeros gives consecutive odd numbers. So
// an element's address is its odd number times half its size, which is even, plus an origin for its segment.
class directory {
 public:
  GUIRA_INLINE char* find(position start, std::size_t size) const noexcept {
    const position marked = start | full_span;
    const position segment = lowest_index(marked);
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the origin lies outside the segment
    return reinterpret_cast<char*>(origins_[segment] + (marked >> segment) * (size / 2));
  }

  void place(unsigned segment, char* first, std::size_t size) noexcept {
    origins_[segment] = reinterpret_cast<std::uintptr_t>(first) - ((full_span >> segment) | 1) * (size / 2);
  }

 private:
  // Not atomic: each is written once, before the shape that leads to it is published.
  std::uintptr_t origins_[segment_count] = {};
};

template <sync_policy Sync>
class segments {
  using header = bucket_header<Sync>;

 public:
  explicit segments(const bucket_layout& layout) noexcept : layout_(layout) {}

  GUIRA_INLINE const bucket_layout& layout() const noexcept { return layout_; }

  // `layout` is this table's, which a fast path passes as a constant.
  GUIRA_INLINE bucket<Sync> at(position start, const bucket_layout& layout) const noexcept {
    auto* const found = reinterpret_cast<header*>(headers_.find(start, sizeof(header)));
    return {start, found, slots_.find(start, layout.bucket_size), &layout};
  }

  // Makes sure that the first `count` buckets have memory, without touching fresh pages, and then calls
  // prepare(). If anything throws, none of that memory is kept. A first allocation is one block; after that,
  // each segment is.
  GUIRA_COLD void allocate(std::uint64_t count, position span, const entry_operations& entries,
                           spare_pages<native_sync>& spare, function_ref<void()> prepare) {
    const block* kept = blocks_;
    const scope_exit undo([&] { free_down_to(kept, entries, nullptr); });
    const unsigned unfinished = segment_of(shape::with_count(count, span).next_child());
    if (blocks_ == nullptr) {
      add_block(unfinished + 1, segment_count, span, true, entries, spare);
    } else {
      const unsigned finest = segment_of(shape::with_count(count - 1, span).next_child());
      for (const unsigned each : {finest, finest + 1}) {
        if (wants_huge_pages(buckets_below(each, span), each > unfinished)) ask_for_huge_pages(each);
      }
      // The largest comes first, so that an impossible size fails at once.
      for (unsigned each = finest, end = finest_allocated(); each < end; ++each)
        add_block(each, each + 1, span, each > unfinished, entries, spare);
    }
    prepare();
    kept = blocks_;
  }

  // Makes sure that the first `count` buckets are constructed. No bucket is constructed twice, since a reader
  // with an outdated shape may still be looking at one that was merged away.
  GUIRA_NOINLINE void build(std::uint64_t count, position span, bucket_state initial,
                            const entry_operations& entries) noexcept {
    resident_ = std::max(resident_, count);
    while (built_ < count) {
      // The buckets of one segment are adjacent in memory, so they are constructed as one run.
      const position start = start_of_bucket(built_, span);
      const std::uint64_t run = built_ == 0 ? 1 : std::min(count - built_, shape(start).left_in_round(span));
      const bucket<Sync> first = at(start, layout_);
      for (std::uint64_t index = 0; index < run; ++index) std::construct_at(first.header + index, initial);
      entries.construct_slots(first.slots, run * layout_.slot_count);
      built_ += run;
    }
  }

  GUIRA_NOINLINE void release_idle_pages(shape now, position span) noexcept {
    bool all_went = true;
    for_each_idle_range(now, span, [&](block& owner, char* start, std::size_t bytes) {
      // Without this advice, the kernel would soon fill the pages in again to merge them into huge pages.
      if (fills_huge_pages(owner.bytes, 1) && advise_huge_pages(pages_of(owner), owner.bytes, false))
        owner.lacks_huge_pages = true;
      all_went = release_pages(start, bytes) && all_went;
      owner.is_resident = false;
    });
    if (all_went) resident_ = now.bucket_count(span);
  }

  GUIRA_NOINLINE std::size_t bytes_held(position span) const noexcept {
    std::size_t held = 0;
    for (const block* each = blocks_; each != nullptr; each = each->next) held += sizeof(block) + each->bytes;
    for_each_idle_range(shape::with_count(resident_, span), span,
                        [&](block& owner, char* start, std::size_t bytes) {
                          if (!owner.is_resident && !are_pages_locked(start, bytes)) held -= bytes;
                        });
    return held;
  }

  bool has_header_at(std::uintptr_t address) const noexcept {
    for (const block* each = blocks_; each != nullptr; each = each->next) {
      if (address - reinterpret_cast<std::uintptr_t>(pages_of(*each)) < each->count * sizeof(header))
        return true;
    }
    return false;
  }

  // The entries must have been destroyed.
  void free(position span, const entry_operations& entries, spare_pages<native_sync>& spare) noexcept {
    // Headers and slots have destructors only with the instrumented atomics that the tests substitute.
    for (; !std::is_trivially_destructible_v<header> && built_ > 0; --built_) {
      const bucket<Sync> last = at(start_of_bucket(built_ - 1, span), layout_);
      std::destroy_at(last.header);
      entries.destroy_slots(last.slots, layout_.slot_count);
    }
    free_down_to(nullptr, entries, &spare);
  }

 private:
  // Where the layout allows it, a block of this size or more gets pages of its own from the system. Only
  // those can be huge, or be released while the table lives, so a shrunk table keeps less than twice this
  // size.
  static constexpr std::size_t maps_pages_from = 64 << 10;

  // The record of one allocation: the headers of some segments, in the order in which growth fills them (the
  // last first), and then their slots. Unless they have mapped pages, they follow the record, aligned by hand
  // so that the allocator need not support over-aligned types.
  struct block {
    block* next;
    std::size_t count;  // of buckets
    std::size_t bytes;  // without this record
    unsigned char first_segment;
    unsigned char end_segment;
    bool is_mapped = false;
    bool lacks_huge_pages = false;
    bool used_at_once = false;
    bool is_resident = false;  // as a whole, since its pages were spare
  };

  unsigned finest_allocated() const noexcept {
    unsigned finest = segment_count;
    for (const block* each = blocks_; each != nullptr; each = each->next)
      finest = std::min<unsigned>(finest, each->first_segment);
    return finest;
  }

  bucket<Sync> first_of(const block& owner) const noexcept {
    return at((position{1} << (owner.end_segment - 1)) % full_span, layout_);
  }
  char* pages_of(const block& owner) const noexcept {
    return reinterpret_cast<char*>(first_of(owner).header);
  }

  GUIRA_COLD static bool fills_huge_pages(std::size_t bytes, std::size_t count) noexcept {
    // Tested first, so that a small table never asks the system for the huge page size.
    constexpr std::size_t smallest_huge_page = 1 << 20;
    return bytes >= count * smallest_huge_page && huge_page_size() != 0 && bytes >= count * huge_page_size();
  }

  // A block that is used at once gets a huge page even if it leaves a fifth of it unused. But a huge page is
  // wholly resident from its first use, and a virtual machine may take milliseconds to supply one. So a block
  // that fills gradually gets them only if it is very large, and otherwise once it is full: the kernel then
  // merges its pages in the background.
  GUIRA_COLD bool wants_huge_pages(std::size_t count, bool used_at_once) const noexcept {
    const std::size_t bytes = count * (sizeof(header) + layout_.bucket_size);
    return used_at_once ? fills_huge_pages(bytes + bytes / 4, 1) : fills_huge_pages(bytes, 128);
  }

  GUIRA_COLD void add_block(unsigned first, unsigned end, position span, bool used_at_once,
                            const entry_operations& entries, spare_pages<native_sync>& spare) {
    block record{blocks_, 0, 0, static_cast<unsigned char>(first), static_cast<unsigned char>(end)};
    for (unsigned each = first; each < end; ++each) record.count += buckets_below(each, span);
    // For a single bucket, a cache line of its own is not worth the padding.
    const std::size_t alignment = std::max<std::size_t>(
        record.count > 1 ? cache_line : std::bit_ceil(sizeof(header)), layout_.slot_alignment);
    const std::size_t header_bytes = round_up(record.count * sizeof(header), alignment);
    const std::size_t bytes = header_bytes + record.count * layout_.bucket_size;
    record.is_mapped = layout_.maps_pages && bytes >= maps_pages_from;
    record.bytes = round_up(bytes + alignment, 8);
    record.used_at_once = used_at_once;
    block* const fresh =
        ::new (entries.allocate(sizeof(block) + (record.is_mapped ? 0 : record.bytes))) block(record);

    char* headers = record.is_mapped ? map(*fresh, bytes, spare) : align_up(fresh + 1, alignment);
    if (headers == nullptr) {
      entries.dispose(fresh);
      fail<std::bad_alloc>();
    }
    blocks_ = fresh;
    char* slots = headers + header_bytes;
    for (unsigned segment = end; segment-- > first;) {
      headers_.place(segment, headers, sizeof(header));
      headers += buckets_below(segment, span) * sizeof(header);
      slots_.place(segment, slots, layout_.bucket_size);
      slots += buckets_below(segment, span) * layout_.bucket_size;
    }
  }

  // Returns null if the system refuses.
  char* map(block& owner, std::size_t bytes, spare_pages<native_sync>& spare) const noexcept {
    const bool huge = wants_huge_pages(owner.count, owner.used_at_once);
    const bool rounds_up = huge && bytes % huge_page_size() >= huge_page_size() / 5 * 4;
    owner.bytes = round_up(bytes, rounds_up ? huge_page_size() : page_size());
    owner.lacks_huge_pages = !huge && fills_huge_pages(bytes, 2);
    char* const reused = owner.used_at_once ? spare.take(owner.bytes) : nullptr;
    owner.is_resident = reused != nullptr;
    return reused != nullptr ? reused : map_pages(owner.bytes, huge);
  }

  // For this segment and the earlier ones, which have filled up since, or whose pages had been released.
  void ask_for_huge_pages(unsigned segment) noexcept {
    for (block* each = blocks_; each != nullptr; each = each->next) {
      if (each->end_segment > segment && std::exchange(each->lacks_huge_pages, false))
        advise_huge_pages(pages_of(*each), each->bytes, true);
    }
  }

  // Calls f(block, start, bytes) for the mapped pages of the headers, and for those of the slots, of the
  // buckets that `now` does not have.
  void for_each_idle_range(shape now, position span,
                           function_ref<void(block&, char*, std::size_t)> f) const noexcept {
    for (block* each = blocks_; each != nullptr; each = each->next) {
      std::uint64_t used = 0;
      for (unsigned segment = each->first_segment; segment < each->end_segment; ++segment)
        used += buckets_in_use(segment, now, span);
      if (!each->is_mapped || used == each->count) continue;
      const bucket<Sync> first = first_of(*each);
      const auto whole_pages = [&](void* from, char* to) {
        char* const start = align_up(from, page_size());
        if (start + page_size() <= to) f(*each, start, static_cast<std::size_t>(to - start) & -page_size());
      };
      whole_pages(first.after(used).header, first.slots);
      whole_pages(first.after(used).slots, pages_of(*each) + each->bytes);
    }
  }

  GUIRA_COLD void free_down_to(const block* kept, const entry_operations& entries,
                               spare_pages<native_sync>* spare) noexcept {
    while (blocks_ != kept) {
      block* const doomed = std::exchange(blocks_, blocks_->next);
      // Only a mapping with the advice that map() would give it can be spare.
      if (doomed->is_mapped && spare != nullptr && doomed->used_at_once && !doomed->lacks_huge_pages) {
        spare->give(pages_of(*doomed), doomed->bytes);
      } else if (doomed->is_mapped) {
        unmap_pages(pages_of(*doomed), doomed->bytes);
      }
      entries.dispose(doomed, sizeof(block) + (doomed->is_mapped ? 0 : doomed->bytes));
    }
  }

  bucket_layout layout_;
  block* blocks_ = nullptr;
  std::uint64_t built_ = 0;     // buckets ever constructed; their order is fixed
  std::uint64_t resident_ = 0;  // buckets whose pages have been used and not released
  directory headers_;
  directory slots_;
};

}  // namespace guira::detail
