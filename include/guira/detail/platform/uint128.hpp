#pragma once

#include <guira/detail/platform/compiler.hpp>

#if defined(__GNUC__) && defined(__SIZEOF_INT128__)
namespace guira::detail {
__extension__ using uint128 = unsigned __int128;
__extension__ using int128 = __int128;

template <class U>
concept wide_integer = std::same_as<const U, const uint128> || std::same_as<const U, const int128>;
#else
#include <guira/detail/platform/portable_uint128.hpp>
namespace guira::detail {
using uint128 = portable_uint128;

template <class U>
concept wide_integer = false;
#endif

// In place of the standard traits, which count 128-bit integers under -std=gnu++20 and not under -std=c++20.
// Code built either way must agree on a map's layout and hashes.
template <class U>
concept integer = std::is_integral_v<U> || wide_integer<U>;

template <class U>
concept arithmetic = std::is_arithmetic_v<U> || wide_integer<U>;

template <class U>
concept scalar = std::is_scalar_v<U> || wide_integer<U>;

GUIRA_INLINE constexpr std::uint64_t multiply_high(std::uint64_t a, std::uint64_t b) noexcept {
  return static_cast<std::uint64_t>((uint128{a} * b) >> 64);
}

}  // namespace guira::detail
