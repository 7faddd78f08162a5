// Keeps the order in which threads began to wait for something, once they have waited too long to spin. All
// of a module's locks share one array, so a lock needs no room for a queue.
//
// The order only decides who goes first, and every sleep here has a timeout. So nothing breaks if the array
// is full, if two addresses get the same key, or if threads in different modules wait for the same lock.
#pragma once

#include <array>
#include <span>

#include <guira/detail/platform/mixing.hpp>
#include <guira/detail/platform/sync.hpp>

namespace guira::detail {

// A thread's place in the queue for one address.
template <sync_policy Sync>
class queue_place {
 public:
  // A cell is zero, or a waiter:  63..32 key | 31..2 ticket | 1 watching | 0 woken
  using cell = atomic_of<Sync, std::uint64_t>;
  struct queues {
    std::array<cell, Sync::most_queued> cells{};
    atomic_of<Sync, std::uint32_t> used{0};  // no later cell has ever had a waiter
    atomic_of<Sync, std::uint32_t> tickets{0};
  };

  // A thread that is watching waits for the lock itself, and is not woken here. `detail` tells apart several
  // queues at one address.
  GUIRA_COLD void join(const void* address, bool is_watching, std::uint32_t detail = 0) noexcept {
    queues& all = Sync::template in_this_module<queues>();
    const std::uint32_t ticket = all.tickets.fetch_add(one_ticket, relaxed);
    waiter_ = key_of(address, detail) << 32 | ticket | (is_watching ? watching : 0);
    timeouts_ = 0;
    for (std::uint32_t index = 0; index < all.cells.size(); ++index) {
      if (std::uint32_t used = index; all.used.load(relaxed) == index)
        all.used.compare_exchange_strong(used, index + 1, relaxed, relaxed);
      own_ = &all.cells[index];
      std::uint64_t empty = own_->load(relaxed);
      if (empty == 0 && own_->compare_exchange_strong(empty, waiter_, relaxed, relaxed)) return;
    }
    own_ = nullptr;
  }

  // This and the following are for a thread that has joined.
  bool is_first() const noexcept {
    const others rest = find_others();
    return own_ == nullptr || rest.first == nullptr || is_earlier(waiter_, rest.waiter);
  }

  // Afterwards the thread is watching. Returns false if the time ran out instead. That takes 8 ms or more, so
  // it seldom upsets the order. Only a thread that was woken looks through the queue again, or a long queue
  // could keep the processors from the thread at its head.
  GUIRA_COLD bool sleep_until_first() noexcept {
    if ((waiter_ & watching) != 0) return true;
    while (timeouts_ != 0 || !is_first()) {
      if (!sleep_until_woken()) return false;
    }
    waiter_ |= watching;
    if (own_ != nullptr) own_->store(waiter_, relaxed);
    return true;
  }

  // Wakes the first of the others, and returns whether any is watching. Another thread either sees that this
  // one has left, or is among those that this one finds.
  GUIRA_COLD bool leave() noexcept {
    if (own_ != nullptr) std::exchange(own_, nullptr)->store(0, relaxed);
    others rest = find_others();
    if (rest.first != nullptr && (rest.waiter & (watching | woken)) == 0 &&
        rest.first->compare_exchange_strong(rest.waiter, rest.waiter | woken, relaxed, relaxed))
      Sync::wake_all(*rest.first);
    return rest.any_watching;
  }

 private:
  static constexpr std::uint32_t woken = 1;
  static constexpr std::uint32_t watching = 2;
  static constexpr std::uint32_t one_ticket = 4;

  // Never zero. It depends on the process, so that the child of a fork() waits behind no lost thread.
  static std::uint64_t key_of(const void* address, std::uint32_t detail) noexcept {
    const auto process = static_cast<std::uint64_t>(process_id(Sync::this_thread().process));
    return mix(reinterpret_cast<std::uintptr_t>(address), spread_seed(process << 32 | detail)) >> 32 | 1;
  }

  // Tickets wrap round.
  static bool is_earlier(std::uint64_t a, std::uint64_t b) noexcept {
    return static_cast<std::int32_t>(a - b) < 0;
  }

  // A signal ends a sleep early, and the next has the whole time again. So many of those count as a timeout.
  bool sleep_until_woken() noexcept {
    for (unsigned sleeps = 0; sleeps < Sync::most_early_wake_ups; ++sleeps) {
      const bool has_timed_out = Sync::timed_wait(*own_, waiter_, timeouts_ + 3);
      if (own_->exchange(waiter_, relaxed) != waiter_) return timeouts_ = 0, true;
      if (has_timed_out) break;
    }
    ++timeouts_;
    return false;
  }

  struct others {
    cell* first;
    std::uint64_t waiter;  // in that cell
    bool any_watching;
  };

  // Pairs with itself: of two threads that each change their own cell and then call this, one sees the
  // other's change. The loads can then be relaxed, which matters since the caller may have just taken a lock.
  GUIRA_COLD others find_others() const noexcept {
    queues& all = Sync::template in_this_module<queues>();
    all.tickets.fetch_add(0, std::memory_order_acq_rel);
    others found{};
    for (cell& each : std::span(all.cells.data(), all.used.load(relaxed))) {
      const std::uint64_t waiter = &each != own_ ? each.load(relaxed) : 0;
      if ((waiter ^ waiter_) >> 32 != 0) continue;
      if (found.first == nullptr || is_earlier(waiter, found.waiter))
        found = {&each, waiter, found.any_watching};
      if ((waiter & watching) != 0) found.any_watching = true;
    }
    return found;
  }

  cell* own_;  // null if the array was full
  std::uint64_t waiter_;
  unsigned timeouts_;  // since the thread was last woken
};

}  // namespace guira::detail
