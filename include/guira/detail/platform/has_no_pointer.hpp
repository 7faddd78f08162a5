// Asks the compiler whether a type is free of pointers.
#pragma once

#include <array>
#include <type_traits>

namespace guira::detail {

// A bit cast works at compile time only for a type that has no pointer, reference or union in it. This uses
// the builtin, since with GCC 16 std::bit_cast to a type that cannot move is a hard error.
template <class T>
concept has_no_pointer = std::is_trivially_copyable_v<T> && requires {
  typename std::bool_constant<(
      static_cast<void>(__builtin_bit_cast(T, std::array<unsigned char, sizeof(T)>{})), true)>;
};

}  // namespace guira::detail
