// A number passed for a key of a narrower type, such as a 64-bit id for a 32-bit key. A plain conversion
// would turn a number that does not fit into some other key.
#pragma once

#include <functional>
#include <limits>
#include <stdexcept>

#include <guira/detail/platform/exceptions.hpp>
#include <guira/detail/platform/uint128.hpp>

namespace guira::detail {

// One that does not fit equals no key, and cannot be inserted.
template <arithmetic Key>
struct narrowed {
  GUIRA_INLINE operator Key() const {
    if (!fits) fail<std::out_of_range>("guira: the key's type cannot represent this number");
    return value;
  }

  Key value;
  bool fits;
};

template <class K>
inline constexpr bool is_narrowed = false;
template <arithmetic Key>
inline constexpr bool is_narrowed<narrowed<Key>> = true;

// The number that an argument is, or converts to, as an unscoped enum or a std::atomic does.
template <arithmetic K>
GUIRA_INLINE K number_in(const K& argument) noexcept {
  return argument;
}
template <class K>
  requires(!arithmetic<K> && arithmetic<decltype(+std::declval<const K&>())>)
GUIRA_INLINE auto number_in(const K& argument) {
  return +argument;
}

// Whether two different numbers can convert to the same Key. A change of sign alone loses nothing.
template <class Number, class Key>
concept loses_digits =
    (integer<Key> && !std::same_as<Key, bool> && (!integer<Number> || sizeof(Number) > sizeof(Key))) ||
    (std::floating_point<Key> && integer<Number> && 8 * sizeof(Number) > std::numeric_limits<Key>::digits);

template <class K, class Key>
concept narrows_to = arithmetic<Key> && std::convertible_to<K, Key> &&
                     loses_digits<decltype(detail::number_in(std::declval<K&>())), Key>;

// Whether the conversion is defined at all. It is not for a floating-point number beyond an integer's range.
template <arithmetic To, arithmetic From>
GUIRA_INLINE bool can_convert(From number) noexcept {
  if constexpr (integer<To> && !integer<From>) {
    constexpr bool is_signed = static_cast<To>(-1) < To{1};
    constexpr auto half = static_cast<From>(To{1} << (8 * sizeof(To) - (is_signed ? 2 : 1)));
    return number >= (is_signed ? -2 * half : 0) && number / 2 < half;
  } else {
    return true;
  }
}

template <arithmetic Key, arithmetic Number>
GUIRA_INLINE narrowed<Key> narrow(Number number) noexcept {
  if (!can_convert<Key>(number)) return {Key{}, false};
  const auto key = static_cast<Key>(number);
  const auto is_number = [&](auto kept) {
    return can_convert<Number>(kept) && std::equal_to<Number>()(static_cast<Number>(kept), number);
  };
  // Functions such as getc() give a char as an int from 0 to 255.
  return {key, is_number(key) || (std::same_as<Key, char> && is_number(static_cast<unsigned char>(key)))};
}

// Returns the argument as a narrowed<Key> if it is a number that may not fit, and otherwise unchanged.
template <class Key, class K>
GUIRA_INLINE decltype(auto) check_range(K&& argument) {
  if constexpr (narrows_to<K, std::remove_cv_t<Key>>) {
    return narrow<std::remove_cv_t<Key>>(detail::number_in(argument));
  } else {
    return std::forward<K>(argument);
  }
}

}  // namespace guira::detail
