#include "report.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>

namespace guira::lab {

std::string report::text(double number) {
  if (std::isnan(number)) return "";
  std::array<char, 32> digits{};
  const bool large = std::abs(number) >= 1e4 && std::abs(number) < 1e20;
  std::snprintf(digits.data(), digits.size(), large ? "%.0f" : "%.4g", number);
  return digits.data();
}

std::string report::as_csv() const {
  std::string out;
  const auto append = [&](const std::vector<std::string>& row) {
    for (const std::string& cell : row) out.append(cell).push_back(',');
    out.back() = '\n';
  };
  append(columns);
  std::for_each(rows.begin(), rows.end(), append);
  return out;
}

std::string report::as_table() const {
  std::vector<std::size_t> widths;
  for (std::size_t column = 0; column < columns.size(); ++column) {
    widths.push_back(columns[column].size());
    for (const auto& row : rows) widths.back() = std::max(widths.back(), row[column].size());
  }
  std::string out;
  const auto append = [&](const std::vector<std::string>& row) {
    for (std::size_t column = 0; column < row.size(); ++column) {
      out.append(widths[column] - row[column].size() + (column == 0 ? 0 : 2), ' ').append(row[column]);
    }
    out.push_back('\n');
  };
  append(columns);
  std::for_each(rows.begin(), rows.end(), append);
  return out;
}

}  // namespace guira::lab
