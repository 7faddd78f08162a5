// The hashers behind guira::hash, for the types that std::hash does not serve, or serves with no seed.
#pragma once

#include <array>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <variant>

#include <guira/detail/entry/equality.hpp>
#include <guira/detail/platform/mixing.hpp>
#include <guira/detail/platform/xxhash.hpp>

namespace guira {
template <class Key>
struct hash;
}  // namespace guira

namespace guira::detail {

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

// std::filesystem::path, recognised without the cost of including its header.
template <class Key>
concept file_path = requires {
  Key::preferred_separator;
  Key::generic_format;
} && std::same_as<typename Key::iterator::value_type, Key>;

// Whether the standard library's own std::hash would hash a string for this key. It takes no seed, so whoever
// supplies the strings could make them collide.
template <class Key>
inline constexpr bool has_text = file_path<Key>;
template <std::integral Char>
inline constexpr bool has_text<std::basic_string_view<Char>> = true;
template <std::integral Char>
inline constexpr bool has_text<std::basic_string<Char>> = true;
template <std::integral Char>
inline constexpr bool has_text<std::pmr::basic_string<Char>> = true;

template <class Key, class... Parts>
concept wraps_text = (has_text<std::remove_cv_t<Parts>> || ...) && (hashable<Parts> && ...) &&
                     is_built_like<std::hash<Key>, std::hash<std::optional<int>>> && !has_own_equal_to<Key>;

template <class Part>
inline constexpr bool has_text<std::optional<Part>> = wraps_text<std::optional<Part>, Part>;
template <class... Parts>
inline constexpr bool has_text<std::variant<Parts...>> = wraps_text<std::variant<Parts...>, Parts...>;

template <class Hash>
struct unseeded {};
template <class Key>
  requires has_text<Key>
struct unseeded<std::hash<Key>> {
  using key = Key;
};

// guira::hash takes the seed, and stands in for a std::hash that would hash strings without one. A user's
// hasher, or a user's specialisation of guira::hash, takes no seed.
template <class Hash, class K>
GUIRA_INLINE std::uint64_t hash_with_seed(Hash&& hasher, const K& key, hash_seed seed) {
  using plain = std::remove_cvref_t<Hash>;
  if constexpr (is_narrowed<K>) {
    return hash_with_seed(hasher, key.value, seed);
  } else if constexpr (is_guira_hash<plain> && std::invocable<Hash&, const K&, hash_seed>) {
    return hasher(key, seed);
  } else if constexpr (requires { typename unseeded<plain>::key; }) {
    // As std::hash would, this converts an argument that it cannot take as it is.
    using Key = typename unseeded<plain>::key;
    const std::conditional_t<std::invocable<hash<Key>, const K&>, K, Key>& argument = key;
    return hash_with_seed(hash<Key>{}, argument, seed);
  } else {
    return static_cast<std::uint64_t>(hasher(key));
  }
}

template <hashable Part>
std::uint64_t append_hash(std::uint64_t so_far, const Part& part, hash_seed seed) {
  const hash<std::remove_cv_t<Part>> hasher{};
  return mix(so_far ^ hash_with_seed(hasher, part, seed), seed);
}

template <class Key>
struct standard_hash {
  std::size_t operator()(const Key& key, hash_seed /*unused*/) const
      noexcept(std::is_nothrow_invocable_v<std::hash<Key>, const Key&>) {
    return std::hash<Key>{}(key);
  }
};

// Has no call operator for a type that guira cannot hash by itself.
template <class Key>
struct seeded_hash {};

template <>
struct seeded_hash<double> {
  std::size_t operator()(double key, hash_seed /*unused*/) const noexcept {
    const auto bits = std::bit_cast<std::uint64_t>(key);
    return bits << 1 == 0 ? 0 : bits;  // -0.0 equals 0.0
  }
};

template <wide_integer Key>
struct seeded_hash<Key> {
  std::size_t operator()(Key key, hash_seed seed) const noexcept {
    return mix(static_cast<std::uint64_t>(key >> 64), seed) ^ static_cast<std::uint64_t>(key);
  }
};

// Paths are equal if their elements are, however the separators are spelled.
template <file_path Key>
struct seeded_hash<Key> {
  std::size_t operator()(const Key& key, hash_seed seed) const {
    std::uint64_t result = golden_ratio;
    for (const Key& element : key) {
      result = element.has_root_directory() ? mix(result, seed) : append_hash(result, element.native(), seed);
    }
    return result;
  }
};

template <hashable... Parts>
struct seeded_hash<std::tuple<Parts...>> {
  std::size_t operator()(const std::tuple<Parts...>& key, hash_seed seed) const
      noexcept((nothrow_hashable<Parts> && ...)) {
    std::uint64_t result = golden_ratio;
    std::apply([&](const auto&... part) { ((result = append_hash(result, part, seed)), ...); }, key);
    return result;
  }
};

template <hashable First, hashable Second>
struct seeded_hash<std::pair<First, Second>> {
  std::size_t operator()(const std::pair<First, Second>& key, hash_seed seed) const
      noexcept(nothrow_hashable<First> && nothrow_hashable<Second>) {
    return append_hash(append_hash(golden_ratio, key.first, seed), key.second, seed);
  }
};

template <hashable Element, std::size_t Count>
struct seeded_hash<std::array<Element, Count>> {
  std::size_t operator()(const std::array<Element, Count>& key, hash_seed seed) const
      noexcept(nothrow_hashable<Element>) {
    if constexpr (integer<Element> && Count > 0) {
      return xxhash::xxh3(key.data(), Count * sizeof(Element), seed.value);
    } else {
      std::uint64_t result = golden_ratio;
      for (const Element& element : key) result = append_hash(result, element, seed);
      return result;
    }
  }
};

template <hashable Part>
struct seeded_hash<std::optional<Part>> {
  std::size_t operator()(const std::optional<Part>& key, hash_seed seed) const
      noexcept(nothrow_hashable<Part>) {
    return key ? append_hash(golden_ratio, *key, seed) : 0;
  }
};

template <hashable... Parts>
struct seeded_hash<std::variant<Parts...>> {
  std::size_t operator()(const std::variant<Parts...>& key, hash_seed seed) const
      noexcept((nothrow_hashable<Parts> && ...)) {
    if (key.valueless_by_exception()) return 0;
    const std::uint64_t which = mix(key.index(), seed);
    return std::visit([&](const auto& part) { return append_hash(which, part, seed); }, key);
  }
};

// std::hash comes first, since the user may have specialised it. The exceptions are types for which it is
// the library's own, and is slow (double), may drop bits (128-bit integers) or needs a seed.
template <class Key>
concept keeps_standard_hash = !std::same_as<Key, double> && !wide_integer<Key> && !has_text<Key> &&
                              std::invocable<std::hash<Key>, const Key&>;

template <class Key>
using hasher_for = std::conditional_t<keeps_standard_hash<Key>, standard_hash<Key>, seeded_hash<Key>>;

}  // namespace guira::detail
