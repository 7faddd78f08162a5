// Tells what a callback of find_fn may do to the value. libcuckoo gives it a T& under an exclusive lock.
#pragma once

#include <concepts>
#include <type_traits>

namespace guira::detail {

// Declared only, for their result types.
template <class Result, class Parameter>
std::type_identity<Parameter> parameter_of(Result (*)(Parameter));
template <class Result, class Class, class Parameter>
std::type_identity<Parameter> parameter_of(Result (Class::*)(Parameter));
template <class Result, class Class, class Parameter>
std::type_identity<Parameter> parameter_of(Result (Class::*)(Parameter) const);

template <class Found, class Parameter = typename Found::type>
concept copy_or_const =
    !std::is_reference_v<Parameter> || std::is_const_v<std::remove_reference_t<Parameter>>;

// By its declaration, and not by a trial call with a const T&: for a generic lambda that writes, such a trial
// is an error. A callback with several overloads may write.
template <class F, class T>
concept only_reads = std::invocable<F&, T&> &&
                     (copy_or_const<decltype(detail::parameter_of(std::declval<F>()))> ||
                      copy_or_const<decltype(detail::parameter_of(&F::operator()))> ||
                      copy_or_const<decltype(detail::parameter_of(&F::template operator()<T>))>) &&
                     std::invocable<F&, const T&>;

}  // namespace guira::detail
