// Fills tables of every layout, for printers_test.py to look at from inside stop_here().
#include <guira/cache.hpp>
#include <guira/compat/libcuckoo.hpp>
#include <guira/map.hpp>
#include <guira/set.hpp>

#include <array>
#include <chrono>
#include <cstddef>
#include <string>

struct constant_hash {
  std::size_t operator()(int /*key*/) const { return 1; }
};

struct large {
  int number;
  std::array<char, 300> padding{};
};

void stop_here() {}

int main() {
  const guira::map<int, int> empty;
  guira::map<int, int> grown, shrunk, reserved(777);
  guira::map<int, int, constant_hash> spilled;
  for (int key = 0; key < 20'000; ++key) grown.insert(key, -key);
  for (int key = 0; key < 500; ++key) reserved.insert(key, -key);
  for (int key = 0; key < 50; ++key) spilled.insert(key, -key);
  shrunk = grown;
  shrunk.erase_if([](int key, int) { return key >= 333; });
  shrunk.shrink_to_fit();

  const guira::map<std::string, std::string> texts{{"a", "one"}, {"b", "two"}};
  const auto& reference = texts;
  const guira::map<int, large> boxed{{7, {42}}};
  const guira::set<std::string> names{"ann", "bob"};
  const guira::compat::cuckoohash_map<int, int> old{{0, 0}, {1, -1}};

  guira::cache<std::string, std::string> recent(10);
  recent.put("a", "one");
  recent.put("b", "two", std::chrono::hours(1));
  recent.find_or_load("c", [] { return stop_here(), std::string("three"); });
  return empty.empty() && !reference.empty() ? 0 : 1;
}
