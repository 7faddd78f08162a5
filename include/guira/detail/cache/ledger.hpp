// The ledger accounts for every entry's weight and deadline, and chooses which entries must go.
//
// A writer calls it while it holds its key's bucket in the table, so the two change together; the ledger
// never takes a lock of the table's. It cannot erase the entries that it chooses, so it hands them to the
// writer as "claimed", to be erased once the writer has let go of its own key.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>

#include <guira/detail/cache/eviction.hpp>
#include <guira/detail/cache/expiry.hpp>
#include <guira/detail/cache/lanes.hpp>
#include <guira/detail/cache/node.hpp>
#include <guira/detail/platform/mutex.hpp>

namespace guira::detail {

// What one write brings to the ledger and takes away.
template <class Node>
struct ledger_receipt {
  cache_time now = cache_time::min();
  Node* claimed = nullptr;  // chained by `next`
  bool out_of_memory = false;
  std::size_t contended_entries = 0;  // the cache's size, if several threads are busy inserting
};

template <class Sync>
class alignas(64) cache_ledger {
 public:
  using node = cache_node<Sync>;
  using receipt = ledger_receipt<node>;
  using total = typename deadline_heap<node>::total;

  // `lane_count` is a power of two.
  cache_ledger(std::size_t capacity, std::size_t lane_count)
      : lane_count_(std::min(lane_count, std::size_t{1} << node::stamp_bits)),
        lanes_(std::make_unique<insert_lane<Sync>[]>(lane_count_)),
        most_lent_(capacity / 32),
        policy_(capacity) {}

  // `fresh` has entered the table, in place of `old` if that is not null.
  template <class HashOf>
  void add(node& fresh, std::size_t hash, node* old, receipt& write, const HashOf& hash_of) noexcept {
    // The heap must know every deadline, or a live entry might be evicted while an expired one sat in a lane.
    const bool may_use_lane = old == nullptr && fresh.deadline() == never;
    const std::size_t lane = ordinal_of(Sync::this_thread()) & (lane_count_ - 1);
    std::optional<mutex_guard<Sync>> lock;
    const bool in_batches = may_use_lane && lanes_[lane].is_open();
    if (in_batches) {
      if (lanes_[lane].try_add(fresh, hash, lane, spare_entries)) return;
      // The last of the lane's room is for when another thread is at the ledger.
      if (!lock.emplace(lock_, only_if_free{}) && lanes_[lane].try_add(fresh, hash, lane, 0)) return;
    }
    if (!lock || !*lock) lock.emplace(lock_);

    note_visit(lane);
    if (in_batches) drain(lane);
    if (old != nullptr && is_held(*old)) {
      policy_.place_successor(fresh, *old);
      forget(*old);
    } else {
      policy_.place_newcomer(fresh, hash);
    }
    claim_expired(expired_per_write, write);
    if (!schedule(fresh, write)) return claim(fresh, write);

    if (in_batches || room() < fresh.charge()) {
      const std::size_t advance = may_use_lane ? advance_for(fresh) : 0;
      const std::size_t joining_trial = lent_ + advance + (policy_.in_main(fresh) ? 0 : fresh.charge());
      make_room(fresh.charge() + advance, joining_trial, write, hash_of);
      if (advance > 0) lend(advance, lane, write);
    }
    insert(fresh);
    if (lent_ == 0) policy_.fill_main();
  }

  // `old` has left the table.
  void remove(node& old) noexcept {
    const mutex_guard lock(lock_);
    if (is_held(old)) forget(old);
  }

  // The deadline of `entry` has changed. False if that comes too late: another thread has claimed it.
  bool reschedule(node& entry, receipt& write) noexcept {
    const mutex_guard lock(lock_);
    if (!is_held(entry)) return false;
    deadlines_.remove(entry);
    if (!schedule(entry, write)) {
      forget(entry);
      claim(entry, write);
    }
    return true;
  }

  // Claims a few expired entries, so that a purge does not keep writers out. False if there were none.
  bool purge_some(receipt& write) noexcept {
    const mutex_guard lock(lock_);
    return claim_expired(expired_per_purge, write);
  }

  total live(cache_time now) {
    const mutex_guard lock(lock_);
    drain_all();
    const total expired = deadlines_.sum_expired(now);
    return {policy_.size() - expired.count, weight_ - expired.weight};
  }

  // For the destruction of the cache.
  template <class Free>
  void release_all(const Free& free) noexcept {
    drain_all();
    while (node* each = policy_.remove_any()) free(each);
  }

 private:
  // More than a write adds, so that expired entries drain away even from a cache that is not full.
  static constexpr unsigned expired_per_write = 2;
  static constexpr unsigned expired_per_purge = 256;
  GUIRA_PER_MODULE static constexpr std::size_t entries_per_batch = 40;
  static constexpr std::size_t spare_entries = 12;
  // Rivalry rises when a visit comes from another thread than the last, and otherwise falls by one. Lanes are
  // used only while it is high, so a thread that works alone keeps the cache exactly full.
  static constexpr unsigned rivalry_per_switch = 4;
  static constexpr unsigned rivalry_to_lend = 16;
  GUIRA_PER_MODULE static constexpr unsigned most_rivalry = 32;

  std::size_t room() const { return policy_.room() - lent_; }

  void note_visit(std::size_t lane) {
    if (std::exchange(last_lane_, lane) != lane) {
      rivalry_ = std::min(rivalry_ + rivalry_per_switch, most_rivalry);
    } else if (rivalry_ > 0) {
      --rivalry_;
      if (rivalry_ < rivalry_to_lend) drain_all();
    }
  }

  // How much room to make for this thread's lane.
  std::size_t advance_for(const node& fresh) const {
    if (rivalry_ < rivalry_to_lend || fresh.charge() > most_lent_ - lent_) return 0;
    return std::min((most_lent_ - lent_) / fresh.charge(), entries_per_batch) * fresh.charge();
  }

  template <class HashOf>
  void make_room(std::size_t needed, std::size_t joining_trial, receipt& write, const HashOf& hash_of) {
    while (room() < needed) {
      if (claim_expired(1, write)) continue;
      if (policy_.size() == 0) {
        drain_all();
        continue;
      }
      node& victim = policy_.evict(joining_trial, hash_of);
      forget_weight_and_deadline(victim);
      claim(victim, write);
    }
  }

  void lend(std::size_t room, std::size_t lane, receipt& write) {
    lanes_[lane].grant(room);
    lent_ += room;
    write.contended_entries = policy_.size();
  }

  // Moves a lane's entries to the policy, and takes back the room that it has not used.
  void drain(std::size_t lane) {
    const auto [first, granted] = lanes_[lane].take();
    lent_ -= granted;
    for (const node* each = first; each != nullptr; each = each->next) policy_.prefetch_history(each->hash);
    for (node* rest = first; rest != nullptr;) {
      node& each = *std::exchange(rest, rest->next);
      policy_.place_newcomer(each, each.hash);
      insert(each);
    }
  }

  void drain_all() {
    for (std::size_t lane = 0; lent_ > 0; ++lane) drain(lane);
  }

  // False if another write has claimed the entry. Otherwise it is now with the policy.
  bool is_held(node& entry) {
    if (entry.place == node_place::lane) drain(entry.stamp);
    return entry.place != node_place::claimed;
  }

  void insert(node& entry) {
    policy_.insert(entry);
    weight_ += entry.weight();
  }

  // False if the entry cannot stay.
  bool schedule(node& entry, receipt& write) {
    if (has_expired(entry.deadline(), write.now)) return false;
    write.out_of_memory = !deadlines_.insert(entry);
    return !write.out_of_memory;
  }

  bool claim_expired(unsigned limit, receipt& write) {
    for (unsigned count = 0; count < limit; ++count) {
      node* expired = deadlines_.first_expired(write.now);
      if (expired == nullptr) return count > 0;
      forget(*expired);
      claim(*expired, write);
    }
    return true;
  }

  static void claim(node& entry, receipt& write) {
    entry.place = node_place::claimed;
    entry.next = std::exchange(write.claimed, &entry);
  }

  void forget(node& entry) {
    policy_.remove(entry);
    forget_weight_and_deadline(entry);
  }

  void forget_weight_and_deadline(node& entry) {
    weight_ -= entry.weight();
    deadlines_.remove(entry);
  }

  const std::size_t lane_count_;
  const std::unique_ptr<insert_lane<Sync>[]> lanes_;
  const std::size_t most_lent_;

  alignas(64) mutex<Sync> lock_;
  unsigned rivalry_ = 0;
  std::size_t last_lane_ = 0;
  std::size_t lent_ = 0;  // room granted to lanes, used or not
  std::size_t weight_ = 0;
  eviction_policy<node> policy_;
  deadline_heap<node> deadlines_;
};

}  // namespace guira::detail
