// Instantiates the main templates of every public header.
#define emit  // as Qt does; oneTBB has a function of that name
#include <guira/cereal.hpp>
#include <guira/tbb.hpp>

#include <array>
#include <sstream>
#include <utility>

#include <cereal/archives/binary.hpp>
#include <cereal/types/unordered_map.hpp>

#include "host/tour.hpp"

int main() {
  guira::map<int, int> table;
  guira::parallel_insert(table, std::array{std::pair{1, 1}, std::pair{2, 2}});
  const bool erased = guira::parallel_erase_if(table, [](int key, int) { return key == 2; }) == 1;
  guira::pmr::set<std::pmr::string> names;
  std::stringstream bytes;
  cereal::BinaryOutputArchive{bytes}(table);
  cereal::BinaryInputArchive{bytes}(table);
  return erased && table.size() == 1 && names.insert("a") && names.contains("a") && guira::test::tour() ? 0
                                                                                                        : 1;
}
