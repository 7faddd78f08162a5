// A lookup in the cache: find the node without a lock, protect it, check its deadline, and note the use.
#pragma once

#include <guira/detail/cache/counters.hpp>
#include <guira/detail/cache/index.hpp>
#include <guira/detail/cache/ledger.hpp>

namespace guira::detail {

// Each lookup makes its own cache_reader, so that the compiler can optimise the references away. The node
// that it finds is not freed until the reader is destroyed.
template <class Index>
class cache_reader {
  using sync = typename Index::sync;
  using value_node = typename Index::node_type;

 public:
  GUIRA_INLINE cache_reader(const Index& index, hazard_domain<sync>& hazards,
                            const expiry_rules<sync>& expiry, cache_ledger<sync>& ledger,
                            cache_counters<sync>& counters) noexcept
      : index_(index),
        expiry_(expiry),
        ledger_(ledger),
        counters_(counters),
        hazards_(hazards),
        guard_(hazards) {}

  cache_reader(const cache_reader&) = delete;
  cache_reader& operator=(const cache_reader&) = delete;
  GUIRA_INLINE ~cache_reader() = default;

  // Returns the key's node if it is live, and otherwise null. Unlike use(), it does not affect eviction,
  // idle_ttl or the statistics.
  template <class K>
  GUIRA_INLINE value_node* peek(key_query<K> query) {
    return find_live<false>(query);
  }

  template <class K>
  GUIRA_INLINE value_node* use(key_query<K> query) {
    value_node* const found = find_live<true>(query);
    if (found == nullptr) {
      counters_.count_miss();
      return nullptr;
    }
    counters_.count_hit(guard_.line_number());
    ledger_.note_use(*found);
    return found;
  }

  // `found` is the node that use() returned.
  GUIRA_INLINE bool is_due_for_refresh(const value_node& found) const {
    if (!found.has_ageing()) return false;
    const cache_time due = found.ageing().refresh_time.get();
    return due != never && due <= (now_ != cache_time::min() ? now_ : expiry_.now());
  }

 private:
  template <bool IsUse, class K>
  GUIRA_INLINE value_node* find_live(key_query<K> query) {
    value_node* found = nullptr;
    if (index_.try_find(query, guard_, found) && (found == nullptr || check_deadline<IsUse>(*found)))
        [[likely]] {
      return found;
    }
    // The slow path runs in a second reader, so that this one's address is not taken and it can stay in
    // registers.
    guard_.withdraw();
    cache_reader careful(index_, hazards_, expiry_, ledger_, counters_);
    found = careful.template find_on_slow_path<IsUse>(query, now_);
    guard_.take(careful.guard_);
    now_ = careful.now_;
    return found;
  }

  template <bool IsUse, class K>
  GUIRA_NOINLINE value_node* find_on_slow_path(key_query<K> query, cache_time last_reading) {
    for (now_ = last_reading;;) {
      value_node* const found = index_.find(query, guard_);
      // Report a miss only if the entry had expired before this lookup began. If it expired later, a write
      // may have replaced it before its deadline, so look again.
      if (found == nullptr || has_passed(found->deadline(), now_)) return nullptr;
      if (check_deadline<IsUse>(*found)) return found;
    }
  }

  // Returns whether the entry is live. If IsUse, also extends its idle_ttl deadline when that is needed.
  template <bool IsUse>
  GUIRA_INLINE bool check_deadline(value_node& found) {
    const cache_time deadline = found.deadline();
    if (deadline == never) return true;
    now_ = expiry_.now();
    if (IsUse && now_ < deadline && expiry_.needs_renewal(found, now_)) [[unlikely]] {
      // Renewal fails if the entry is being removed, perhaps because it has just expired, so read the clock
      // again.
      if (!ledger_.renew(found, now_, expiry_)) now_ = expiry_.now();
    }
    return now_ < deadline;
  }

  const Index& index_;
  const expiry_rules<sync>& expiry_;
  cache_ledger<sync>& ledger_;
  cache_counters<sync>& counters_;
  hazard_domain<sync>& hazards_;
  typename Index::hazard guard_;
  cache_time now_ = cache_time::min();  // the clock's last reading
};

}  // namespace guira::detail
