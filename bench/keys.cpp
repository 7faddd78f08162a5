#include "keys.hpp"

#include <algorithm>
#include <cmath>

namespace guira::bench {

string_keys::string_keys(std::uint64_t ids) : text_(ids / lengths + longest, '\0') {
  random_bits random(0);
  for (char& byte : text_) byte = static_cast<char>(random.below(256));
}

// Rejection-inversion (Hörmann and Derflinger): invert the area under x^-s, round, and reject the sliver
// by which a rank's strip exceeds its weight. It is exact, and needs no table.
std::vector<std::uint32_t> zipf_ranks(std::uint32_t bound, std::size_t draws) {
  constexpr double skew = 0.99;
  const auto weight = [](double x) { return std::pow(x, -skew); };
  const auto area = [](double x) { return std::pow(x, 1 - skew) / (1 - skew); };
  const auto inverse_area = [](double a) { return std::pow(a * (1 - skew), 1 / (1 - skew)); };
  const double lowest = area(1.5) - weight(1);
  const double highest = area(bound + 0.5);
  const double surely_accepted = 2 - inverse_area(area(2.5) - weight(2));

  random_bits random(bound);
  std::vector<std::uint32_t> ranks;
  ranks.reserve(draws);
  while (ranks.size() < draws) {
    const double a = lowest + (highest - lowest) * static_cast<double>(random.next()) * 0x1p-64;
    const double x = inverse_area(a);
    const double rank = std::clamp<double>(std::round(x), 1, bound);
    if (rank - x <= surely_accepted || a >= area(rank + 0.5) - weight(rank)) {
      ranks.push_back(static_cast<std::uint32_t>(rank) - 1);
    }
  }
  return ranks;
}

}  // namespace guira::bench
