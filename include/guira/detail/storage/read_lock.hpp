// One reader's share of a bucket's lock: announced among the visible readers if the bucket is biased, and
// otherwise counted in its header.
#pragma once

#include <utility>

#include <guira/detail/storage/header.hpp>

namespace guira::detail {

template <bucket_format Format, sync_policy Sync>
class read_lock {
  using header = bucket_header<Format, Sync>;
  using readers = visible_readers<Sync>;

 public:
  read_lock() noexcept = default;
  GUIRA_INLINE read_lock(read_lock&& other) noexcept { take(other); }
  read_lock& operator=(read_lock&&) = delete;
  GUIRA_INLINE ~read_lock() { unlock(); }

  GUIRA_INLINE explicit operator bool() const noexcept {
    return announced_ != nullptr || counted_ != nullptr;
  }

  // This lock must be empty, here and in take(). Fails unless `seen` was open and nothing was written since.
  // It may also fail because another reader has changed the word, or the header can count no more.
  GUIRA_INLINE bool try_lock_at(header& wanted, control_word seen, readers& visible) noexcept {
    if ((seen & Format::biased) != 0) [[likely]] {
      if (auto* const line = visible.announce(&wanted, mine())) [[likely]] {
        announced_ = line;
        if (wanted.is_still(seen)) [[likely]] {
          return true;
        }
        unlock();
        return false;
      }
    }

    if (!wanted.try_share_at(seen, visible.is_sampled(mine(), Format::reads_per_sample))) [[unlikely]] {
      return false;
    }
    counted_ = &wanted;
    return true;
  }

  GUIRA_INLINE void unlock() noexcept {
    if (announced_ != nullptr) {
      readers::withdraw(*std::exchange(announced_, nullptr), mine());
    } else if (counted_ != nullptr) {
      std::exchange(counted_, nullptr)->unshare();
    }
  }

  GUIRA_INLINE void take(read_lock& other) noexcept {
    announced_ = std::exchange(other.announced_, nullptr);
    counted_ = std::exchange(other.counted_, nullptr);
  }

 private:
  GUIRA_INLINE static reader_lines& mine() noexcept { return Sync::this_thread().reading; }

  typename readers::line* announced_ = nullptr;
  header* counted_ = nullptr;
};

}  // namespace guira::detail
