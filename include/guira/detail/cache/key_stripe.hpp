// The calls that are under way on certain keys, in striped lists. A record lives on its caller's stack, so
// nothing is left of it however the call ends.
//
// A record is added under its key's bucket, and writers look for one under that same bucket. So a writer that
// finds the stripe empty needs no further lock, and pays one load.
#pragma once

#include <concepts>

#include <guira/detail/cache/shards.hpp>
#include <guira/detail/platform/short_lock.hpp>

namespace guira::detail {

// A Record has a member `Record* next`, which is the stripe's to write. All but is_empty() need the lock,
// which comes after a bucket's.
template <class Record, sync_policy Sync>
class key_stripe {
 public:
  short_lock<Sync>& lock() noexcept { return lock_; }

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
  short_lock<Sync> lock_;
};

}  // namespace guira::detail
