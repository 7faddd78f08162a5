// The memory outside the table that a scan's callback is likely to read: a boxed entry, or what a value that
// is a pointer points to. Only the address is taken, and none of the user's code runs.
#pragma once

#include <concepts>
#include <memory>
#include <type_traits>

#include <guira/detail/storage/config.hpp>

namespace guira::detail {

template <class U>
inline constexpr bool is_smart_pointer = false;
template <class U>
inline constexpr bool is_smart_pointer<std::shared_ptr<U>> = true;
template <class U, class Deleter>
inline constexpr bool is_smart_pointer<std::unique_ptr<U, Deleter>> = true;

template <class U>
concept data_pointer = std::is_pointer_v<U> && std::convertible_to<U, const void*>;

template <class U>
concept smart_data_pointer = is_smart_pointer<U> && data_pointer<decltype(std::declval<const U&>().get())>;

template <class Config>
concept has_pointees = Config::boxed || data_pointer<typename Config::mapped_type> ||
                       smart_data_pointer<typename Config::mapped_type>;

// The slot's bucket must be held or shared.
template <has_pointees Config>
GUIRA_INLINE const void* pointee_of(typename Config::slot& occupied) noexcept {
  if constexpr (Config::boxed) {
    return occupied.load();
  } else if constexpr (data_pointer<typename Config::mapped_type>) {
    return (*occupied.load()).second;
  } else {
    return occupied.load()->second.get();
  }
}

}  // namespace guira::detail
