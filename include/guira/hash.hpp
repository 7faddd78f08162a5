#pragma once

#include <guira/detail/platform/prologue.hpp>

#include <array>
#include <bit>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <tuple>
#include <type_traits>
#include <utility>

#include <guira/detail/platform/xxhash.hpp>
#include <guira/detail/storage/mixing.hpp>

namespace guira {

// The default hasher. It hashes whatever std::hash does, 128-bit integers, and pairs, tuples and arrays of
// such types. Strings are hashed with XXH3, and their hasher is transparent: it also takes string views and C
// strings. A map mixes every hash with its seed, so integers need no mixing here. Each call operator also
// takes an optional seed, through which a map seeds the hashing of the strings and other parts inside a key.
template <class Key>
struct hash {
  std::size_t operator()(const Key& key, detail::hash_seed /*unused*/ = {}) const
      noexcept(std::is_nothrow_invocable_v<std::hash<Key>, const Key&>)
    requires(std::invocable<std::hash<Key>, const Key&> && !detail::wide_integer<Key>)
  {
    if constexpr (std::same_as<Key, double>) {
      const auto bits = std::bit_cast<std::uint64_t>(key);
      return bits << 1 == 0 ? 0 : bits;  // -0.0 equals 0.0
    } else {
      return std::hash<Key>{}(key);
    }
  }

  // std::hash is not used for 128-bit integers, since it may be missing or may drop the high half.
  std::size_t operator()(const Key& key, detail::hash_seed seed = {}) const noexcept
    requires detail::wide_integer<Key>
  {
    return detail::mix(static_cast<std::uint64_t>(key >> 64), seed) ^ static_cast<std::uint64_t>(key);
  }
};

template <class Char>
struct hash<std::basic_string_view<Char>> {
  using is_transparent = void;
  using is_avalanching = std::true_type;

  std::size_t operator()(std::basic_string_view<Char> text, detail::hash_seed seed = {}) const noexcept {
    return detail::xxhash::xxh3(text.data(), text.size() * sizeof(Char), seed.value);
  }
};

template <class Char, class Allocator>
struct hash<std::basic_string<Char, std::char_traits<Char>, Allocator>> : hash<std::basic_string_view<Char>> {
};

namespace detail {

template <class Key>
concept hashable = std::invocable<const hash<std::remove_cvref_t<Key>>&, const Key&>;

template <class Key>
concept nothrow_hashable = std::is_nothrow_invocable_v<const hash<std::remove_cvref_t<Key>>&, const Key&>;

// Whether a hasher declares, by Boost.Unordered's is_avalanching convention, that its results are well mixed.
template <class Hash>
concept avalanching = std::is_void_v<typename Hash::is_avalanching> || bool{Hash::is_avalanching::value};

template <class Hash>
inline constexpr bool is_guira_hash = false;
template <class Key>
inline constexpr bool is_guira_hash<hash<Key>> = true;

// A user's hasher, or a user's specialisation of guira::hash, takes no seed.
template <class Hash, class Key>
GUIRA_INLINE std::uint64_t hash_with_seed(Hash&& hasher, const Key& key, hash_seed seed) {
  if constexpr (is_guira_hash<std::remove_cvref_t<Hash>> && std::invocable<Hash&, const Key&, hash_seed>) {
    return hasher(key, seed);
  } else {
    return static_cast<std::uint64_t>(hasher(key));
  }
}

template <hashable Part>
std::uint64_t append_hash(std::uint64_t so_far, const Part& part, hash_seed seed) {
  const hash<std::remove_cv_t<Part>> hasher{};
  return mix(so_far ^ hash_with_seed(hasher, part, seed), seed);
}

}  // namespace detail

template <class... Parts>
struct hash<std::tuple<Parts...>> {
  std::size_t operator()(const std::tuple<Parts...>& key, detail::hash_seed seed = {}) const
      noexcept((detail::nothrow_hashable<Parts> && ...))
    requires(detail::hashable<Parts> && ...)
  {
    std::uint64_t result = detail::golden_ratio;
    std::apply([&](const auto&... part) { ((result = detail::append_hash(result, part, seed)), ...); }, key);
    return result;
  }
};

template <class First, class Second>
struct hash<std::pair<First, Second>> {
  std::size_t operator()(const std::pair<First, Second>& key, detail::hash_seed seed = {}) const
      noexcept(detail::nothrow_hashable<First> && detail::nothrow_hashable<Second>)
    requires detail::hashable<First> && detail::hashable<Second>
  {
    return detail::append_hash(detail::append_hash(detail::golden_ratio, key.first, seed), key.second, seed);
  }
};

template <class Element, std::size_t Count>
struct hash<std::array<Element, Count>> {
  std::size_t operator()(const std::array<Element, Count>& key, detail::hash_seed seed = {}) const
      noexcept(detail::nothrow_hashable<Element>)
    requires detail::hashable<Element>
  {
    if constexpr (detail::integer<Element> && Count > 0) {
      return detail::xxhash::xxh3(key.data(), Count * sizeof(Element), seed.value);
    } else {
      std::uint64_t result = detail::golden_ratio;
      for (const Element& element : key) result = detail::append_hash(result, element, seed);
      return result;
    }
  }
};

// Whether KeyEqual compares two keys by their own bytes alone, following no pointer. Lookups can be lock-free
// only for such keys: a lock-free lookup may compare a copy of a key that has just been erased, and whatever
// that key pointed to may have been freed. Specialise this as std::true_type for your own trivially copyable
// keys.
template <class Key, class KeyEqual = std::equal_to<>>
struct is_self_contained_key
    : std::bool_constant<(detail::arithmetic<Key> || std::is_enum_v<Key> || std::is_pointer_v<Key>) &&
                         (std::same_as<KeyEqual, std::equal_to<>> ||
                          std::same_as<KeyEqual, std::equal_to<Key>>)> {};

template <class Element, std::size_t Count>
struct is_self_contained_key<std::array<Element, Count>, std::equal_to<>>
    : is_self_contained_key<Element, std::equal_to<>> {};

template <class Element, std::size_t Count>
struct is_self_contained_key<std::array<Element, Count>, std::equal_to<std::array<Element, Count>>>
    : is_self_contained_key<Element, std::equal_to<>> {};

}  // namespace guira

#include <guira/detail/platform/epilogue.hpp>
