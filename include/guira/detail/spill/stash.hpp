// A few slots, shared by the whole table, for entries for which displacement found no room in a bucket. The
// slots never move, so a lookup may read them without a lock.
#pragma once

#include <cstddef>

#include <guira/detail/spill/spilled_entry.hpp>

namespace guira::detail {

template <table_config Config>
class stash {
  using entry = spilled_entry<Config>;

 public:
  // Free entries included.
  entry* begin() noexcept { return entries_; }
  entry* end() noexcept { return entries_ + Config::tuning::stash_slots; }

  // Null if the stash is full.
  entry* claim(position home, mixed_hash hash) noexcept {
    for (entry& each : entries_) {
      if (!each.claim(home, hash)) continue;
      inserts_.fetch_add(1, relaxed);
      const std::size_t now = size();
      for (std::size_t peak = peak_.load(relaxed); peak < now;) {
        if (peak_.compare_exchange_weak(peak, now, relaxed, relaxed)) break;
      }
      return &each;
    }
    return nullptr;
  }

  std::size_t size() const noexcept {
    std::size_t count = 0;
    for (const entry& each : entries_) count += each.is_free() ? 0U : 1U;
    return count;
  }
  std::size_t peak() const noexcept { return peak_.load(relaxed); }
  std::size_t inserts() const noexcept { return inserts_.load(relaxed); }

 private:
  entry entries_[Config::tuning::stash_slots];
  typename Config::sync::template atomic<std::size_t> peak_{0};
  typename Config::sync::template atomic<std::size_t> inserts_{0};
};

}  // namespace guira::detail
