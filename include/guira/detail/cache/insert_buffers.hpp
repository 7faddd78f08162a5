// Lets threads that insert into a full cache take the ledger's lock once a batch, and not once an entry.
//
// When several cores take turns at that lock, each visit costs a dozen transfers of cache lines. So a writer
// that has to evict makes some room in advance, and its next inserts only wait in a buffer of its own. The
// room is reserved first, so the bound holds at every moment.
#pragma once

#include <algorithm>
#include <cstddef>
#include <mutex>
#include <utility>

#include <guira/detail/cache/node.hpp>
#include <guira/detail/cache/node_list.hpp>
#include <guira/detail/cache/shards.hpp>
#include <guira/detail/platform/short_lock.hpp>

namespace guira::detail {

// Only try_add() may be called without the ledger's lock. A buffer's lock comes after that one.
template <sync_policy Sync>
class insert_buffers {
  using node = cache_node<Sync>;

 public:
  // A buffer is refilled early if the ledger happens to be free. This many entries are left for when it is
  // not.
  static constexpr std::size_t spare_entries = 12;

  explicit insert_buffers(std::size_t shard_count) : buffers_(shard_count) {}

  // False unless this thread's buffer has room for the node, and for `spare` more like it.
  GUIRA_INLINE bool try_add(node& fresh, std::size_t spare) noexcept {
    buffer& own = buffers_.own();
    return own.is_open.load(relaxed) && try_add_to(own, fresh, spare);
  }

  // The room of all buffers, used or not.
  std::size_t reserved() const noexcept { return reserved_; }

  // Buffers are used only while threads take turns, so a thread that works alone keeps the cache exactly
  // full.
  bool is_contended() const noexcept { return contention_ >= contention_to_buffer; }

  GUIRA_INLINE void note_visit() noexcept {
    const buffer* const visitor = &buffers_.own();
    if (std::exchange(last_visitor_, visitor) != visitor) {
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

  // These two give up the room too.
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
  // Contention rises when a visit comes from another thread than the last, and otherwise falls by one.
  static constexpr unsigned contention_per_switch = 4;
  static constexpr unsigned contention_to_buffer = 16;
  GUIRA_PER_MODULE static constexpr unsigned most_contention = 32;

  struct alignas(cache_line) buffer {
    short_lock<Sync> lock;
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
  const buffer* last_visitor_ = nullptr;
  unsigned contention_ = 0;
};

}  // namespace guira::detail
