// Tells whether a callback of find_fn only reads the value. libcuckoo gives it a T& under an exclusive lock.
//
// A trial call with a const T& would be an error in a generic lambda that writes. So the callback is set
// against a rival that takes a const T&, and both are offered a T&. It wins only if it takes that as it is.
#pragma once

#include <concepts>
#include <type_traits>

namespace guira::detail {

struct rival_won {};

// The rival is as const as the callback, so that the argument alone decides.
template <class F, class T, bool IsConst = std::invocable<const F&, T&>>
struct with_rival : F {
  using F::operator();
  rival_won operator()(const T&) const;
};
template <class F, class T>
struct with_rival<F, T, false> : F {
  using F::operator();
  rival_won operator()(const T&);
};

template <class F, class T>
concept beats_rival = std::invocable<with_rival<F, T>&, T&> &&
                      !std::same_as<std::invoke_result_t<with_rival<F, T>&, T&>, rival_won>;

// Where it has one, the name is ambiguous beside another base's.
struct any_callback {
  void operator()();
};
template <class F>
struct beside_another : F, any_callback {};
template <class F>
concept has_call_operator = !requires { &beside_another<F>::operator(); };

template <class F, class T>
concept only_reads =
    (!std::is_class_v<F> || (!std::is_final_v<F> && has_call_operator<F> && !beats_rival<F, T>)) &&
    std::invocable<F&, const T&>;

}  // namespace guira::detail
