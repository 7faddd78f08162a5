// Builds and weighs nodes, with the optional parts that the cache's options call for.
#pragma once

#include <cstddef>
#include <functional>
#include <type_traits>
#include <utility>

#include <guira/detail/cache/options.hpp>
#include <guira/detail/cache/value_node.hpp>

namespace guira::detail {

template <class Key, class T, sync_policy Sync>
class node_factory {
 public:
  using value_node = cache_value_node<Key, T, Sync>;
  using owner = node_owner<value_node>;
  using weigher = std::function<std::size_t(const Key&, const T&)>;

  node_factory(weigher weigh_with, bool favour_small, bool entries_age)
      : weigher_(std::move(weigh_with)),
        // A value that cannot be copied always gets a timer, since it could not be copied to a node with one
        // later.
        layout_(node_layout{}
                    .with(node_layout::weight, weigher_ != nullptr)
                    .with(node_layout::priority, weigher_ != nullptr && favour_small)
                    .with(node_layout::ageing, entries_age)
                    .with(node_layout::timer, entries_age || !std::is_copy_constructible_v<T>)) {}

  bool gives_priorities() const noexcept { return layout_.has(node_layout::priority); }

  template <class K, class... Args>
  GUIRA_INLINE owner make(bool expires, K&& key, Args&&... args) const {
    return value_node::make(layout_.with(node_layout::timer, expires), std::forward<K>(key),
                            std::forward<Args>(args)...);
  }

  void weigh(value_node& fresh) const {
    if (weigher_) fresh.set_weight(weigher_(fresh.key, fresh.value));
  }

 private:
  const weigher weigher_;
  const node_layout layout_;
};

}  // namespace guira::detail
