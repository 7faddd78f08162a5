// Gives each distinct string a small number. Threads that meet a new string together all get the same
// number, and no number is skipped, because find_or_insert runs its callback once for each key.
#include <guira/map.hpp>

#include <atomic>
#include <cstdint>
#include <iostream>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

class interner {
 public:
  std::uint32_t id_of(std::string_view text) {
    return ids_.find_or_insert(text, [this] { return next_id_++; });
  }

  std::uint32_t ids_given() const { return next_id_; }

 private:
  guira::map<std::string, std::uint32_t> ids_;
  std::atomic<std::uint32_t> next_id_ = 0;
};

int main() {
  constexpr std::uint32_t name_count = 10'000;

  interner names;
  const auto intern_all = [&](std::vector<std::uint32_t>& ids) {
    for (std::uint32_t i = 0; i < name_count; ++i) ids.push_back(names.id_of("name" + std::to_string(i)));
  };
  std::vector<std::uint32_t> mine;
  std::vector<std::uint32_t> theirs;
  std::thread other([&] { intern_all(theirs); });
  intern_all(mine);
  other.join();

  std::cout << 2 * name_count << " calls gave " << names.ids_given() << " numbers\n";
  return mine == theirs && names.ids_given() == name_count ? 0 : 1;
}
