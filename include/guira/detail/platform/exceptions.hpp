// Throwing and catching, in a form that also compiles where exceptions are turned off.
#pragma once

#include <cstdio>
#include <exception>

#include <guira/detail/platform/compiler.hpp>

#if defined(__cpp_exceptions) || defined(_CPPUNWIND)
#define GUIRA_HAS_EXCEPTIONS 1
#define GUIRA_TRY try
#define GUIRA_CATCH(caught) catch (caught)
#define GUIRA_RETHROW throw
#else
#define GUIRA_HAS_EXCEPTIONS 0
#define GUIRA_TRY if constexpr (true)
#define GUIRA_CATCH(caught) else
#define GUIRA_RETHROW std::abort()
#endif

namespace guira::detail {

// Throws an Error. Without exceptions, ends the program with its message.
template <std::derived_from<std::exception> Error, class... Args>
[[noreturn]] GUIRA_COLD void fail(const Args&... args) {
#if GUIRA_HAS_EXCEPTIONS
  throw Error(args...);
#else
  std::fprintf(stderr, "%s\n", Error(args...).what());
  std::abort();
#endif
}

// Call only while an exception is being handled.
inline const char* message_of_exception() noexcept {
#if GUIRA_HAS_EXCEPTIONS
  try {
    throw;
  } catch (const std::exception& error) {
    return error.what();
  } catch (...) {  // NOLINT(bugprone-empty-catch): it has no message
  }
#endif
  return "an unknown exception";
}

// Calls f() at the end of its scope, however that is left.
template <std::invocable F>
class scope_exit {
 public:
  GUIRA_INLINE explicit scope_exit(F f) noexcept : f_(f) {}
  scope_exit(const scope_exit&) = delete;
  GUIRA_INLINE ~scope_exit() { f_(); }

 private:
  F f_;
};

}  // namespace guira::detail
