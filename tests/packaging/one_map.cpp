// The file whose compile time scripts/test-packaging compares: the same calls on guira and on libcuckoo.
#ifdef USE_LIBCUCKOO
#include <libcuckoo/cuckoohash_map.hh>
using int_map = libcuckoo::cuckoohash_map<int, int>;
#else
#include <guira/map.hpp>
using int_map = guira::map<int, int>;
#endif

int main(int count, char**) {
  int_map map;
  for (int key = 0; key < count; ++key) map.insert(key, key);
  map.upsert(count, [](int& value) { ++value; }, 1);
  map.erase(0);
  return map.contains(count) && map.size() == static_cast<unsigned>(count) ? 0 : 1;
}
