// Lets threads that insert into a full cache take the ledger's lock once for each batch of entries, rather
// than for each entry.
//
// When several cores take turns at that lock, each turn costs a dozen cache-line transfers. So a writer that
// has to evict makes some extra room in advance, and puts its next inserts in a buffer of its own, without
// taking the lock. The room is reserved first, so the bound on the weight holds at every moment.
#pragma once

#include <algorithm>
#include <cstddef>
#include <mutex>
#include <utility>

#include <guira/detail/cache/node.hpp>
#include <guira/detail/cache/node_list.hpp>
#include <guira/detail/cache/shards.hpp>
#include <guira/detail/platform/mutex.hpp>

namespace guira::detail {

// Only try_add() may be called without the ledger's lock. In the lock order, a buffer's lock comes after the
// ledger's.
template <sync_policy Sync>
class insert_buffers {
  using node = cache_node<Sync>;

 public:
  // Once a buffer has room for only this many more entries, its thread tries the ledger's lock in order to
  // empty it early. If the lock is busy, the thread uses this spare room instead of waiting.
  static constexpr std::size_t spare_entries = 12;

  explicit insert_buffers(std::size_t shard_count) : buffers_(shard_count) {}

  // Adds the node to this thread's buffer, and returns true, if the buffer has room for it and for `spare`
  // more of the same charge.
  GUIRA_INLINE bool try_add(node& fresh, std::size_t spare) noexcept {
    buffer& own = buffers_.own();
    return own.is_open.load(relaxed) && try_add_to(own, fresh, spare);
  }

  // The room reserved for all buffers, whether it is filled or not.
  std::size_t reserved() const noexcept { return reserved_; }

  // Buffers are used only while different threads alternate at the ledger's lock, so a thread that works
  // alone keeps the cache exactly full.
  bool is_contended() const noexcept { return contention_ >= contention_to_buffer; }

  GUIRA_INLINE void note_caller() noexcept {
    const buffer* const caller = &buffers_.own();
    if (std::exchange(last_caller_, caller) != caller) {
      contention_ = std::min(contention_ + contention_per_switch, most_contention);
    } else if (contention_ > 0) {
      --contention_;
    }
  }

  // How much to reserve for a batch of entries like this one.
  std::size_t room_for_batch(const node& sample, std::size_t capacity) const noexcept {
    const std::size_t available = capacity / 32 - std::min(capacity / 32, reserved_);
    return std::min(available / sample.charge(), entries_per_batch) * sample.charge();
  }

  void reserve(std::size_t room) noexcept {
    buffer& own = buffers_.own();
    const std::lock_guard lock(own.lock);
    own.reserved += room;
    own.room_left += room;
    own.is_open.store(true, relaxed);
    reserved_ += room;
  }

  // Draining a buffer also releases the room that was reserved for it.
  node_list<node> drain_own() noexcept { return drain(buffers_.own()); }

  node_list<node> drain_all() noexcept {
    node_list<node> all;
    for (std::size_t index = 0; reserved_ > 0; ++index) {
      node_list<node> part = drain(buffers_[index]);
      all.append(part);
    }
    return all;
  }

 private:
  GUIRA_PER_MODULE static constexpr std::size_t entries_per_batch = 40;
  // Contention rises when a call comes from another thread than the last, and otherwise falls by one.
  static constexpr unsigned contention_per_switch = 4;
  static constexpr unsigned contention_to_buffer = 16;
  GUIRA_PER_MODULE static constexpr unsigned most_contention = 32;

  struct alignas(cache_line) buffer {
    mutex<Sync> lock;
    typename Sync::template atomic<bool> is_open{false};  // written under both locks
    node_list<node> waiting;
    std::size_t reserved = 0;
    std::size_t room_left = 0;
  };

  static bool try_add_to(buffer& own, node& fresh, std::size_t spare) noexcept {
    const std::lock_guard lock(own.lock);
    if (fresh.charge() > own.room_left / (spare + 1)) return false;
    own.room_left -= fresh.charge();
    own.waiting.push(fresh);
    return true;
  }

  node_list<node> drain(buffer& from) noexcept {
    if (!from.is_open.load(relaxed)) return {};
    const std::lock_guard lock(from.lock);
    from.is_open.store(false, relaxed);
    from.room_left = 0;
    reserved_ -= std::exchange(from.reserved, 0);
    return std::exchange(from.waiting, {});
  }

  const shards<buffer, Sync> buffers_;
  alignas(cache_line) std::size_t reserved_ = 0;
  const buffer* last_caller_ = nullptr;
  unsigned contention_ = 0;
};

}  // namespace guira::detail
