// For a header that includes a library, and then puts that library's macros back as they were.
#pragma once

#include <guira/detail/platform/compiler.hpp>

#define GUIRA_SAVE_MACRO(name) GUIRA_PRAGMA(push_macro(#name))
#define GUIRA_RESTORE_MACRO(name) GUIRA_PRAGMA(pop_macro(#name))
