// Decides how an accumulator takes its next values, by how many of the last ones found their keys in its
// queue.
#pragma once

#include <guira/detail/platform/compiler.hpp>

namespace guira::detail {

class queue_plan {
 public:
  enum class method : std::uint8_t {
    at_once,  // values go straight to the map
    usual,
    unbranched  // about half find their keys, so a branch on that would be mispredicted all the time
  };

  // What happened between two times that the queue was full.
  struct fill {
    std::size_t queued;
    std::size_t combined;
    bool had_index;
  };

  GUIRA_INLINE method current() const noexcept { return method_; }
  GUIRA_INLINE void count_combined(std::size_t values) noexcept { combined_ += values; }

  // Counts a value that goes straight to the map. If this fails under `at_once`, it is time for next_slice().
  GUIRA_INLINE bool try_at_once() noexcept {
    if (left_at_once_ == 0) return false;
    --left_at_once_;
    return true;
  }

  // Returns false if it is time to resume(). That comes early if the thread keeps having to pause for other
  // threads, since a queue would spare it the writes to the hottest keys.
  bool next_slice(std::uint32_t pauses) noexcept {
    if (slices_left_ == 0) return false;
    if (pauses - std::exchange(pauses_, pauses) >= slice / 32) {
      fills_to_stay_ = 64;
      return false;
    }
    --slices_left_;
    left_at_once_ = slice;
    taken_ += slice;
    return true;
  }
  void resume() noexcept { method_ = method::usual; }

  bool has_paid_for(std::size_t capacity) const noexcept { return taken_ >= 8 * capacity; }
  void note_new_queue() noexcept {
    taken_ = 0;
    resume();
  }

  fill end_fill(std::size_t queued, bool had_index) noexcept {
    taken_ += queued + combined_;
    return {queued, std::exchange(combined_, 0), had_index};
  }

  // Returns whether the queue is to use its index. `has_misses` says whether the table has cache misses for a
  // batch to overlap. Without them only combining pays for the queue, which is then tried only now and then.
  bool choose(fill last, std::size_t capacity, bool has_misses, bool can_unbranch,
              std::uint32_t pauses) noexcept {
    if (fills_to_stay_ != 0) --fills_to_stay_;
    if (last.combined < last.queued / 2 && !has_misses && fills_to_stay_ == 0) {
      slices_left_ = 16 * capacity / slice;
      pauses_ = pauses;
      method_ = method::at_once;
      return true;
    }
    // An index that finds few keys is not worth its cache misses, and is then tried only now and then.
    const bool has_paid = last.had_index && last.combined > last.queued / 8;
    method_ =
        can_unbranch && has_paid && last.combined < 8 * last.queued ? method::unbranched : method::usual;
    return has_paid || ++fills_without_index_ % 16 == 0;
  }

 private:
  static constexpr std::size_t first_values = 32;  // so few would not pay for allocating a queue

  static constexpr std::size_t slice = 256;

  std::size_t combined_ = 0;                 // values, since the queue was last full
  std::size_t taken_ = 0;                    // values, since it last grew
  std::size_t left_at_once_ = first_values;  // zero under any other method
  std::size_t slices_left_ = 0;
  std::uint32_t pauses_ = 0;    // the thread's count when the slice began
  unsigned fills_to_stay_ = 0;  // before values may go straight to the map again
  unsigned fills_without_index_ = 0;
  method method_ = method::at_once;
};

}  // namespace guira::detail
