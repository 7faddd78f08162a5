#pragma once

#define GUIRA_INLINE [[gnu::always_inline]] inline
#define GUIRA_NOINLINE [[gnu::noinline]]
#define GUIRA_COLD [[gnu::noinline, gnu::cold]]

// One definition for the whole process, even where a shared library hides its symbols.
#define GUIRA_SHARED __attribute__((visibility("default")))
