// What the plugin offers its host.
#pragma once

#include <guira/cache.hpp>
#include <guira/map.hpp>

#include <string>

namespace guira::test {

// Each has the key 1.
struct plugin_tables {
  map<int, int> numbers;
  map<std::string, std::string> texts;
  cache<std::string, int> recent{10};
};

struct plugin_calls {
  bool (*tour)();
  plugin_tables* (*make)();
  void (*inside_visit)(const map<int, int>&, void (*callback)(const map<int, int>&));
  bool (*is_refused)(const map<int, int>&);
  int* maps_at_unloading;  // how many a static destructor is to make
};

inline bool is_refused(const map<int, int>& table) {
  try {
    return !table.contains(1);
  } catch (const reentry_error&) {
    return true;
  }
}

}  // namespace guira::test
