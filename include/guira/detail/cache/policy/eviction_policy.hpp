// The eviction policy. A hit only sets its node's reference bit; all else happens on writes, under one lock.
//
//   new key -> [ window -> probation ] -- referenced --> [ main queue: CLOCK ] -> ghost history
//                  the trial queue     -- not ---------> ghost history -- returns in time --> main queue
//
// A new key starts in the trial queue, which is two FIFO queues in a row: a short window, and then probation.
// A ghost is a small record of an evicted key. Time is measured by how much has been evicted: see
// portion.hpp. The terms "credit" and "filler" are explained in policy_node.hpp.
//
// That is the shape of S3-FIFO (Yang et al.), with these changes:
//  - Hits in the window, just after the insert, do not earn promotion: a burst says little about the future.
//  - An evicted key that returns enters the main queue only if it was away for less time than the entry that
//    it would push out has been idle, as in LIRS. So part of a loop that is longer than the cache stays
//    cached.
//  - The trial queue's share of the capacity adapts to the workload: see trial_share.hpp.
//  - With favour_small, the CLOCK hand visits heavy entries more often than light ones, and an entry much
//    lighter than the main queue's next victim is promoted without a hit: see greedy_dual_queue.hpp.
//
// No call throws or runs the user's code, and each looks at a bounded number of entries.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <optional>

#include <guira/detail/cache/policy/ghost_history.hpp>
#include <guira/detail/cache/policy/main_queue.hpp>
#include <guira/detail/cache/policy/node_queue.hpp>
#include <guira/detail/cache/policy/policy_node.hpp>
#include <guira/detail/cache/policy/portion.hpp>
#include <guira/detail/cache/policy/trial_share.hpp>

namespace guira::detail {

// To add an entry, call place_newcomer() or place_successor(), then evict() until there is room, then
// insert() and settle(). Eviction comes before insertion, so an entry is never evicted to make room for
// itself.
template <policy_node Node>
class eviction_policy {
 public:
  eviction_policy(std::size_t capacity, bool favour_small) noexcept
      : scale_(capacity), share_(scale_), main_(favour_small) {}

  // Records a hit. Any thread may call this, with no lock held.
  GUIRA_INLINE void note_use(Node& node) const noexcept {
    if (node.reference_bit() == 0) node.set_reference_bit(1);
  }

  // Whether the node is in the main queue, or its rank says that insert() will put it there.
  bool belongs_in_main(const Node& node) const noexcept { return is_in_main(policy_rank::of(node).stage); }

  std::size_t size() const noexcept { return size_; }
  std::size_t charge() const noexcept { return trial_charge_ + main_.charge(); }
  std::size_t capacity() const noexcept { return scale_.capacity(); }

  // `bound` must be at least charge().
  void set_capacity(std::size_t bound) noexcept {
    if (bound > capacity()) is_full_ = false;
    scale_ = capacity_scale(bound);
    share_.rescale(scale_);
  }

  // Fetches what place_newcomer() will read.
  void prefetch(const Node& node) const noexcept { history_.prefetch(node.hash()); }

  void place_newcomer(Node& node) noexcept {
    node.rank = policy_rank{}.packed();
    if (const std::optional<ghost> found = history_.take(node.hash())) place_returning(node, *found);
  }

  // Gives `fresh` the rank of the node that it overwrites, and counts that as a hit. Call this before
  // remove(old).
  void place_successor(Node& fresh, const Node& old) const noexcept {
    fresh.rank = old.rank;
    fresh.set_reference_bit(1);
  }

  // Removes an entry; there must be one. `arriving_new` is the charge that is about to join the trial queue.
  Node& evict(std::size_t arriving_new) noexcept {
    const std::size_t trial_limit = share_.charge() - std::min(share_.charge(), arriving_new);
    for (unsigned step = 0; trial_charge_ > trial_limit || main_.empty(); ++step) {
      if (probation_.empty()) leave_window();
      Node& oldest = leave_probation();
      if (step < most_steps && try_to_promote(oldest)) continue;
      return record_eviction(oldest, policy_stage::probation);
    }
    Node& victim = advance_hand();
    main_.pop();
    last_eviction_from_main_ = trial_clock().now();
    return record_eviction(victim, policy_rank::of(victim).stage);
  }

  void insert(Node& node) noexcept {
    ++size_;
    const policy_rank rank = policy_rank::of(node);
    if (is_in_main(rank.stage)) return enter_main(node, rank.stage, rank.credit);
    trial_charge_ += node.charge();
    if (rank.stage == policy_stage::probation) return probation_.push(node);
    window_charge_ += node.charge();
    window_.push(node);
    // The newest entry stays in the window however heavy it is. Otherwise a burst of hits would promote it.
    const std::size_t window_limit = std::max(share_.window_charge(), node.charge());
    for (unsigned step = 0; window_charge_ > window_limit && step < most_steps; ++step) leave_window();
  }

  // While the cache has room to spare, moves the oldest entries of the trial queue to the main queue, where a
  // scan or a loop cannot flush them.
  void settle() noexcept {
    if (charge() < capacity() / 4) is_full_ = false;
    if (!is_full_ && charge() < capacity()) fill_main();
  }

  void remove(Node& node) noexcept {
    --size_;
    const policy_rank rank = policy_rank::of(node);
    if (is_in_main(rank.stage)) return main_.remove(node);
    trial_charge_ -= node.charge();
    if (rank.stage == policy_stage::probation) return probation_.remove(node);
    window_charge_ -= node.charge();
    window_.remove(node);
  }

  // Null if there is none.
  Node* remove_any() noexcept {
    if (size_ == 0) return nullptr;
    const node_queue<Node>& trial = window_.empty() ? probation_ : window_;
    Node& node = trial.empty() ? main_.front() : trial.front();
    remove(node);
    return &node;
  }

 private:
  // Bounds each loop, and so the time for which a call holds the lock when every entry has been referenced.
  static constexpr unsigned most_steps = 512;

  eviction_clock& clock_of(policy_stage stage) noexcept { return clocks_[is_in_main(stage) ? 1 : 0]; }
  const eviction_clock& trial_clock() const noexcept { return clocks_[0]; }

  // Chooses the queue for a key that was found in the ghost history, and adjusts the trial queue's share.
  void place_returning(Node& node, ghost found) noexcept {
    const unsigned ticks_away = clock_of(found.stage).ticks_since(found.departure);
    const bool near_miss = ticks_away <= trial_share::near_miss_ticks;
    const bool admitted =
        main_has_room_for(node) || (found.stage != policy_stage::filler && returns_in_time(ticks_away));
    if (admitted) node.rank = rank_on_return(found.stage, near_miss).packed();

    const portion entry = scale_.portion_of(node.charge());
    if (admitted || near_miss) {
      const portion step = trial_share::step_for(entry, ticks_away, size_);
      is_in_main(found.stage) ? share_.shrink(step, scale_) : share_.grow(step, trial_charge_, scale_);
    } else if (main_is_all_in_use()) {
      // Keys that return too late to be admitted, while the main queue evicts nothing, suggest a loop. A
      // large trial queue does not help with a loop.
      share_.shrink(entry, scale_);
    }
  }

  // A key that returns just after the main queue evicted it is more popular than it looked, and gets a
  // credit.
  //
  // If the main queue cannot grow, the keys that return to it may be a loop that is a little too long for it,
  // in which each key pushes out the next just before its hit. So they enter as fillers. A filler that is
  // evicted without a hit goes through the trial queue when it next returns, unless the main queue has room.
  policy_rank rank_on_return(policy_stage left, bool near_miss) const noexcept {
    if (!is_in_main(left)) return {policy_stage::main};
    return {share_.is_tiny() ? policy_stage::filler : policy_stage::main, near_miss ? 1U : 0U};
  }

  // Whether the trial queue has evicted more than half the capacity since the main queue last evicted an
  // entry.
  bool main_is_all_in_use() const noexcept {
    return trial_clock().ticks_since(last_eviction_from_main_) > eviction_clock::ticks_in(whole_capacity / 2);
  }

  // Whether the key's time in the trial queue plus its time since eviction is less than 3/4 of the time for
  // which the main queue's next victim has been idle.
  bool returns_in_time(unsigned ticks_away) noexcept {
    const unsigned ticks_unused = eviction_clock::ticks_in(scale_.portion_of(trial_charge_)) + ticks_away;
    const Node& rival = advance_hand();
    return rival.reference_bit() == 0 &&
           4 * ticks_unused < 3 * trial_clock().ticks_since(policy_rank::of(rival).last_seen);
  }

  bool main_has_room_for(const Node& node) const noexcept {
    const std::size_t main_share = capacity() - std::min(capacity(), share_.charge());
    return main_.empty() || node.charge() <= main_share - std::min(main_share, main_.charge());
  }

  GUIRA_INLINE void leave_window() noexcept {
    Node& node = window_.front();
    window_.pop();
    window_charge_ -= node.charge();
    node.rank = policy_rank{policy_stage::probation, take_reference_bit(node)}.packed();
    probation_.push(node);
  }

  GUIRA_INLINE Node& leave_probation() noexcept {
    Node& node = probation_.front();
    probation_.pop();
    trial_charge_ -= node.charge();
    return node;
  }

  GUIRA_INLINE void enter_main(Node& node, policy_stage stage, unsigned credit) noexcept {
    node.rank = policy_rank{stage, credit, trial_clock().now()}.packed();
    main_.push(node);
  }

  // Moves a node that has left probation to the main queue, if it qualifies. A node that is promoted only for
  // being light gets no credit.
  bool try_to_promote(Node& node) noexcept {
    if (take_reference_bit(node) != 0 || outranks_filler(node)) {
      enter_main(node, policy_stage::main, share_.credit_on_promotion());
      return true;
    }
    if (!main_.favours_small() || main_.empty() || node.charge() >= main_.front().charge() / 2) return false;
    enter_main(node, policy_stage::main, 0);
    return true;
  }

  // A node whose only hits were in the window is still promoted if the main queue's next victim is a filler
  // with no hits.
  bool outranks_filler(const Node& node) const noexcept {
    if (main_.empty()) return false;
    const Node& rival = main_.front();
    return policy_rank::of(rival).stage == policy_stage::filler && rival.reference_bit() == 0 &&
           policy_rank::of(node).credit > 0;
  }

  // In a cache that is less than half full, the trial queue's share is computed from twice the current charge
  // rather than from the capacity. Otherwise all entries could be in the window when the bound is lowered,
  // and nothing would distinguish the popular ones from the rest.
  GUIRA_NOINLINE void fill_main() noexcept {
    const std::size_t trial_limit =
        charge() < capacity() / 2 ? share_.charge_of(2 * charge()) : share_.charge();
    for (unsigned step = 0; step < most_steps && trial_charge_ > trial_limit; ++step) {
      if (probation_.empty()) leave_window();
      if (!main_has_room_for(probation_.front())) return;
      Node& node = leave_probation();
      const unsigned credit = take_reference_bit(node) | policy_rank::of(node).credit;
      enter_main(node, credit > 0 ? policy_stage::main : policy_stage::filler, credit);
    }
  }

  // Brings the main queue's next victim to its front: an entry with no reference bit and no credit.
  Node& advance_hand() noexcept {
    const unsigned most_credit = share_.most_credit();
    for (unsigned step = 0; step < most_steps; ++step) {
      Node& node = main_.front();
      const policy_rank rank = policy_rank::of(node);
      const unsigned referenced = take_reference_bit(node);
      if ((referenced | rank.credit) == 0) break;
      const policy_rank if_used{policy_stage::main, std::min(rank.credit + 1, most_credit),
                                trial_clock().now()};
      const policy_rank if_idle{rank.stage, rank.credit - 1, rank.last_seen};
      // Which of the two applies is hard to predict, so there is no branch.
      node.rank = detail::select(referenced != 0, if_used.packed(), if_idle.packed());
      main_.rotate();
    }
    return main_.front();
  }

  GUIRA_INLINE Node& record_eviction(Node& victim, policy_stage stage) noexcept {
    is_full_ = true;
    eviction_clock& clock = clock_of(stage);
    clock.advance(scale_.portion_of(victim.charge()));
    history_.record(victim.hash(), {stage, clock.now()}, size_--);
    return victim;
  }

  node_queue<Node> window_;
  node_queue<Node> probation_;
  std::size_t window_charge_ = 0;
  std::size_t trial_charge_ = 0;  // of the window and probation together
  std::size_t size_ = 0;
  std::array<eviction_clock, 2> clocks_;  // of the trial queue and of the main queue
  unsigned last_eviction_from_main_ = 0;  // by trial_clock()
  // True from an eviction until the cache is mostly empty or its bound rises. The gap that a heavy victim
  // leaves does not count as room to spare, or settle() would let entries skip the trial queue.
  bool is_full_ = false;
  capacity_scale scale_;
  trial_share share_;
  ghost_history history_;
  main_queue<Node> main_;
};

}  // namespace guira::detail
