// The calls on a shared map that one build of part.cpp offers. Each build has other compiler flags.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <string>

namespace guira::test {

// Maps with each way to read an entry. Only part.cpp knows their types.
struct shared_maps;

struct part {
  std::string (*simd_target)();
  std::size_t (*size_of_maps)();
  std::shared_ptr<shared_maps> (*create)();
  // These three return for how many of the keys in [first, last) the call succeeded on every map.
  int (*insert)(shared_maps&, int first, int last);
  int (*find)(shared_maps&, int first, int last);
  int (*erase)(shared_maps&, int first, int last);
  void (*inside_update)(shared_maps&, int key, const std::function<void()>&);
  bool (*is_refused)(const std::function<void()>&);
};

[[gnu::visibility("default")]] part default_part();
[[gnu::visibility("default")]] part no_flag_part();
[[gnu::visibility("default")]] part extensions_part();
[[gnu::visibility("default")]] part avx2_part();
[[gnu::visibility("default")]] part native_part();

}  // namespace guira::test
