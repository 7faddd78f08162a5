#include "part.hpp"

#include <array>

#include <guira/map.hpp>

namespace guira::test {

// The standard library takes this for an integer only where the compiler's extensions are on.
__extension__ using wide = __int128;

struct shared_maps {
  map<wide, int> wide_numbers;
  map<std::array<wide, 1>, int> wide_arrays;
  map<int, int> numbers;
  map<std::string, int> texts;
};

namespace {

// Lengths up to 400 reach each of xxHash's code paths, the vectorised one among them.
std::string text_of(int key) {
  return std::to_string(key) + std::string(static_cast<std::size_t>(key % 400), 'x');
}

template <auto Call>
int count_successes(shared_maps& maps, int first, int last) {
  int successes = 0;
  for (int key = first; key < last; ++key) {
    const wide high = wide{key} << 64;
    // `numbers` comes first, so that a call from inside_update() is refused before it changes anything.
    successes += Call(maps.numbers, key, key) && Call(maps.texts, text_of(key), key) &&
                 Call(maps.wide_numbers, high, key) && Call(maps.wide_arrays, std::array{high}, key);
  }
  return successes;
}

constexpr auto insert = [](auto& table, const auto& key, int value) { return table.insert(key, value); };
constexpr auto find = [](auto& table, const auto& key, int value) { return table.find(key) == value; };
constexpr auto erase = [](auto& table, const auto& key, int) { return table.erase(key); };

bool is_refused(const std::function<void()>& call) {
  try {
    call();
  } catch (const reentry_error&) {
    return true;
  }
  return false;
}

}  // namespace

part GUIRA_PART() {
  return {
      .simd_target = [] { return std::string(simd_target()); },
      .size_of_maps = [] { return sizeof(shared_maps); },
      .create = [] { return std::make_shared<shared_maps>(); },
      .insert = count_successes<insert>,
      .find = count_successes<find>,
      .erase = count_successes<erase>,
      .inside_update =
          [](shared_maps& maps, int key, const std::function<void()>& call) {
            maps.numbers.update(key, [&](int&) { call(); });
          },
      .is_refused = is_refused,
  };
}

}  // namespace guira::test
