// The splits of the latest step of growth, which the inserting threads claim in pieces and with no lock.
//
// A step changes the shape word, which costs every running thread a cache miss and perhaps a retry. So the
// more threads help, the larger the steps get, while each thread's share stays the same.
//
// A split checks everything under its bucket's lock. So it is harmless if one is claimed twice, or never.
#pragma once

#include <guira/detail/engine/addressing.hpp>
#include <guira/detail/engine/tuning.hpp>

namespace guira::detail {

template <tuning Tuning>
class split_work {
  using sync = typename Tuning::sync;

 public:
  // Children that follow each other in a segment.
  struct piece {
    position first;
    std::uint64_t count;  // zero if none was left
    bool is_last;
  };

  // How many children the next step should add.
  std::uint64_t step_size() const noexcept { return std::min(threads_.load(relaxed) * usual_step, most); }

  // For the holder of the resize lock, which has added the children to the shape.
  void offer(position first, std::uint64_t count) noexcept {
    word_.store(count << position_bits | first, release);  // pairs with claim(), which then reads the buckets
  }

  bool is_pending() const noexcept { return next_in(word_.load(relaxed)).count != 0; }
  piece claim() noexcept { return is_pending() ? next_in(word_.fetch_add(one_claim, acquire)) : piece{}; }

  // The thread that offered `count` children has had to split `own`, perhaps some of later steps.
  void note_share(std::uint64_t own, std::uint64_t count) noexcept {
    const auto threads =
        static_cast<std::uint32_t>(std::max<std::uint64_t>(1, count / std::max(own, piece_size)));
    if (threads != threads_.load(relaxed) && (threads > threads_.load(relaxed) || own > usual_step))
      threads_.store(threads, relaxed);
  }

  void swap(split_work& other) noexcept { swap_atomics(word_, other.word_); }

 private:
  static constexpr std::uint64_t usual_step = Tuning::splits_per_step;
  GUIRA_PER_MODULE static constexpr std::uint64_t piece_size = (usual_step + 1) / 2;
  static constexpr unsigned count_bits = 14;
  GUIRA_PER_MODULE static constexpr std::uint64_t most =
      std::min<std::uint64_t>(128 * piece_size, 1 << (count_bits - 1));
  static constexpr std::uint64_t one_claim = full_span << count_bits;

  static piece next_in(std::uint64_t word) noexcept {
    const std::uint64_t count = word % one_claim >> position_bits;
    const std::uint64_t claimed = std::min(count, word / one_claim * piece_size);
    return {further_in_segment(word % full_span, claimed), std::min(count - claimed, piece_size),
            count - claimed <= piece_size};
  }

  atomic_of<sync, std::uint64_t> word_{0};     // 63..54 claims | 53..40 children | 39..0 the first child
  atomic_of<sync, std::uint32_t> threads_{1};  // that shared the last step
};

}  // namespace guira::detail
