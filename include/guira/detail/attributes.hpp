#pragma once

// Forcing it where the compiler inlines nothing else, as at -O0, would only make a debug build slow to
// compile.
#ifdef __NO_INLINE__
#define GUIRA_INLINE inline
#else
#define GUIRA_INLINE [[gnu::always_inline]] inline
#endif
#define GUIRA_NOINLINE [[gnu::noinline]]
#define GUIRA_COLD [[gnu::noinline, gnu::cold]]

// One definition for the whole process, even where a shared library hides its symbols.
#define GUIRA_SHARED __attribute__((visibility("default")))
