// How keys are compared when the user names no comparison: by the user's specialisation of std::equal_to if
// there is one, as in the standard containers, and otherwise by the transparent std::equal_to<>.
#pragma once

#include <functional>

#include <guira/detail/entry/narrowed.hpp>

namespace guira::detail {

// C++ cannot ask whether a template has been specialised, so these look for a difference from the standard
// library's own functor. That has a base class in libstdc++ and libc++, which a user's seldom has.
template <class Functor>
concept has_subobject = requires { Functor{{}}; };

template <class Functor, class Standard>
concept is_built_like = has_subobject<Functor> == has_subobject<Standard>;

template <class Key, class Owner>
Owner* owner_of_comparison(bool (Owner::*)(const Key&, const Key&) const);

template <class Key>
concept has_standard_signature = requires {
  { detail::owner_of_comparison<Key>(&std::equal_to<Key>::operator()) } -> std::same_as<std::equal_to<Key>*>;
};

template <class Key>
concept compares_nulls_at_compile_time =
    requires { typename std::bool_constant<std::equal_to<Key>{}(nullptr, nullptr)>; };

template <class Key>
concept has_own_equal_to =
    !is_built_like<std::equal_to<Key>, std::equal_to<int>> || !has_standard_signature<Key> ||
    (std::is_pointer_v<Key> && !compares_nulls_at_compile_time<Key>);

template <class Key>
using default_equal = std::conditional_t<has_own_equal_to<Key>, std::equal_to<Key>, std::equal_to<>>;

// Whether KeyEqual compares with operator==.
template <class KeyEqual, class Key>
concept standard_equal = std::same_as<KeyEqual, std::equal_to<>> ||
                         (std::same_as<KeyEqual, std::equal_to<Key>> && !has_own_equal_to<Key>);

template <class KeyEqual, class Key, class K>
GUIRA_INLINE bool keys_equal(KeyEqual&& equal, const Key& stored, const K& key) {
  if constexpr (is_narrowed<K>) {
    return key.fits && keys_equal(equal, stored, key.value);
  } else if constexpr (std::same_as<std::remove_cvref_t<KeyEqual>, std::equal_to<>> && std::same_as<K, Key> &&
                       (std::is_class_v<Key> || std::is_enum_v<Key>) && !has_own_equal_to<Key> &&
                       std::is_invocable_r_v<bool, KeyEqual&, const Key&, const K&>) {
    // The same as operator==, unless the user's specialisation looks just like the standard one.
    return std::equal_to<Key>{}(stored, key);
  } else {
    return static_cast<bool>(equal(stored, key));
  }
}

}  // namespace guira::detail
