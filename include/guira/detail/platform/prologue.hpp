// Each public header begins with this file and ends with epilogue.hpp. Neither has an include guard.

// The next two checks include a file that does not exist, which stops the compiler. After #error it would go
// on to report hundreds more errors.
#if __cplusplus < 202002L && !(defined(_MSVC_LANG) && _MSVC_LANG >= 202002L)
#include "guira: needs C++20 or later. Compile with -std=c++20"
#endif

#if (defined(__SIZEOF_POINTER__) && __SIZEOF_POINTER__ < 8) || (defined(_WIN32) && !defined(_WIN64))
#include "guira: needs a 64-bit target, and this build is 32-bit"
#endif

// Macros of <windows.h>, X11, Qt, <termios.h> and <term.h> whose names guira or its dependencies use.
#pragma push_macro("min")
#pragma push_macro("max")
#pragma push_macro("index")
#pragma push_macro("slots")
#pragma push_macro("emit")
#pragma push_macro("B0")
#pragma push_macro("lines")
#undef min
#undef max
#undef index
#undef slots
#undef emit
#undef B0
#undef lines

// Any local name in guira may shadow one of the user's globals.
#ifdef __GNUC__
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wshadow"
#endif

#ifdef _MSC_VER
#pragma warning(push)
#pragma warning(disable : 4146 4324)  // negating an unsigned number; padding for alignas
#endif
