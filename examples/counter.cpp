// Several threads count events by name. Each has an accumulator, which adds up its own counts before they
// reach the map.
#include <guira/map.hpp>

#include <array>
#include <cstddef>
#include <iostream>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

int main() {
  constexpr std::array<std::string_view, 4> events{"open", "read", "read", "close"};
  constexpr std::size_t thread_count = 4;
  constexpr std::size_t rounds = 10'000;

  guira::map<std::string, std::size_t> counts;
  const auto count_events = [&] {
    auto own = counts.accumulator();  // its destructor writes what is left
    for (std::size_t round = 0; round < rounds; ++round) {
      // A std::string is built only when the name is new.
      for (std::string_view event : events) own.add(event, 1U);
    }
  };
  std::vector<std::thread> threads(thread_count);
  for (std::thread& thread : threads) thread = std::thread(count_events);
  for (std::thread& thread : threads) thread.join();

  counts.for_each(
      [](const std::string& event, std::size_t count) { std::cout << event << ' ' << count << '\n'; });
  return counts.size() == 3 && counts.find("read") == 2 * thread_count * rounds ? 0 : 1;
}
