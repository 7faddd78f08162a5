// One reader's share of a bucket's lock: announced among the visible readers if the bucket is biased, and
// otherwise counted in its header.
#pragma once

#include <guira/detail/engine/header.hpp>

namespace guira::detail {

template <sync_policy Sync>
class read_lock {
  using readers = visible_readers<Sync>;

 public:
  read_lock() noexcept = default;
  read_lock(const read_lock&) = delete;
  GUIRA_INLINE ~read_lock() { unlock(); }

  // This lock must be empty, here and in take(). Fails unless `seen` was unlocked and nothing was written
  // since. It may also fail because another reader has changed the word, or the header can count no more.
  GUIRA_INLINE bool try_lock_at(bucket_header<Sync>& wanted, bucket_state seen, readers& visible) noexcept {
    announced_ = GUIRA_LIKELY(seen.is_biased()) ? visible.announce(&wanted, mine()) : nullptr;
    if (GUIRA_LIKELY(announced_ != nullptr)) {
      // If the control word is unchanged, the next writer is certain to find the announcement.
      if (GUIRA_LIKELY(wanted.control(seq_cst) == seen.control)) return true;
      unlock();
      return false;
    }
    const bool sampled = visible.is_sampled(mine(), seen.layout->reads_per_sample);
    if (GUIRA_RARE(!wanted.try_share_at(seen, sampled))) return false;
    counted_ = &wanted;
    return true;
  }

  // How many buckets try_lock_adjacent() locks. Their slots must fit one mask.
  static constexpr unsigned adjacent_count(const bucket_layout& layout) noexcept {
    return std::min(unsigned{readers::adjacent}, 64 / layout.slot_count);
  }

  // Locks the buckets of several adjacent headers, all of which must be biased and unlocked. Returns their
  // occupied slots as one mask, or zero if it fails, or if any of the buckets has spilled entries.
  GUIRA_INLINE std::uint64_t try_lock_adjacent(bucket_header<Sync>* first, const bucket_layout& layout,
                                               readers& visible) noexcept {
    const control_word wanted = layout.biased | bits::unlocked;
    announced_ = visible.announce(reinterpret_cast<const char*>(first) + readers::adjacent_flag, mine());
    control_word missing = announced_ == nullptr ? wanted : 0;
    std::uint64_t slots = 0;
    const unsigned count = adjacent_count(layout);
    GUIRA_UNROLL(6)
    for (unsigned index = 0; index < count; ++index) {
      // The next writer of a bucket that is biased now is certain to find the announcement.
      const bucket_state seen{&layout, first[index].control(seq_cst), first[index].tags()};
      missing |= (seen.control ^ wanted) & (wanted | bits::spilled);
      slots |= std::uint64_t{seen.occupied_slots()} << index * layout.slot_count;
    }
    return missing == 0 ? slots : 0;
  }

  GUIRA_INLINE void unlock() noexcept {
    if (announced_ != nullptr) {
      readers::withdraw(*announced_, mine());
    } else if (counted_ != nullptr) {
      counted_->unshare();
    }
    forget();
  }

  GUIRA_INLINE void take(read_lock& other) noexcept {
    announced_ = other.announced_;
    counted_ = other.counted_;
    other.forget();
  }

 private:
  GUIRA_INLINE void forget() noexcept { announced_ = nullptr, counted_ = nullptr; }
  GUIRA_INLINE static reader_lines& mine() noexcept { return Sync::this_thread().reading; }

  typename readers::line* announced_ = nullptr;
  bucket_header<Sync>* counted_ = nullptr;
};

}  // namespace guira::detail
