#include "host/plugin.hpp"

#include "host/tour.hpp"

namespace guira::test {
namespace {

plugin_tables* make() {
  auto* const made = new plugin_tables;
  made->numbers.insert(1, 1);
  made->texts.insert("1", "one");
  made->recent.put("1", 1);
  // From now on this bucket's readers announce themselves outside the table.
  for (int read = 0; read < 100; ++read) made->texts.visit("1", [](const std::string&) {});
  return made;
}

void inside_visit(const map<int, int>& table, void (*callback)(const map<int, int>&)) {
  table.visit(1, [&](int) { callback(table); });
}

// Older than all that the first map sets up, and so destroyed later.
struct last_words {
  ~last_words() {
    for (int count = 0; count < maps; ++count) map<int, int>().insert(1, 1);
  }

  int maps = 0;
} at_unloading;

}  // namespace

#ifdef _WIN32
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED
#endif

extern "C" EXPORTED plugin_calls* guira_test_plugin() {
  static plugin_calls calls{tour, make, inside_visit, is_refused, &at_unloading.maps};
  return &calls;
}

}  // namespace guira::test
