// What a callback does with its arguments and its result, as far as its type shows.
#pragma once

#include <concepts>
#include <functional>
#include <type_traits>
#include <utility>

#include <guira/detail/platform/compiler.hpp>

namespace guira::detail {

// Calls a scan's callback, and returns whether the scan should go on. Only a result of type bool can stop it.
template <class F, class... Args>
GUIRA_INLINE bool goes_on(F& f, Args&... args) {
  if constexpr (std::is_void_v<std::invoke_result_t<F&, Args&...>>) {
    f(args...);
    return true;
  } else if constexpr (std::same_as<std::remove_cvref_t<std::invoke_result_t<F&, Args&...>>, bool>) {
    return f(args...);
  } else {
    static_cast<void>(f(args...));  // such as the sum in `return total += value;`, which may well be zero
    return true;
  }
}

// In the rest of this file, Args are the types with which a callback is called. The value is the one among
// them that is a mutable reference.
template <class Arg>
concept mutable_reference = std::is_lvalue_reference_v<Arg> && !std::is_const_v<std::remove_reference_t<Arg>>;

template <class Arg>
using made_const = std::conditional_t<mutable_reference<Arg>, const std::remove_reference_t<Arg>&, Arg>;
template <class Arg>
using made_volatile =
    std::conditional_t<mutable_reference<Arg>, const volatile std::remove_reference_t<Arg>&, Arg>;

// Calling a generic lambda with other arguments would compile its body for them, which may be a hard error.
// So such a callback is examined by overload resolution: it is given a rival overload, which wins every tie.
// The rival is chosen unless the callback is the better match for some argument.
struct rival_won {};

template <class F, class... Params>
struct with_rival : F {
  using F::operator();
  rival_won operator()(Params...);
};

template <class Rivals, class... Args>
concept rival_wins = std::same_as<std::invoke_result_t<Rivals&, Args...>, rival_won>;

// The rival cannot be added to a final class, nor to one that hides some of its overloads, as a visitor with
// virtual calls may.
template <class F>
concept can_have_rival = std::is_class_v<F> && !std::is_final_v<F> && !std::is_polymorphic_v<F>;

// For a callback that has only one signature.
template <class F>
using signature_of = decltype(std::function(std::declval<F&>()));

template <class Signature, class... Args>
inline constexpr bool has_copy_parameter = false;
template <class Result, class... Params, class... Args>
  requires(sizeof...(Params) == sizeof...(Args))
inline constexpr bool has_copy_parameter<std::function<Result(Params...)>, Args...> =
    ((mutable_reference<Args> && !std::is_reference_v<Params>) || ...);

template <class F>
concept has_known_signature = requires { typename signature_of<F>; };

// Whether f can be given a const value, and would not prefer a mutable one.
template <class F, class... Args>
concept cannot_write = (has_known_signature<F> ||
                        (can_have_rival<F> && rival_wins<with_rival<F, made_const<Args>...>, Args...>)) &&
                       std::invocable<F&, made_const<Args>...>;

// Of a callback that cannot write: whether its parameter is a copy of the value, and not a const reference.
template <class F, class... Args>
concept gets_copy = has_copy_parameter<signature_of<F>, Args...> ||
                    (!has_known_signature<F> && rival_wins<with_rival<F, made_volatile<Args>...>, Args...>);

// A copy of such a value leads to the same object, which a callback may well change through it.
template <class T>
concept pointer_like = std::is_pointer_v<T> || requires { typename T::element_type; } ||
                       !std::same_as<std::unwrap_reference_t<T>, T>;

// A bool may be meant for the caller, which it tells whether to stop or to erase.
template <class Result, class T>
concept is_new_value =
    std::is_object_v<Result> && !std::same_as<Result, bool> && std::convertible_to<Result, T>;

// Whether a callback that should change a T can change only its own copy, or returns the new value instead.
template <class F, class T, class... Args>
concept changes_a_copy =
    !std::is_const_v<T> && !pointer_like<T> && std::invocable<F&, Args...> && cannot_write<F, Args...> &&
    (gets_copy<F, Args...> || is_new_value<std::invoke_result_t<F&, Args...>, T>);

template <class F, class T, class... Args>
concept loses_writes = changes_a_copy<std::remove_cvref_t<std::unwrap_ref_decay_t<F>>, T, Args...>;

}  // namespace guira::detail
