// The eviction policy. A hit only marks its node; all else happens here, on writes, under the ledger's lock.
//
//   new key -> [ window -> probation ] -- marked --> [ main: a clock ] -> history
//                  the trial side      -- not -----> history -- returns in time --> main
//
// That is S3-FIFO's shape (Yang et al.), with three changes:
//  - Hits in the window, just after the insert, do not earn promotion: a burst says little about the future.
//  - A key that returns enters the main queue only if it was away for less time than the entry that it would
//    push out has been idle, as in LIRS. A loop longer than the cache therefore keeps part of itself.
//  - The trial side's share follows the workload. A key that returns just after leaving one side would have
//    been a hit had that side been a little larger, so that side grows; a later return counts for less.
//    Where recency is all that matters, the trial side takes nearly the whole cache and acts much like LRU.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>

#include <guira/detail/cache/node.hpp>
#include <guira/detail/cache/policy/history.hpp>

namespace guira::detail {

enum class node_place : std::uint16_t { nowhere, window, probation, main, filler };
struct [[gnu::may_alias]] node_rank {
  node_place place : 3;
  std::uint16_t credit : 2;
  std::uint16_t stamp : 11;
};

// First in, first out. The front's `previous` and the back's `next` are not kept up, which spares each push
// and pop a write to a node that other threads are reading.
template <class Node>
class node_queue {
 public:
  bool empty() const { return front_ == nullptr; }
  std::size_t charge() const { return charge_; }
  Node& front() const { return *front_; }

  void push(Node& node) {
    node.previous = back_;
    (empty() ? front_ : back_->next) = &node;
    back_ = &node;
    charge_ += node.charge();
  }

  void remove(Node& node) {
    charge_ -= node.charge();
    if (front_ == back_) {
      front_ = back_ = nullptr;
    } else if (&node == front_) {
      front_ = node.next;
      detail::prefetch(front_);
    } else if (&node == back_) {
      back_ = node.previous;
    } else {
      node.previous->next = node.next;
      node.next->previous = node.previous;
    }
  }

 private:
  Node* front_ = nullptr;
  Node* back_ = nullptr;
  std::size_t charge_ = 0;
};

template <class Node>
class eviction_policy {
 public:
  eviction_policy(std::size_t capacity, bool /*favour_small*/)
      : history_(weight_per_tick(capacity)), capacity_(capacity) {
    set_trial_fraction(1.0 / 8);
  }

  static bool is_established(const Node& node) {
    return rank(node).place == node_place::main || rank(node).place == node_place::filler;
  }

  std::size_t size() const { return size_; }

  // An entry goes in by three steps: place_newcomer() or place_successor(); evict() until there is room;
  // insert(). So it is never its own victim.
  void place_newcomer(Node& node) {
    const std::uint64_t hash = node.hash();
    rank(node).place = node_place::window;
    const auto departure = history_.take(hash);
    if (!departure) return;
    const bool just_left = departure->age <= near_ticks();
    if (just_left) adapt(departure->from_main, static_cast<double>(node.charge()));
    const bool has_room = main_has_room_for(node);
    if (!has_room && departure->age + ticks(trial_charge()) >= idleness_of_main()) return;
    rank(node).place = node_place::main;
    // A late return that the main queue turned away is no sign of a wrong share: a loop is made of them.
    if (!just_left) {
      const double nearness = static_cast<double>(near_ticks()) / static_cast<double>(departure->age);
      adapt(departure->from_main, nearness * nearness * static_cast<double>(node.charge()));
    }
  }

  // An overwrite counts as a use. Call it before remove(old).
  static void place_successor(Node& node, const Node& old) {
    rank(node).place = rank(old).place;
    rank(node).credit = rank(old).credit;
    node.set_uses(1);
  }

  void prefetch(const Node& node) { history_.prefetch(node.hash()); }
  void note_use(Node& node) const {
    if (node.uses() == 0) node.set_uses(1);
  }
  std::size_t capacity() const { return capacity_; }
  std::size_t charge() const { return trial_charge() + main_.charge(); }
  void set_capacity(std::size_t capacity) {
    capacity_ = capacity;
    set_trial_fraction(trial_fraction_);
  }

  std::size_t room() const { return capacity_ - trial_charge() - main_.charge(); }

  // Removes an entry; there must be one. `joining_trial` is the charge that is about to join the trial side.
  Node& evict(std::size_t joining_trial) {
    Node& victim = choose_victim(joining_trial);
    history_.record(victim.hash(), is_established(victim), victim.charge(), size_);
    remove(victim);
    return victim;
  }

  void insert(Node& node) {
    push(node, rank(node).place);
    ++size_;
    while (window_.charge() > trial_share_ / 8) leave_window();
  }

  // While the cache has room to spare, the oldest on trial move to where a scan or a loop cannot flush them.
  void settle() {
    for (unsigned step = 0; step < max_steps && room() > 0 && !probation_.empty(); ++step) {
      if (!main_has_room_for(probation_.front()) || trial_charge() <= trial_share_) break;
      move(probation_.front(), rank(probation_.front()).credit > 0 ? node_place::main : node_place::filler);
    }
  }

  void remove(Node& node) {
    queue_of(rank(node).place).remove(node);
    rank(node).place = node_place::nowhere;
    --size_;
  }

  Node* remove_any() {
    for (node_queue<Node>* queue : {&window_, &probation_, &main_}) {
      if (queue->empty()) continue;
      Node& node = queue->front();
      remove(node);
      return &node;
    }
    return nullptr;
  }

 private:
  static node_rank& rank(const Node& node) {
    return *reinterpret_cast<node_rank*>(const_cast<std::uint16_t*>(&node.rank));
  }
  static bool take_mark(Node& node) {
    if (node.uses() == 0) return false;
    node.set_uses(0);
    return true;
  }

  // Bounds the time that one eviction holds the lock when every entry is in use.
  static constexpr unsigned max_steps = 512;
  // Of the capacity, for either side.
  GUIRA_PER_MODULE static constexpr double least_fraction = 1.0 / 32;
  // How many turns of the clock an entry can outlast unused.
  static constexpr unsigned max_credit = 3;

  static std::size_t weight_per_tick(std::size_t capacity) { return capacity / 128 + 1; }

  std::size_t ticks(std::size_t charge) const { return charge / weight_per_tick(capacity_); }
  std::size_t near_ticks() const { return ticks(capacity_ / 8); }
  std::size_t trial_charge() const { return window_.charge() + probation_.charge(); }

  bool main_has_room_for(const Node& node) const {
    const std::size_t share = capacity_ - trial_share_;
    return main_.empty() || (main_.charge() <= share && node.charge() <= share - main_.charge());
  }

  void adapt(bool towards_main, double charge) {
    const double step = 2 * charge / static_cast<double>(capacity_);
    set_trial_fraction(trial_fraction_ + (towards_main ? -step : step));
  }

  void set_trial_fraction(double fraction) {
    trial_fraction_ = std::clamp(fraction, least_fraction, 1 - least_fraction);
    trial_share_ = static_cast<std::size_t>(trial_fraction_ * static_cast<double>(capacity_)) + 1;
  }

  node_queue<Node>& queue_of(node_place place) {
    return place == node_place::window ? window_ : place == node_place::probation ? probation_ : main_;
  }

  void push(Node& node, node_place place) {
    rank(node).place = place;
    stamp(node);
    queue_of(place).push(node);
  }

  void stamp(Node& node) { rank(node).stamp = history_.trial_clock().now() & ((1U << 11) - 1); }

  void move(Node& node, node_place place) {
    queue_of(rank(node).place).remove(node);
    push(node, place);
  }

  // On probation, a credit stands for hits in the window.
  void leave_window() {
    Node& node = window_.front();
    rank(node).credit = take_mark(node);
    move(node, node_place::probation);
  }

  // Turns the clock to an entry that is neither marked nor in credit.
  Node& turn_clock() {
    for (unsigned step = 0; step < max_steps; ++step) {
      Node& node = main_.front();
      if (take_mark(node)) {
        if (rank(node).credit < max_credit) ++rank(node).credit;
        rank(node).place = node_place::main;
        stamp(node);
      } else if (rank(node).credit > 0) {
        --rank(node).credit;
      } else {
        break;
      }
      main_.remove(node);
      main_.push(node);
    }
    return main_.front();
  }

  // For how many ticks the main queue's next victim is known to have gone unused.
  std::size_t idleness_of_main() {
    const Node& node = turn_clock();
    return (node.uses() != 0) ? 0 : history_.trial_clock().age(rank(node).stamp);
  }

  // Hits in the window are still better than none at all.
  bool outranks_filler(const Node& node) const {
    return rank(node).credit > 0 && !main_.empty() && rank(main_.front()).place == node_place::filler &&
           main_.front().uses() == 0;
  }

  Node& choose_victim(std::size_t joining_trial) {
    for (unsigned step = 0;; ++step) {
      const bool trial_is_over = trial_charge() > trial_share_ - std::min(trial_share_, joining_trial);
      if (!trial_is_over && !main_.empty()) return turn_clock();
      if (probation_.empty()) leave_window();
      Node& node = probation_.front();
      if (step == max_steps || !(take_mark(node) || outranks_filler(node))) return node;
      rank(node).credit = 1;
      move(node, node_place::main);
    }
  }

  node_queue<Node> window_;
  node_queue<Node> probation_;
  node_queue<Node> main_;
  std::size_t size_ = 0;
  eviction_history<11> history_;
  std::size_t trial_share_ = 0;
  double trial_fraction_ = 0;
  std::size_t capacity_;
};

}  // namespace guira::detail
