// Uses threads, a string key (xxHash) and the probe (Highway), and prints the probe's instruction set.
#include <guira/map.hpp>

#include <iostream>
#include <string>
#include <thread>

int main() {
  constexpr int rounds = 1000;
  guira::map<std::string, int> counts;
  const auto count = [&] {
    for (int i = 0; i < rounds; ++i) counts.upsert("calls", [](int& n) { ++n; }, 1);
  };
  std::thread other(count);
  count();
  other.join();

  std::cout << guira::simd_target() << '\n';
  return counts.find("calls") == 2 * rounds ? 0 : 1;
}
