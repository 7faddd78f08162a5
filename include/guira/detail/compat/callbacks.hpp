// Detects whether a callback of find_fn only reads the value, and so can run under a shared lock. libcuckoo
// passes every such callback a T& under an exclusive lock, so some of them write.
//
// For a callback with one signature, it is enough to test whether it accepts a const T&. In a generic lambda
// that writes, that test would be a hard error. So a generic or overloaded callback is tested by overload
// resolution. with_surrogate adds a competing candidate, a conversion to a function pointer that takes T&,
// and is called with a T&. The callback is the better match for the object argument, so it wins unless it is
// the worse match for the T&, which means that it takes a const T&. In that case the call is ambiguous.
#pragma once

#include <concepts>
#include <type_traits>

namespace guira::detail {

template <class F, class T>
struct with_surrogate : F {
  using surrogate = void(T&);
  operator surrogate*() const;
};

template <class F>
concept has_one_signature = !std::is_class_v<F> || requires { &F::operator(); };

template <class F, class T>
concept takes_copy = requires { static_cast<void (F::*)(T) const>(&F::operator()); } ||
                     requires { static_cast<void (F::*)(T)>(&F::operator()); };

template <class F, class T>
concept takes_const = !std::is_final_v<F> && !std::invocable<with_surrogate<F, T>&, T&>;

template <class F, class T>
concept only_reads =
    (has_one_signature<F> || takes_const<F, T> || takes_copy<F, T>) && std::invocable<F&, const T&>;

}  // namespace guira::detail
