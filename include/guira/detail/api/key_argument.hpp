// What a caller may pass for a key.
#pragma once

#include <string_view>

#include <guira/detail/entry/config.hpp>

namespace guira::detail {

template <class Config>
concept transparent = requires {
  typename Config::hasher::is_transparent;
  typename Config::key_equal::is_transparent;
};

template <class K, class Config>
concept stands_for_key =
    transparent<Config> && std::invocable<const typename Config::hasher&, const K&> &&
    std::invocable<const typename Config::key_equal&, const typename Config::key_type&, const K&>;

template <class Key>
using string_view_of = std::basic_string_view<typename Key::value_type, typename Key::traits_type>;

template <class K, class Key>
concept is_string_view_of = std::same_as<std::remove_cvref_t<K>, string_view_of<Key>>;

// Any kind of string is passed on as a string view, so that its length is counted once and its allocator does
// not matter.
template <class K, class Config>
concept passed_as_string_view = std::convertible_to<K, string_view_of<typename Config::key_type>> &&
                                stands_for_key<string_view_of<typename Config::key_type>, Config> &&
                                is_guira_hash<typename Config::hasher>;

// Returns the argument in the form that the table takes: as a string view or unchanged if the hasher and the
// comparison accept that, and otherwise converted to a key. A number that may not fit a key is checked.
template <table_config Config, class K>
GUIRA_INLINE decltype(auto) as_key(K&& key) {
  using key_type = typename Config::key_type;
  if constexpr (narrows_to<K, key_type> &&
                (arithmetic<std::remove_cvref_t<K>> || !stands_for_key<K, Config>)) {
    return check_range<key_type>(key);
  } else if constexpr (!std::same_as<std::remove_cvref_t<K>, key_type> && passed_as_string_view<K, Config>) {
    return static_cast<string_view_of<key_type>>(key);
  } else if constexpr (std::same_as<std::remove_cvref_t<K>, key_type> ||
                       is_narrowed<std::remove_cvref_t<K>> || stands_for_key<K, Config>) {
    return std::forward<K>(key);
  } else if constexpr (std::floating_point<std::remove_cvref_t<K>> && std::floating_point<key_type>) {
    // 0.1 should find 0.1F, so this rounds. It has no cast, so that the compiler can warn of that.
    const key_type rounded = key;  // NOLINT(bugprone-narrowing-conversions)
    return rounded;
  } else if constexpr (std::convertible_to<K, key_type> || is_string_view_of<K, key_type>) {
    return static_cast<key_type>(std::forward<K>(key));
  } else {
    static_assert(
        std::convertible_to<K, key_type>,
        "guira: this argument is not a key and does not convert to one, and Hash and KeyEqual are not "
        "both transparent for it");
    return []() -> key_type { unreachable(); }();  // a key for the caller, which avoids a second error
  }
}

}  // namespace guira::detail
