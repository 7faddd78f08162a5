// A reference to a callback, so that the code which calls it is compiled only once. C++26 has its own.
#pragma once

#include <memory>

#include <guira/detail/platform/compiler.hpp>

namespace guira::detail {

template <class Signature>
class function_ref;

template <class Result, class... Args>
class function_ref<Result(Args...)> {
 public:
  template <std::invocable<Args...> F>
  function_ref(const F& f) noexcept
      : f_(std::addressof(f)), call_([](const void* erased, Args... args) -> Result {
          return (*static_cast<const F*>(erased))(std::forward<Args>(args)...);
        }) {}

  Result operator()(Args... args) const { return call_(f_, std::forward<Args>(args)...); }

 private:
  const void* f_;
  Result (*call_)(const void*, Args...);
};

}  // namespace guira::detail
