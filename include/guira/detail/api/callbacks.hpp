// What a callback does with its arguments and its result, as far as its type shows.
#pragma once

#include <functional>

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
// them that is a mutable reference, and `with_value` gives it another type.
template <class Arg>
concept mutable_reference = std::is_lvalue_reference_v<Arg> && !std::is_const_v<std::remove_reference_t<Arg>>;

template <class Arg, class Value>
using with_value = std::conditional_t<mutable_reference<Arg>, Value, Arg>;

// How a callback takes the value. `unknown` includes every way that lets it write.
enum class taken { unknown, as_const, as_copy };

template <class F>
using signature_of = decltype(std::function(std::declval<F&>()));

template <class Signature, class... Args>
inline constexpr bool has_copy_parameter = false;
template <class Result, class... Params, class... Args>
  requires(sizeof...(Params) == sizeof...(Args))
inline constexpr bool has_copy_parameter<std::function<Result(Params...)>, Args...> =
    ((mutable_reference<Args> && !std::is_reference_v<Params>) || ...);

// Calling a generic lambda with other arguments would compile its body for them, which may be a hard error.
// So it is examined by overload resolution: it is given a rival overload, which wins every tie. The rival is
// chosen unless the lambda is the better match for some argument.
struct rival_won {};

template <class F, class... Params>
struct with_rival : F {
  using F::operator();
  rival_won operator()(Params...);
};

template <class Rivals, class... Args>
concept rival_wins = std::same_as<std::invoke_result_t<Rivals&, Args...>, rival_won>;

// Any other class may have private overloads, and then cannot be given a rival.
template <class F>
concept may_be_lambda = std::is_class_v<F> && !std::is_final_v<F> && !std::is_aggregate_v<F> &&
                        !std::is_polymorphic_v<F> && (std::is_empty_v<F> || !std::is_move_assignable_v<F>);

template <class F, class Result, class... Params>
concept has_overload = requires { static_cast<Result (F::*)(Params...)>(&F::operator()); } ||
                       requires { static_cast<Result (F::*)(Params...) const>(&F::operator()); };

template <class F, class T, class... Args>
  requires std::invocable<F&, Args...>
consteval taken how_taken() {
  if constexpr (requires { typename signature_of<F>; }) {
    if (!std::invocable<F&, with_value<Args, const T&>...>) return taken::unknown;
    return has_copy_parameter<signature_of<F>, Args...> ? taken::as_copy : taken::as_const;
  } else if constexpr (!may_be_lambda<F>) {
    using result = std::invoke_result_t<F&, Args...>;
    return has_overload<F, result, with_value<Args, T>...> ? taken::as_copy : taken::unknown;
  } else if constexpr (rival_wins<with_rival<F, with_value<Args, const T&>...>, Args...>) {
    if (!std::invocable<F&, with_value<Args, const T&>...>) return taken::unknown;
    // A const reference is a better match than a volatile one, and a copy is not.
    return rival_wins<with_rival<F, with_value<Args, const volatile T&>...>, Args...> ? taken::as_copy
                                                                                      : taken::as_const;
  } else {
    return taken::unknown;
  }
}

// A copy of such a value leads to the same object, which a callback may well change through it.
template <class T>
concept pointer_like = std::is_pointer_v<T> || requires { typename T::element_type; } ||
                       !std::same_as<std::unwrap_reference_t<T>, T>;

// A bool is more likely meant to say whether to stop or to erase, unless the values are bools too.
template <class Result, class T>
concept is_new_value = std::is_object_v<Result> && std::convertible_to<Result, T> &&
                       (!std::same_as<Result, bool> || std::same_as<T, bool>);

// Whether a callback that should change a T can change only its own copy, or returns the new value instead.
template <class F, class T, class... Args>
concept changes_a_copy =
    !std::is_const_v<T> && std::invocable<F&, Args...> &&
    ((how_taken<F, T, Args...>() == taken::as_copy && !pointer_like<T>) ||
     (how_taken<F, T, Args...>() == taken::as_const && is_new_value<std::invoke_result_t<F&, Args...>, T>));

template <class F, class T, class... Args>
concept loses_writes = changes_a_copy<std::remove_cvref_t<std::unwrap_ref_decay_t<F>>, T, Args...>;

// A function object such as std::plus<>, whose parameters show nothing.
template <class Combine, class T>
concept returns_the_result =
    requires { typename Combine::is_transparent; } && std::invocable<Combine&, const T&, T>;

}  // namespace guira::detail
