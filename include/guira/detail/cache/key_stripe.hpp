// A list of records, one for each call in progress (a compute() or a load) on the keys that hash to one
// stripe. A record lives on its caller's stack, so nothing is left behind however the call ends.
//
// A record is added with its key's bucket locked, and writers look for records with that same bucket locked.
// So a writer that finds the stripe empty needs no further lock, and the check costs one atomic load.
#pragma once

#include <concepts>

#include <guira/detail/cache/shards.hpp>
#include <guira/detail/platform/mutex.hpp>

namespace guira::detail {

// A Record has a member `Record* next`, which only the stripe writes. Every call except is_empty() needs
// lock() to be held. In the lock order, it comes after a bucket's lock.
template <class Record, sync_policy Sync>
class key_stripe {
 public:
  mutex<Sync>& lock() noexcept { return lock_; }

  // Pairs with remove(): the call that the record stood for has done its work.
  GUIRA_INLINE bool is_empty() const noexcept { return first_.load(acquire) == nullptr; }

  void add(Record& added) noexcept {
    added.next = first_.load(relaxed);
    first_.store(&added, release);
  }

  template <std::predicate<const Record&> Test>
  Record* find(Test is_wanted) const {
    Record* each = first_.load(relaxed);
    while (each != nullptr && !is_wanted(*each)) each = each->next;
    return each;
  }

  // False if it was not there.
  bool remove(Record& removed) noexcept {
    if (first_.load(relaxed) == &removed) {
      first_.store(removed.next, release);
      return true;
    }
    Record* const before = find([&](const Record& each) { return each.next == &removed; });
    if (before != nullptr) before->next = removed.next;
    return before != nullptr;
  }

  void remove_all() noexcept { first_.store(nullptr, release); }

 private:
  typename Sync::template atomic<Record*> first_{nullptr};
  mutex<Sync> lock_;
};

}  // namespace guira::detail
