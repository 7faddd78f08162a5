// guira::cache: a bounded cache for multithreaded servers. docs/cache.md is its manual.
//
//  1. A hit takes no lock, except to extend an idle_ttl, to begin a refresh, or to visit a value that is a
//     raw pointer or has one in it.
//  2. When all writers have returned, weight() is at most max_weight and is the sum of the entries' weights.
//  3. An entry is never returned after its deadline.
//  4. If a put, erase or clear returns while that key is being loaded, the loaded value is not stored.
//  5. on_removal runs exactly once, under no lock, for each value that leaves before the cache is destroyed.
//  6. A removed value is freed within a bounded number of later writes, or by purge() or the destructor.
//
// Loaders and on_removal may call the cache. The callbacks of visit, compute, for_each and erase_if get
// reentry_error if they look up or write in it.
#pragma once

#include <guira/detail/platform/prologue.hpp>

#include <algorithm>
#include <bit>
#include <chrono>
#include <concepts>
#include <cstddef>
#include <functional>
#include <optional>
#include <thread>
#include <type_traits>
#include <utility>

#include <guira/detail/api/key_argument.hpp>
#include <guira/detail/api/table_calls.hpp>
#include <guira/detail/cache/options.hpp>
#include <guira/detail/cache/store.hpp>
#include <guira/errors.hpp>
#include <guira/hash.hpp>

namespace guira {

// Neither copyable nor movable.
template <class Key, class T, class Hash = guira::hash<Key>, class KeyEqual = detail::default_equal<Key>>
class cache {
  using store = detail::cache_store<Key, T, Hash, KeyEqual, detail::default_tuning>;

 public:
  using key_type = Key;
  using mapped_type = T;
  using size_type = std::size_t;
  using hasher = Hash;
  using key_equal = KeyEqual;
  using entry = typename store::entry;

  explicit cache(size_type max_entries) : cache(cache_options<Key, T>{.max_weight = max_entries}) {}

  explicit cache(cache_options<Key, T> options, const Hash& hash = {}, const KeyEqual& equal = {})
      : store_(std::move(options), hash, equal, shape()) {}

  // A copy of the value.
  template <class K = Key>
  [[nodiscard]] GUIRA_INLINE std::optional<T> find(const K& key) const {
    static_assert(std::is_copy_constructible_v<T>, "guira: find() copies the value; use visit()");
    return store_.find(as_key(key));
  }

  // Calls f(const T&) if the key is present. The value stays valid until f returns, even if it is removed
  // meanwhile. No lock is held, unless the value may point to something that its removal frees.
  template <class K = Key, class F>
  bool visit(const K& key, F&& f) const {
    static_assert(std::invocable<F&, const T&>, "guira: visit() needs a callback that takes (const T&)");
    if constexpr (std::invocable<F&, const T&>) return store_.visit(as_key(key), f);
    return false;
  }

  // Does not affect eviction, idle_ttl or the statistics.
  template <class K = Key>
  [[nodiscard]] bool contains(const K& key) const {
    return store_.contains(as_key(key));
  }

  // Returns false only if the entry alone weighs more than max_weight(). The key's old value is then removed,
  // but nothing is evicted.
  template <class K = Key, class V = T>
    requires std::constructible_from<Key, K> && std::constructible_from<T, V>
  bool put(K&& key, V&& value) {
    return store_.put(detail::check_range<Key>(std::forward<K>(key)), std::forward<V>(value),
                      store_.default_ttl());
  }

  // With a `ttl` of zero or less, the entry expires at once.
  template <class K = Key, class V = T, class Rep, class Period>
    requires std::constructible_from<Key, K> && std::constructible_from<T, V>
  bool put(K&& key, V&& value, std::chrono::duration<Rep, Period> ttl) {
    return store_.put(detail::check_range<Key>(std::forward<K>(key)), std::forward<V>(value),
                      detail::to_lifetime(ttl));
  }

  // If the key is absent, calls load() or load(load_context&) under no lock, and stores the result.
  // Concurrent callers for the same key wait for that result. If the loader throws, its own caller gets the
  // exception, and one of the waiting callers runs its own loader.
  template <class K = Key, class Load>
  T find_or_load(const K& key, Load&& load) {
    static_assert(detail::loader_of<Load, T>, "guira: find_or_load() needs a loader that returns a T");
    static_assert(std::is_copy_constructible_v<T>, "guira: find_or_load() copies the value");
    const auto load_value = [&](load_context& context) {
      return std::optional<T>(std::in_place, detail::call_loader<T>(load, context));
    };
    return *store_.find_or_load(as_key(key), load_value, false);
  }

  // Like find_or_load(), with a loader that may find nothing. An empty result is not stored, but waiting
  // callers of this function get it too.
  template <class K = Key, class Load>
  std::optional<T> find_or_try_load(const K& key, Load&& load) {
    static_assert(detail::loader_of<Load, std::optional<T>>,
                  "guira: find_or_try_load() needs a loader that returns a std::optional<T>");
    static_assert(std::is_copy_constructible_v<T>, "guira: find_or_try_load() copies the value");
    const auto try_load = [&](load_context& context) {
      return detail::call_loader<std::optional<T>>(load, context);
    };
    return store_.find_or_load(as_key(key), try_load, true);
  }

  // Calls f(entry&) exactly once, atomically with other writes to the key. If f throws, nothing changes.
  template <class K = Key, class F>
  auto compute(const K& key, F&& f) {
    static_assert(std::invocable<F&, entry&>, "guira: compute() needs a callback that takes (entry&)");
    if constexpr (std::invocable<F&, entry&>) return store_.compute(as_key(key), f);
  }

  template <class K = Key>
  bool erase(const K& key) {
    return store_.erase(as_key(key));
  }

  // Erases each unexpired entry for which doomed(const Key&, const T&) is true. Returns how many.
  template <class Predicate>
  size_type erase_if(Predicate&& doomed) {
    static_assert(std::predicate<Predicate&, const Key&, const T&>,
                  "guira: erase_if() needs a test that takes (const Key&, const T&)");
    if constexpr (std::predicate<Predicate&, const Key&, const T&>) return store_.erase_if(doomed);
    return 0;
  }

  void clear() { store_.clear(); }

  // Drops what has expired and frees what was removed.
  void purge() { store_.purge(); }

  // Calls f(const Key&, const T&) for each unexpired entry, until f returns false. Does not affect eviction
  // or idle_ttl.
  template <class F>
  void for_each(F&& f) const {
    static_assert(std::invocable<F&, const Key&, const T&>,
                  "guira: for_each() needs a callback that takes (const Key&, const T&)");
    if constexpr (std::invocable<F&, const Key&, const T&>) {
      store_.for_each([&](const Key& key, const T& value) { return detail::goes_on(f, key, value); });
    }
  }

  // These leave out entries that have expired.
  [[nodiscard]] size_type size() const { return store_.live_totals().count; }
  [[nodiscard]] bool empty() const { return store_.empty(); }
  [[nodiscard]] size_type weight() const { return store_.live_totals().weight; }

  [[nodiscard]] size_type max_weight() const { return store_.max_weight(); }

  // Evicts until the cache is within the new bound. Other threads may go on meanwhile.
  void set_max_weight(size_type bound) { store_.set_max_weight(bound); }

  [[nodiscard]] cache_statistics stats() const { return store_.statistics(); }

 private:
  // Enough shards that running threads seldom share one.
  static detail::cache_shape shape() {
    const size_type shards = std::bit_ceil(std::max(16U, 2 * detail::native_sync::processor_count()));
    return {.thread_shards = shards, .key_stripes = 8 * shards};
  }

  template <class K>
  GUIRA_INLINE static decltype(auto) as_key(const K& key) {
    return detail::as_key<
        detail::config<Key, void, Hash, KeyEqual, std::allocator<Key>, detail::default_tuning>>(key);
  }

  store store_;
};

}  // namespace guira

#include <guira/detail/platform/epilogue.hpp>
