// Per-key locks. They let compute() keep other writers away from its key without holding the bucket's lock,
// which would block readers and other keys too. clear() locks all keys at once.
//
// Other writers take no key lock. While they hold their key's bucket, they check whether the key is locked,
// and if so release the bucket and wait. All calls except lock_of_all_keys(), unlock() and a waiter's are
// made with that bucket locked.
//
// The holder of a key lock also locks the bucket before it relies on the bucket's contents. So any other
// writer has either finished by then, or will see the key lock.
//
// Writers that have waited for long form a queue, as for a bucket (platform/turn.hpp). The first of them puts
// a holder with no key into the stripe, for which any other compute() with that hash waits.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <optional>
#include <utility>

#include <guira/detail/cache/key_stripe.hpp>
#include <guira/detail/cache/node.hpp>
#include <guira/detail/platform/mutex.hpp>

namespace guira::detail {

// Only a compute() can starve other writers, so only that has to respect a key's queue.
enum class key_queue { ignore, respect };

template <class Key, sync_policy Sync>
class key_locks {
  using node = cache_node<Sync>;
  struct stripe;

 public:
  // A lock that a writer must wait for. The writer waits with no bucket locked, and then checks again.
  struct obstacle {
    stripe* where;  // null for clear()
    std::uint32_t unlocks_seen;
  };

  // One key's lock, for as long as a compute() has it.
  struct holder {
    holder(std::uint32_t key_hash, const Key* locked, node* found) noexcept
        : hash(key_hash), key(locked), stored(found) {}

    const std::uint32_t hash;
    const Key* const key;
    node* const stored;  // null, or the key's node, which stays in the index until the holder removes it
    std::optional<cache_time> claimed_at{};  // set by try_hand_over()
    bool is_awaited = false;
    holder* next = nullptr;
  };

  class waiter;

  explicit key_locks(std::size_t stripe_count) : stripes_(stripe_count) {}

  mutex<Sync>& lock_of_all_keys() noexcept { return all_keys_; }

  GUIRA_INLINE bool may_be_locked(std::uint32_t hash) const noexcept {
    return all_keys_.is_locked() || !stripes_[hash].holders.is_empty();
  }

  template <std::predicate<const Key&> IsKey>
  GUIRA_NOINLINE std::optional<obstacle> obstacle_for(std::uint32_t hash, IsKey is_key, key_queue queue) {
    if (all_keys_.is_locked()) return obstacle{};
    stripe& own = stripes_[hash];
    const std::lock_guard guard(own.holders.lock());
    const auto has_hash = [&](const holder& each) { return each.hash == hash; };
    const auto is_lock = [&](const holder& each) { return has_hash(each) && each.key != nullptr; };
    holder* found = own.holders.find([&](const holder& each) { return is_lock(each) && is_key(*each.key); });
    // A queue is known only by its hash. If another key with that hash is locked, it may be that one's.
    if (queue == key_queue::respect && own.holders.find(is_lock) == nullptr)
      found = own.holders.find(has_hash);
    if (found == nullptr) return std::nullopt;
    found->is_awaited = true;
    return obstacle{&own, own.unlocks.load(relaxed) & ~sleepers};
  }

  // The key must not be locked already: obstacle_for() has returned nothing.
  void lock(holder& locker) noexcept {
    const std::lock_guard guard(stripes_[locker.hash].holders.lock());
    stripes_[locker.hash].holders.add(locker);
  }

  bool is_locked(const node& stored) noexcept {
    return with_holder_of(stored, [](holder& /*found*/) {});
  }

  // If a compute() has locked the victim's key, leaves the victim for that compute() to erase, and returns
  // true. The write that claimed the victim then need not wait.
  GUIRA_INLINE bool try_hand_over(const node& victim, cache_time claimed_at) noexcept {
    return with_holder_of(victim, [&](holder& found) { found.claimed_at = claimed_at; });
  }

  // After this, try_hand_over() can no longer pass a victim to `locker`.
  void unlock(holder& locker) noexcept {
    stripe& own = stripes_[locker.hash];
    const std::lock_guard guard(own.holders.lock());
    own.holders.remove(locker);
    if (locker.is_awaited) {
      const std::uint32_t next = (own.unlocks.load(relaxed) | sleepers) + 1;
      if ((own.unlocks.exchange(next, relaxed) & sleepers) != 0) Sync::wake_all(own.unlocks);
    }
  }

 private:
  static constexpr std::uint32_t sleepers = 1;

  struct stripe {
    key_stripe<holder, Sync> holders;
    // Its lowest bit is `sleepers`. The rest counts the unlocks for which somebody was waiting.
    typename Sync::template atomic<std::uint32_t> unlocks{0};
  };

  template <std::invocable<holder&> F>
  GUIRA_INLINE bool with_holder_of(const node& stored, F f) noexcept {
    auto& holders = stripes_[stored.hash()].holders;
    if (holders.is_empty()) [[likely]] {
      return false;
    }
    const std::lock_guard guard(holders.lock());
    holder* const found = holders.find([&](const holder& each) { return each.stored == &stored; });
    if (found != nullptr) f(*found);
    return found != nullptr;
  }

  const shards<stripe, Sync> stripes_;
  mutex<Sync> all_keys_;
};

// One call's waits for one key.
template <class Key, sync_policy Sync>
class key_locks<Key, Sync>::waiter {
 public:
  waiter(key_locks& locks, std::uint32_t hash) noexcept : locks_(locks), mark_(hash, nullptr, nullptr) {}
  waiter(const waiter&) = delete;
  ~waiter() {
    if (is_first_) locks_.unlock(mark_);
    if (is_queued_) place_.leave();
  }

  // The first in the queue may, and so may one whose sleep has just run out: the first may not be running.
  bool may_pass_queue() const noexcept { return is_first_ || has_timed_out_; }

  // Returns when the obstacle may be gone.
  GUIRA_NOINLINE void wait_for(obstacle met) noexcept {
    if (met.where == nullptr) return locks_.all_keys_.wait_until_unlocked(at_all_keys_);
    at_all_keys_.end();
    if (spin_past(met, patience_)) return;
    if (!std::exchange(is_queued_, true)) place_.join(met.where, false, mark_.hash);
    has_timed_out_ = !place_.sleep_until_first();
    if (has_timed_out_) return;
    if (!std::exchange(is_first_, true)) locks_.lock(mark_);
    if (auto alert = backoff<Sync>::alert(); !spin_past(met, alert)) sleep_past(met);
  }

 private:
  static bool is_past(obstacle met, std::uint32_t unlocks) noexcept {
    return (unlocks & ~sleepers) != met.unlocks_seen;
  }

  static bool spin_past(obstacle met, backoff<Sync>& patience) noexcept {
    while (!patience.is_spent()) {
      patience.pause();
      if (is_past(met, met.where->unlocks.load(relaxed))) return true;
    }
    return false;
  }

  static void sleep_past(obstacle met) noexcept {
    auto& word = met.where->unlocks;
    for (std::uint32_t now = word.load(relaxed); !is_past(met, now); now = word.load(relaxed)) {
      if ((now & sleepers) != 0 || word.compare_exchange_strong(now, now | sleepers, relaxed, relaxed))
        Sync::wait(word, now | sleepers);
    }
  }

  key_locks& locks_;
  holder mark_;
  backoff<Sync> patience_;
  turn<Sync> at_all_keys_;
  queue_place<Sync> place_;
  bool is_queued_ = false;
  bool is_first_ = false;
  bool has_timed_out_ = false;
};

}  // namespace guira::detail
