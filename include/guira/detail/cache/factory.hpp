// Builds and weighs nodes, and tells the time, as the cache's options say.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <type_traits>
#include <utility>

#include <guira/detail/cache/expiry.hpp>
#include <guira/detail/cache/node.hpp>
#include <guira/detail/cache/options.hpp>

namespace guira::detail {

template <class Key, class T, class Sync>
class node_factory {
 public:
  using value_node = cache_value_node<Key, T, Sync>;
  using owner = node_owner<value_node>;

  explicit node_factory(cache_options<Key, T> options)
      : options_(std::move(options)),
        // A value that cannot be copied could not be given an annex later.
        always_annexed_(
            !std::is_copy_constructible_v<T> ||
            (options_.weigher && options_.max_weight > std::numeric_limits<std::uint32_t>::max())) {}

  const cache_options<Key, T>& options() const { return options_; }
  cache_time::duration default_lifetime() const { return to_lifetime(options_.ttl); }
  cache_time now() const { return options_.clock ? options_.clock() : cache_time::clock::now(); }

  cache_time deadline_in(cache_time::duration lifetime) const {
    return lifetime == cache_time::duration::max() ? never : deadline_after(now(), lifetime);
  }

  bool is_expired(const cache_node<Sync>& node) const {
    const cache_time deadline = node.deadline();
    return deadline != never && deadline <= now();
  }

  template <class K, class... Args>
  owner make(bool expires, K&& key, Args&&... args) const {
    return value_node::make(expires || always_annexed_, std::forward<K>(key), std::forward<Args>(args)...);
  }

  // False if the node alone outweighs the cache.
  [[nodiscard]] bool weigh(value_node& node) const {
    const std::size_t weight = options_.weigher ? options_.weigher(node.key, node.value) : 1;
    node.set_weight(weight);
    return options_.max_weight > 0 && weight <= options_.max_weight;
  }

 private:
  const cache_options<Key, T> options_;
  const bool always_annexed_;
};

}  // namespace guira::detail
