// Tells whether a callback of find_fn only reads the value. libcuckoo gives it a T& under an exclusive lock.
//
// A trial call with a const T& settles it, but would be an error in a generic lambda that writes. So a
// callback with several forms is set against a rival that takes a T&, and both are offered one. The rival is
// reached by a conversion, so the callback wins unless it needs one too: to const. Then the call is
// ambiguous.
#pragma once

#include <concepts>
#include <type_traits>

namespace guira::detail {

template <class F, class T>
struct with_rival : F {
  using rival = void(T&);
  operator rival*() const;
};

template <class F>
concept has_one_form = !std::is_class_v<F> || requires { &F::operator(); };

template <class F, class T>
concept takes_copy = requires { static_cast<void (F::*)(T) const>(&F::operator()); } ||
                     requires { static_cast<void (F::*)(T)>(&F::operator()); };

template <class F, class T>
concept takes_const = !std::is_final_v<F> && !std::invocable<with_rival<F, T>&, T&>;

template <class F, class T>
concept only_reads =
    (has_one_form<F> || takes_const<F, T> || takes_copy<F, T>) && std::invocable<F&, const T&>;

}  // namespace guira::detail
