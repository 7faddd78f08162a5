// Per-key locks. They let compute() keep other writers away from its key without holding the bucket's lock,
// which would block readers and other keys too. clear() locks all keys at once.
//
// Other writers take no key lock. While they hold their key's bucket, they check whether the key is locked,
// and if so release the bucket and wait. All calls except lock_of_all_keys(), unlock() and wait_for() are
// made with that bucket locked.
//
// The holder of a key lock also locks the bucket before it relies on the bucket's contents. So any other
// writer has either finished by then, or will see the key lock.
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
    holder(std::uint32_t key_hash, const Key& locked, node* found) noexcept
        : hash(key_hash), key(locked), stored(found) {}

    const std::uint32_t hash;
    const Key& key;
    node* const stored;  // null, or the key's node, which stays in the index until the holder removes it
    std::optional<cache_time> claimed_at{};  // set by try_hand_over()
    bool is_awaited = false;
    holder* next = nullptr;
  };

  explicit key_locks(std::size_t stripe_count) : stripes_(stripe_count) {}

  mutex<Sync>& lock_of_all_keys() noexcept { return all_keys_; }

  GUIRA_INLINE bool may_be_locked(std::uint32_t hash) const noexcept {
    return all_keys_.is_locked() || !stripes_[hash].holders.is_empty();
  }

  template <std::predicate<const Key&> IsKey>
  GUIRA_NOINLINE std::optional<obstacle> obstacle_for(std::uint32_t hash, IsKey is_key) {
    if (all_keys_.is_locked()) return obstacle{};
    stripe& own = stripes_[hash];
    const std::lock_guard guard(own.holders.lock());
    holder* const found =
        own.holders.find([&](const holder& each) { return each.hash == hash && is_key(each.key); });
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

  GUIRA_NOINLINE void wait_for(obstacle met) noexcept {
    if (met.where == nullptr) return all_keys_.wait_until_unlocked();
    auto& unlocks = met.where->unlocks;
    wait_until<Sync>(unlocks, sleepers,
                     [&](std::uint32_t word) { return (word & ~sleepers) != met.unlocks_seen; });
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

}  // namespace guira::detail
