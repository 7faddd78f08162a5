// The compiler's extensions, under names of our own, each with a fallback in standard C++. Every header of
// the table includes this one, and relies on it for the language's basic headers.
#pragma once

#include <bit>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <type_traits>
#include <utility>

#define GUIRA_PRAGMA(text) _Pragma(#text)

#ifdef __GNUC__
#define GUIRA_NOINLINE [[gnu::noinline]]
// Do not use this on a function that a public call always reaches: GCC would treat the user's code after that
// call as cold too.
#define GUIRA_COLD [[gnu::noinline, gnu::cold]]
#define GUIRA_UNROLL(count) GUIRA_PRAGMA(GCC unroll count)
#define GUIRA_LIKELY(...) (__builtin_expect((__VA_ARGS__), true) != 0)
#else
#define GUIRA_NOINLINE
#define GUIRA_COLD
#define GUIRA_UNROLL(count)
#define GUIRA_LIKELY(...) (__VA_ARGS__)
#endif
#define GUIRA_RARE(...) (!GUIRA_LIKELY(!(__VA_ARGS__)))

// Inlining is not forced where the compiler inlines nothing else, as at -O0: that would only make a debug
// build slow to compile.
#if defined(__GNUC__) && !defined(__NO_INLINE__)
#define GUIRA_INLINE [[gnu::always_inline]] inline
#define GUIRA_INLINE_LAMBDA __attribute__((always_inline))
#else
#define GUIRA_INLINE inline
#define GUIRA_INLINE_LAMBDA
#endif

// A module is an executable or a shared library. GUIRA_SHARED gives all modules one definition, even where
// they hide their symbols, and GUIRA_PER_MODULE gives each its own. Every static or inline variable that has
// an address needs the second: GCC would make it a "unique" symbol, whose library can never be unloaded.
#if defined(__GNUC__) && !defined(_WIN32) && !defined(__CYGWIN__)
#define GUIRA_SHARED __attribute__((visibility("default")))
#define GUIRA_PER_MODULE __attribute__((visibility("hidden")))
#else
#define GUIRA_SHARED
#define GUIRA_PER_MODULE
#endif

#ifdef _MSC_VER
#define GUIRA_NO_UNIQUE_ADDRESS [[msvc::no_unique_address]]
#else
#define GUIRA_NO_UNIQUE_ADDRESS [[no_unique_address]]
#endif

namespace guira::detail {

// Source files may disagree on this, so it may only choose between ways that give the same result.
#if defined(__GNUC__) && defined(__NO_INLINE__)
inline constexpr bool is_optimised = false;
#else
inline constexpr bool is_optimised = true;
#endif

// The index of the lowest set bit, of which there must be one.
template <std::unsigned_integral Bits>
GUIRA_INLINE constexpr Bits lowest_index(Bits bits) noexcept {
#ifdef __GNUC__
  if constexpr (sizeof(Bits) > sizeof(unsigned)) {
    return static_cast<Bits>(__builtin_ctzll(bits));
  } else {
    return static_cast<Bits>(__builtin_ctz(bits));
  }
#else
  return static_cast<Bits>(std::countr_zero(bits));
#endif
}

// For a choice that cannot be predicted: asks for a conditional move in place of a branch.
template <std::unsigned_integral U>
GUIRA_INLINE constexpr U select(bool condition, U if_true, U if_false) noexcept {
#ifdef __GNUC__
  return __builtin_expect_with_probability(condition, 1, 0.5) ? if_true : if_false;
#else
  return condition ? if_true : if_false;
#endif
}

GUIRA_INLINE void prefetch([[maybe_unused]] const void* address) noexcept {
#ifdef __GNUC__
  __builtin_prefetch(address);
#endif
}

// The result of the addition need not be inside any object.
GUIRA_INLINE void prefetch_beyond(const volatile void* address, std::size_t bytes) noexcept {
  // NOLINTNEXTLINE(performance-no-int-to-ptr): never read
  prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(address) + bytes));
}

// Tells the processor that this is a spin loop.
GUIRA_INLINE void pause_processor() noexcept {
#if defined(__GNUC__) && defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__GNUC__) && defined(__aarch64__)
  __asm__ __volatile__("yield");
#endif
}

// XORs `bits` with the thread pointer, an even number that differs from thread to thread. On platforms other
// than those below it returns `bits` unchanged. The pointer is read afresh each time, whereas a compiler may
// cache a thread-local variable's address across a call during which a fiber changes thread.
GUIRA_INLINE std::uintptr_t xor_thread_pointer(std::uintptr_t bits) noexcept {
#if defined(__GNUC__) && defined(__linux__) && defined(__x86_64__)
  __asm__ __volatile__("xor {%%fs:0, %0|%0, QWORD PTR fs:0}" : "+r"(bits) : : "cc");
#elif defined(__GNUC__) && defined(__linux__) && defined(__aarch64__)
  std::uintptr_t pointer = 0;
  __asm__ __volatile__("mrs %0, tpidr_el0" : "=r"(pointer));
  bits ^= pointer;
#endif
  return bits;
}

[[noreturn]] GUIRA_INLINE void unreachable() noexcept {
#ifdef __GNUC__
  __builtin_unreachable();
#else
  std::abort();
#endif
}

}  // namespace guira::detail
