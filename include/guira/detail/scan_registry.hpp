// The scans under way, so that writers can tell them of entries that cross a cursor.
//
// A scan sweeps the buckets in order of position. An entry that moves between a swept bucket and one still to
// come would be shown twice or never. So at its first crossing the mover leaves a note with the entry's hash:
// "shown" if it came from a swept bucket, "owed" if not. The sweep passes over every noted entry, and the
// scan ends by looking up those that it owes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <span>

#include <guira/detail/addressing.hpp>
#include <guira/detail/config.hpp>
#include <guira/detail/version_lock.hpp>

namespace guira::detail {

template <table_config Config>
class scan_registry {
  using sync = typename Config::sync;
  using guard = mutex_guard<sync>;

 public:
  // The first position that a part has not swept. It moves only under the lock of the bucket that it points
  // at, so it holds still, as far as they can tell, for those who ask about buckets that they hold.
  using cursor = typename sync::template atomic<position>;

  // Every erase reads this, so the table keeps it apart from the rest.
  using live_count = typename sync::template atomic<std::uint32_t>;
  explicit scan_registry(live_count& live) noexcept : live_(live) {}

  class scan {
   public:
    // Part i sweeps from i * part_width, which must be where a bucket starts.
    scan(scan_registry& registry, std::span<cursor> cursors, position part_width,
         const typename Config::allocator_type& allocator)
        : registry_(registry),
          cursors_(cursors),
          part_width_(part_width),
          notes_(typename notes::allocator_type(allocator)) {
      for (std::size_t part = 0; part < cursors.size(); ++part)
        cursors[part].store(part * part_width, relaxed);
      const guard held(registry_.lock_);
      next_ = std::exchange(registry_.first_, this);
      registry_.live_.fetch_add(1, relaxed);
    }
    scan(const scan&) = delete;
    scan& operator=(const scan&) = delete;
    ~scan() {
      const guard held(registry_.lock_);
      scan** link = &registry_.first_;
      while (*link != this) link = &(*link)->next_;
      *link = next_;
      if (registry_.live_.fetch_sub(1, relaxed) == 1) registry_.ever_noted_.store(false, relaxed);
    }

    position_range part(std::size_t index) const noexcept {
      return {index * part_width_, (index + 1) * part_width_};
    }
    void advance(std::size_t index, position to) noexcept { cursors_[index].store(to, relaxed); }

    // Relaxed: a note about an entry is left under the lock of the bucket that the asker now holds.
    bool has_notes() const noexcept { return has_notes_.load(relaxed); }

    bool is_noted(mixed_hash hash) const noexcept {
      const guard held(registry_.lock_);
      return notes_.contains(hash.bits);
    }

    // For after the sweep, when nothing crosses any more.
    std::optional<mixed_hash> next_owed() noexcept {
      const guard held(registry_.lock_);
      while (!notes_.empty()) {
        const auto [bits, kind] = *notes_.begin();
        notes_.erase(notes_.begin());
        if (kind == note::owed) return mixed_hash{bits};
      }
      return std::nullopt;
    }

   private:
    friend scan_registry;
    enum class note { shown, owed };
    using notes = std::map<std::uint64_t, note, std::less<>,
                           rebound<typename Config::allocator_type, std::pair<const std::uint64_t, note>>>;

    position cursor_near(position bucket) const noexcept {
      return cursors_[bucket / part_width_].load(relaxed);
    }
    bool swept(position bucket) const noexcept { return bucket < cursor_near(bucket); }

    scan_registry& registry_;
    scan* next_ = nullptr;
    std::span<cursor> cursors_;
    position part_width_;
    notes notes_;
    typename sync::template atomic<bool> has_notes_{false};
  };

  // Relaxed: the asker holds buckets, and a scan that has swept one of them was registered before it let go.
  bool any_live() const noexcept { return live_.load(relaxed) != 0; }

  // Call with both buckets held, before the move. A note names a hash and not a key, so an entry that shares
  // its hash with another cannot cross: then the answer is false.
  template <std::predicate HashIsUnique>
  bool announce_move(mixed_hash hash, position from, position to, HashIsUnique hash_is_unique) {
    const guard held(lock_);
    for (scan* each = first_; each != nullptr; each = each->next_) {
      const bool shown = each->swept(from);
      if (shown == each->swept(to)) continue;
      if (!hash_is_unique()) return false;
      each->notes_.try_emplace(hash.bits, shown ? scan::note::shown : scan::note::owed);
      each->has_notes_.store(true, relaxed);
      ever_noted_.store(true, relaxed);
    }
    return true;
  }

  bool any_notes(mixed_hash hash) noexcept {
    if (!ever_noted_.load(relaxed)) return false;
    const guard held(lock_);
    for (const scan* each = first_; each != nullptr; each = each->next_) {
      if (each->notes_.contains(hash.bits)) return true;
    }
    return false;
  }

  // Call with both buckets of the hash held, and no entry in the table that has it.
  void forget(mixed_hash hash) noexcept {
    const guard held(lock_);
    for (scan* each = first_; each != nullptr; each = each->next_) each->notes_.erase(hash.bits);
  }

  // Whether a scan relies on a bucket starting here, which a merge would undo.
  bool stops_at(position bucket) noexcept {
    const guard held(lock_);
    for (const scan* each = first_; each != nullptr; each = each->next_) {
      if (bucket % each->part_width_ == 0 || each->cursor_near(bucket) == bucket) return true;
    }
    return false;
  }

 private:
  version_lock<sync> lock_;  // guards the list and every scan's notes
  scan* first_ = nullptr;
  typename sync::template atomic<bool> ever_noted_{false};  // since the last moment with no scan
  live_count& live_;
};

}  // namespace guira::detail
