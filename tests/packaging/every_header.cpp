// Instantiates the main templates of the public headers. scripts/test-packaging builds and runs it with each
// supported compiler, standard library and standard.
#include <guira/cache.hpp>
#include <guira/compat/libcuckoo.hpp>
#include <guira/map.hpp>
#include <guira/set.hpp>
#include <guira/tbb.hpp>

#include <iostream>
#include <string>
#include <utility>
#include <vector>

namespace {

bool map_works() {
  guira::map<int, int> map;
  guira::parallel_insert(map, std::vector<std::pair<int, int>>{{1, 1}, {2, 2}, {3, 3}});
  guira::parallel_erase_if(map, [](int key, int) { return key == 3; });
  map.update_each([](int, int& value) { value *= 10; });
  map.compute(1, [](auto& entry) { entry.emplace(*entry + 1); });
  map.shrink_to_fit();

  int sum = 0;
  const auto copy = map;
  copy.find_batch(std::vector{1, 2, 3}, [&](std::size_t, int value) { sum += value; });
  copy.for_each([&](int, int value) { sum += value; });
  for (const auto& entry : map.lock_all()) sum += entry.second;
  return sum == 3 * 31;
}

bool set_works() {
  guira::pmr::set<std::pmr::string> set;
  return set.insert("a") && set.contains("a") && set.erase("a");
}

bool cache_works() {
  guira::cache<int, int> cache(10);
  return cache.put(1, 1) && cache.find(1) == 1 && cache.find_or_load(2, [] { return 2; }) == 2;
}

bool compat_works() {
  guira::compat::cuckoohash_map<int, int> table{{1, 1}};
  for (auto& entry : table.lock_table()) ++entry.second;
  return table.find(1) == 2;
}

}  // namespace

int main() {
  if (map_works() && set_works() && cache_works() && compat_works()) return 0;
  std::cerr << "wrong result\n";
  return 1;
}
