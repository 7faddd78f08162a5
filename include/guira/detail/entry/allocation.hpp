// Objects and arrays from the user's allocator.
#pragma once

#include <memory>
#include <memory_resource>

#include <guira/detail/platform/exceptions.hpp>

namespace guira::detail {

template <class Allocator>
concept allocator = requires(Allocator& source) { source.deallocate(source.allocate(1), 1); };

template <class Allocator, class U>
using rebound = typename std::allocator_traits<Allocator>::template rebind_alloc<U>;

// Whether an allocator has a destroy() that may do more than call the destructor.
template <class Allocator>
inline constexpr bool destroys_elements =
    requires(Allocator& source, typename Allocator::value_type* element) { source.destroy(element); };
template <class U>
inline constexpr bool destroys_elements<std::allocator<U>> = false;
template <class U>
inline constexpr bool destroys_elements<std::pmr::polymorphic_allocator<U>> = false;
template <class Scoped>
  requires requires { typename Scoped::outer_allocator_type; }
inline constexpr bool destroys_elements<Scoped> = destroys_elements<typename Scoped::outer_allocator_type>;

template <class U, allocator Allocator>
U* allocate(const Allocator& allocator, std::size_t count) {
  rebound<Allocator, U> source(allocator);
  return std::to_address(std::allocator_traits<decltype(source)>::allocate(source, count));
}

template <class U, allocator Allocator>
void deallocate(const Allocator& allocator, U* memory, std::size_t count) noexcept {
  rebound<Allocator, U> source(allocator);
  using traits = std::allocator_traits<decltype(source)>;
  traits::deallocate(source, std::pointer_traits<typename traits::pointer>::pointer_to(*memory), count);
}

template <class U, allocator Allocator, class... Args>
U* create(const Allocator& allocator, Args&&... args) {
  U* memory = allocate<U>(allocator, 1);
  GUIRA_TRY {
    rebound<Allocator, U> source(allocator);
    std::allocator_traits<decltype(source)>::construct(source, memory, std::forward<Args>(args)...);
  } GUIRA_CATCH(...) {
    deallocate(allocator, memory, 1);
    GUIRA_RETHROW;
  }
  return memory;
}

template <class U, allocator Allocator>
void dispose(const Allocator& allocator, U* object) noexcept {
  rebound<Allocator, U> source(allocator);
  std::allocator_traits<decltype(source)>::destroy(source, object);
  deallocate(allocator, object, 1);
}

}  // namespace guira::detail
