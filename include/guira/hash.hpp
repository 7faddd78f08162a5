#pragma once

#include <guira/detail/platform/prologue.hpp>

#include <array>
#include <concepts>
#include <cstddef>
#include <functional>
#include <string>
#include <string_view>
#include <type_traits>

#include <guira/detail/entry/hashers.hpp>

namespace guira {

// The default hasher. It hashes whatever std::hash does, 128-bit integers, and pairs, tuples, arrays,
// optionals and variants of such types. Where you have specialised std::hash, it calls that. Strings are
// hashed with XXH3, and their hasher is transparent: it also takes string views and C strings. A map mixes
// every hash with its seed, so integers need no mixing here. Each call operator also takes an optional seed,
// through which a map seeds the hashing of the strings and other parts inside a key.
template <class Key>
struct hash {
  std::size_t operator()(const Key& key, detail::hash_seed seed = {}) const
      noexcept(std::is_nothrow_invocable_v<detail::hasher_for<Key>, const Key&, detail::hash_seed>)
    requires std::invocable<detail::hasher_for<Key>, const Key&, detail::hash_seed>
  {
    return detail::hasher_for<Key>{}(key, seed);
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

// A string with an allocator of the user's may have the user's own equality, and then needs their std::hash.
template <class Char, class Allocator>
  requires(detail::has_text<std::basic_string<Char, std::char_traits<Char>, Allocator>> ||
           !detail::has_own_equal_to<std::basic_string<Char, std::char_traits<Char>, Allocator>>)
struct hash<std::basic_string<Char, std::char_traits<Char>, Allocator>> : hash<std::basic_string_view<Char>> {
};

// Whether KeyEqual compares two keys by their own bytes alone, following no pointer. Lookups can be
// optimistic only for such keys: an optimistic lookup may compare a copy of a key that has just been erased,
// and whatever that key pointed to may have been freed. Specialise this as std::true_type for your own
// trivially copyable keys.
template <class Key, class KeyEqual = detail::default_equal<Key>>
struct is_self_contained_key
    : std::bool_constant<(detail::arithmetic<Key> || std::is_enum_v<Key> || std::is_pointer_v<Key>) &&
                         detail::standard_equal<KeyEqual, Key>> {};

template <class Element, std::size_t Count>
struct is_self_contained_key<std::array<Element, Count>, std::equal_to<>>
    : is_self_contained_key<Element, std::equal_to<>> {};

template <class Element, std::size_t Count>
  requires(!detail::has_own_equal_to<std::array<Element, Count>>)
struct is_self_contained_key<std::array<Element, Count>, std::equal_to<std::array<Element, Count>>>
    : is_self_contained_key<Element, std::equal_to<>> {};

}  // namespace guira

#include <guira/detail/platform/epilogue.hpp>
