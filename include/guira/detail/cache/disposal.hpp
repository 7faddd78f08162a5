// Deals with a value that has left the cache: counts it in the statistics, calls the user's on_removal
// listener, and eventually frees it. Nothing here is called under a lock.
#pragma once

#include <cstddef>
#include <exception>
#include <functional>
#include <utility>

#include <guira/detail/cache/counters.hpp>
#include <guira/detail/cache/reclaimer.hpp>
#include <guira/detail/cache/value_node.hpp>

namespace guira::detail {

template <class Key, class T, sync_policy Sync>
class disposal {
  using node = cache_node<Sync>;
  using value_node = cache_value_node<Key, T, Sync>;

 public:
  using listener = std::function<void(const Key&, const T&, removal_cause)>;

  struct free_node {
    void operator()(node& unused) const noexcept { value_node::destroy(static_cast<value_node*>(&unused)); }
  };

  disposal(listener on_removal, cache_counters<Sync>& counters, hazard_domain<Sync>& hazards,
           std::size_t shard_count)
      : listener_(std::move(on_removal)), counters_(counters), reclaimer_(hazards, shard_count) {}

  // If the listener throws, the exception is stored in `first_error`, unless that already holds an exception.
  GUIRA_INLINE void give_notice(const node& gone, removal_cause cause,
                                std::exception_ptr& first_error) noexcept {
    counters_.count_removal(cause);
    if (listener_) call_listener(static_cast<const value_node&>(gone), cause, first_error);
  }

  // Called once for each write, with the nodes that the write must retire (W3 in writer.hpp).
  GUIRA_INLINE void end_write(node_list<node>& gone, std::size_t max_weight) noexcept {
    reclaimer_.end_write(gone, max_weight);
  }

  void free_retired() noexcept { reclaimer_.free_retired(); }

 private:
  GUIRA_NOINLINE void call_listener(const value_node& gone, removal_cause cause,
                                    [[maybe_unused]] std::exception_ptr& first_error) noexcept {
    GUIRA_TRY {
      listener_(gone.key, gone.value, cause);
    } GUIRA_CATCH(...) {
      if (!first_error) first_error = std::current_exception();
    }
  }

  const listener listener_;
  cache_counters<Sync>& counters_;
  reclaimer<Sync, free_node> reclaimer_;
};

}  // namespace guira::detail
