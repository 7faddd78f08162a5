// Built with many warnings and with no exceptions, after the macros of <windows.h>, X11, Qt and terminals.
// An argument names an error for it to meet, which must end it with the message.
#ifdef _WIN32
#include <windows.h>
#elif __has_include(<X11/Xlib.h>)
#include <X11/Xlib.h>
#include <X11/Xos.h>
#include <X11/Xutil.h>
#endif
#if __has_include(<termios.h>)
#include <termios.h>
#endif

// The standard headers that the macros below would break are none of guira's business.
#include <string>

#undef min
#undef max
#define min(a, b) (((a) < (b)) ? (a) : (b))
#define max(a, b) (((a) > (b)) ? (a) : (b))
#ifndef _WIN32
#define near
#define far
#define small char
#define interface struct
#endif
#define lines cur_term->numbers[2]
#define slots
#define signals public
#define emit
#define forever for (;;)
#define foreach(variable, container) for (variable : (container))  // NOLINT(bugprone-macro-parentheses)

#include "host/tour.hpp"

// Names that guira's templates have for their own variables.
extern int hash, key, found;

struct widget {
 public slots:
  static int larger(int a, int b) { return max(a, b); }
};

static void meet(const std::string& error) {
  guira::map<int, int> table(
      guira::options{.capacity = 1, .fixed = error == "full", .max_load_factor = error == "load" ? 2 : 0.5});
  for (int entry = 0; entry < 100; ++entry) table.insert(entry, entry);
  if (error == "reenter") table.visit(1, [&](int) { table.erase(1); });
  if (error == "length") table.reserve(~std::size_t{0});
}

int main(int count, char** arguments) {
  if (count > 1) meet(arguments[1]);
  return guira::test::tour() && widget::larger(1, 2) == 2 ? 0 : 1;
}
