// The compiler's extensions, under names of our own.
#pragma once

#include <concepts>
#include <cstdint>

// Forcing it where the compiler inlines nothing else, as at -O0, would only make a debug build slow to
// compile.
#ifdef __NO_INLINE__
#define GUIRA_INLINE inline
#define GUIRA_INLINE_LAMBDA
#else
#define GUIRA_INLINE [[gnu::always_inline]] inline
#define GUIRA_INLINE_LAMBDA __attribute__((always_inline))
#endif
#define GUIRA_PURE [[gnu::pure]]
#define GUIRA_NOINLINE [[gnu::noinline]]
// Not for what a user's call always reaches: GCC would take the code after that call for cold too.
#define GUIRA_COLD [[gnu::noinline, gnu::cold]]

// One definition for the whole process, even where a shared library hides its symbols.
#define GUIRA_SHARED __attribute__((visibility("default")))

namespace guira::detail {

__extension__ using uint128 = unsigned __int128;

GUIRA_INLINE constexpr std::uint64_t multiply_high(std::uint64_t a, std::uint64_t b) noexcept {
  return static_cast<std::uint64_t>((uint128{a} * b) >> 64);
}

// The index of the lowest set bit, of which there must be one.
template <std::unsigned_integral Bits>
GUIRA_INLINE constexpr Bits lowest(Bits bits) noexcept {
  if constexpr (sizeof(Bits) > sizeof(unsigned)) {
    return static_cast<Bits>(__builtin_ctzll(bits));
  } else {
    return static_cast<Bits>(__builtin_ctz(bits));
  }
}

// For a choice that cannot be predicted: asks for a conditional move in place of a branch.
template <std::unsigned_integral U>
GUIRA_INLINE constexpr U select(bool condition, U if_true, U if_false) noexcept {
  return __builtin_expect_with_probability(condition, 1, 0.5) ? if_true : if_false;
}

GUIRA_INLINE void prefetch(const void* address) noexcept { __builtin_prefetch(address); }

[[noreturn]] GUIRA_INLINE void unreachable() noexcept { __builtin_unreachable(); }

}  // namespace guira::detail
