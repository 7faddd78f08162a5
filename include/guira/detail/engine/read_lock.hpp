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
