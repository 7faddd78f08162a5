// The atomics of the inline paths. libstdc++'s load() and store() check their orderings, and GCC carries
// those checks through every level of forced inlining, which makes a map slow to compile. These have none.
#pragma once

#include <atomic>

#include <guira/detail/platform/compiler.hpp>

namespace guira::detail {

inline constexpr auto relaxed = std::memory_order_relaxed;
inline constexpr auto acquire = std::memory_order_acquire;
inline constexpr auto release = std::memory_order_release;
inline constexpr auto seq_cst = std::memory_order_seq_cst;

// Its constructor writes nothing, so making an array of them touches no page.
template <class U>
struct uninitialised_atomic {
#ifdef __GNUC__
  GUIRA_INLINE U load(std::memory_order order) const noexcept { return __atomic_load_n(&value, int(order)); }
  GUIRA_INLINE void store(U next, std::memory_order order) noexcept {
    __atomic_store_n(&value, next, int(order));
  }
#else
  U load(std::memory_order order) const noexcept {
    return std::atomic_ref(const_cast<U&>(value)).load(order);
  }
  void store(U next, std::memory_order order) noexcept { std::atomic_ref(value).store(next, order); }
#endif

  U value;
};

template <class U>
struct lean_atomic : std::atomic<U> {
  using std::atomic<U>::atomic;

#ifdef __GNUC__
  GUIRA_INLINE U load(std::memory_order order) const noexcept {
    return __atomic_load_n(reinterpret_cast<const U*>(this), int(order));
  }
  GUIRA_INLINE void store(U next, std::memory_order order) noexcept {
    __atomic_store_n(reinterpret_cast<U*>(this), next, int(order));
  }
#endif
};

}  // namespace guira::detail
