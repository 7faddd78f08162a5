// The shape word: one atomic word, read by every call, that says which buckets the table has.
//
//   63   | 62   | 61 .. 41   | 40 .. 0
//   even | fast | generation | minus twice the next child
//
// `fast` allows the fast paths: the table is allocated and no lock_all() view exists. `even` says that
// they are allowed and all buckets are equally wide, as in every table that has not grown. The last field is
// then the mask that turns a position into a bucket's start. The generation rises with every change to this
// word, and each time a bucket's version wraps round (invariant 6).
#pragma once

#include <guira/detail/engine/addressing.hpp>
#include <guira/detail/platform/sync.hpp>

namespace guira::detail {

// A snapshot of the shape word.
class shape_stamp {
 public:
  shape_stamp() noexcept = default;
  GUIRA_INLINE explicit shape_stamp(std::uint64_t word) noexcept : word_(word) {}

  GUIRA_INLINE std::uint64_t word() const noexcept { return word_; }
  GUIRA_INLINE shape buckets() const noexcept { return shape(-word_ % one_generation / 2); }
  GUIRA_INLINE bool is_even() const noexcept { return (word_ & even_bit) != 0; }
  GUIRA_INLINE bool is_fast() const noexcept { return GUIRA_LIKELY(is_even()) || (word_ & fast_bit) != 0; }

  // A view clears the fast flag only to keep out the calls of other threads.
  GUIRA_INLINE bool is_fast(bool through_view) const noexcept {
    return through_view ? buckets().allocated() : is_fast();
  }

  // Whether the table has half a million buckets or more, whose headers alone are unlikely to be cached. The
  // answer is exact only to a factor of two.
  GUIRA_INLINE bool has_many_buckets() const noexcept { return word_ % (full_span >> 19) != 0; }

  GUIRA_INLINE position bucket_of(position where) const noexcept {
    return GUIRA_LIKELY(is_even()) ? where & word_ : buckets().bucket_of(where);
  }

  shape_stamp next(shape buckets, bool fast) const noexcept {
    const std::uint64_t generation = ((word_ | (one_generation - 1)) + 1) % fast_bit;
    const std::uint64_t flags = !fast ? 0 : buckets.frontier() == 0 ? fast_bit | even_bit : fast_bit;
    return shape_stamp(flags | generation | -(2 * buckets.next_child()) % one_generation);
  }

  GUIRA_INLINE bool operator==(const shape_stamp&) const = default;

 private:
  static constexpr std::uint64_t one_generation = 2 * full_span;
  static constexpr std::uint64_t fast_bit = std::uint64_t{1} << 62;
  static constexpr std::uint64_t even_bit = std::uint64_t{1} << 63;

  std::uint64_t word_;
};

template <sync_policy Sync>
class shape_word {
 public:
  // Pairs with change(): the caller sees the buckets of the shape, and whatever a view wrote. Sequentially
  // consistent for a thread that has just locked a bucket: either it sees that a view has begun, or the view
  // sees its lock.
  GUIRA_INLINE shape_stamp load() const noexcept { return shape_stamp(word_.load(seq_cst)); }

  GUIRA_COLD void publish(shape buckets, bool fast) noexcept {
    change([=](shape_stamp now) { return now.next(buckets, fast); });
  }
  GUIRA_NOINLINE void set_buckets(shape buckets) noexcept {
    change([=](shape_stamp now) { return now.next(buckets, now.is_fast()); });
  }
  GUIRA_COLD void advance_generation() noexcept {
    change([](shape_stamp now) { return now.next(now.buckets(), now.is_fast()); });
  }

  void swap(shape_word& other) noexcept { swap_atomics(word_, other.word_); }

 private:
  template <std::invocable<shape_stamp> Next>
  void change(Next next) noexcept {
    std::uint64_t seen = word_.load(relaxed);
    while (!word_.compare_exchange_strong(seen, next(shape_stamp(seen)).word(), seq_cst, relaxed)) {
    }
  }

  atomic_of<Sync, std::uint64_t> word_{0};
};

}  // namespace guira::detail
