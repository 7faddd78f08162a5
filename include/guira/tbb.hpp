// Scans and batches of a map or a set, spread over the caller's oneTBB task arena. Other threads may use the
// map meanwhile. The work is divided into parts, so callbacks run on several threads at once, each while its
// entry is locked. If a callback throws, the parts not yet begun are skipped, and the first exception reaches
// the caller.
#pragma once

#include <guira/detail/platform/prologue.hpp>

#include <atomic>
#include <cstddef>
#include <exception>
#include <iterator>
#include <type_traits>
#include <utility>
#include <vector>

#include <tbb/combinable.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>
#include <tbb/task_group.h>

#include <guira/detail/platform/exceptions.hpp>
#include <guira/map.hpp>
#include <guira/set.hpp>

namespace guira {
namespace detail {

template <class Container>
using table_in = std::remove_cvref_t<decltype(access::table_of(std::declval<Container&>()))>;

// A lock_all() view does not satisfy this, because only its const calls may run concurrently.
template <class Container>
concept map_or_set = table_config<typename table_in<Container>::config>;

template <class F, class Config>
concept takes_entry =
    (Config::is_set && std::invocable<F&, const typename Config::key_type&>) ||
    (!Config::is_set &&
     std::invocable<F&, const typename Config::key_type&, const typename Config::mapped_type&>);

// Runs body(i) in parallel for each i below `parts`. Tasks claim the values of i in increasing order.
//
// No exception may reach oneTBB. It would cancel any parallel algorithms that other callbacks are running,
// and those would silently return wrong results. For the same reason each part has a context of its own,
// which is all that a callback can cancel.
struct in_current_arena {
  template <std::invocable<std::size_t> Body>
  void operator()(std::size_t parts, const Body& body) const {
    std::atomic<std::size_t> next_part = 0;
    std::atomic<bool> failed = false;
    std::exception_ptr first_failure;
    const auto run_part = [&](std::size_t /*task*/) {
      if (failed.load(relaxed)) return;
      GUIRA_TRY {
        // A thread that waits in oneTBB takes up other tasks. Here it may hold a lock that they need.
        tbb::this_task_arena::isolate([&] { body(next_part.fetch_add(1, relaxed)); });
      } GUIRA_CATCH(...) {
        if (!failed.exchange(true, relaxed)) first_failure = std::current_exception();
      }
    };
    run_apart(parts, [&](std::size_t /*task*/) { run_apart(1, run_part); });
    if (first_failure) std::rethrow_exception(first_failure);
  }

 private:
  // Cancelling the caller's context neither skips these tasks nor cancels the algorithms that they run.
  template <std::invocable<std::size_t> Task>
  static void run_apart(std::size_t count, const Task& task) {
    tbb::task_group_context context(tbb::task_group_context::isolated);
    tbb::this_task_arena::isolate([&] { tbb::parallel_for(std::size_t{0}, count, task, context); });
  }
};

template <map_or_set Map, std::predicate<typename table_in<Map>::cursor&> F>
void modify_each_in_parallel(const Map& map, F f) {
  scanner<typename table_in<Map>::config>::template modify_each<256>(access::table_of(map).state(),
                                                                     in_current_arena{}, f);
}

// In place of std::ranges::subrange, which Clang 14 cannot compile from libstdc++.
template <std::forward_iterator Iterator, bool GivesUpElements>
struct slice {
  Iterator begin() const { return first; }
  Iterator end() const { return last; }

  Iterator first;
  Iterator last;
};

template <std::forward_iterator Iterator, bool GivesUpElements>
inline constexpr bool gives_up_elements<slice<Iterator, GivesUpElements>> = GivesUpElements;

}  // namespace detail

// As for_each. Once f has returned false, the calls of f that are under way finish, and no more begin.
template <detail::map_or_set Map, class F>
void parallel_for_each(const Map& map, F&& f) {
  using config = typename detail::table_in<Map>::config;
  static_assert(
      detail::takes_entry<F, config>,
      "guira: parallel_for_each needs a callback that takes (const Key&, const T&), or a set's key");
  if constexpr (detail::takes_entry<F, config>) {
    const auto call = [&](const auto&... parts) { return detail::goes_on(f, parts...); };
    detail::modify_each_in_parallel(
        map, [&](detail::cursor<config>& entry) { return config::invoke_on(entry.entry(), call); });
  }
}

// As erase_if on the whole map. Returns the number erased.
template <detail::map_or_set Map, class Predicate>
  requires(!std::is_const_v<Map>)
std::size_t parallel_erase_if(Map& map, Predicate&& predicate) {
  using config = typename detail::table_in<Map>::config;
  static_assert(detail::takes_entry<Predicate, config>,
                "guira: parallel_erase_if needs a test that takes (const Key&, const T&), or a set's key");
  tbb::combinable<std::size_t> erased([] { return std::size_t{0}; });
  if constexpr (detail::takes_entry<Predicate, config>) {
    detail::modify_each_in_parallel(map, [&](detail::cursor<config>& entry) {
      if (config::invoke_on(entry.entry(), predicate)) {
        ++erased.local();
        entry.erase();
      }
      return true;
    });
  }
  return erased.combine(std::plus<>());
}

// As insert_batch, except that if several elements have the same key, any of them may be the one inserted.
// Returns the number inserted.
template <detail::map_or_set Map, std::ranges::forward_range Range>
std::size_t parallel_insert(Map& map, Range&& elements) {
  using slice = detail::slice<std::ranges::iterator_t<Range>, detail::gives_up_elements<Range>>;
  // Slices get longer as they get many, since each has a cost of its own.
  constexpr std::size_t shortest_slice = 1024;
  constexpr std::size_t slices_per_length = 64;

  // slot_count() throws reentry_error if this thread is in one of the map's callbacks or holds its view. That
  // must happen here, before a worker can block on a lock that this thread holds.
  static_cast<void>(map.slot_count());

  std::vector<slice> slices;
  const auto last = detail::range_end(elements);
  for (auto first = detail::range_begin(elements); first != last; first = slices.back().last) {
    auto end = first;
    const std::size_t length = shortest_slice * (slices.size() / slices_per_length + 1);
    if constexpr (std::ranges::random_access_range<Range> &&
                  std::sized_sentinel_for<decltype(last), decltype(end)>) {
      end += std::min(last - end, static_cast<std::ranges::range_difference_t<Range>>(length));
    } else {
      for (std::size_t taken = 0; taken < length && end != last; ++taken) ++end;
    }
    if (slices.empty() && end == last) return map.insert_batch(slice{first, end});
    slices.push_back({first, end});
  }

  std::atomic<std::size_t> inserted = 0;
  detail::in_current_arena{}(slices.size(), [&](std::size_t part) {
    inserted.fetch_add(map.insert_batch(slice(slices[part])), std::memory_order_relaxed);
  });
  return inserted.load(std::memory_order_relaxed);
}

}  // namespace guira

#include <guira/detail/platform/epilogue.hpp>
