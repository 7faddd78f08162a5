// The result of an experiment: named columns of text.
#pragma once

#include <concepts>
#include <string>
#include <vector>

namespace guira::lab {

struct report {
  std::vector<std::string> columns;
  std::vector<std::vector<std::string>> rows;

  template <class... Cells>
  void add(const Cells&... cells) {
    rows.push_back({text(cells)...});
  }

  std::string as_csv() const;
  std::string as_table() const;

  static std::string text(std::integral auto number) { return std::to_string(number); }
  // Four significant digits; a NaN, for "not known", leaves its cell empty.
  static std::string text(double number);
  static std::string text(const std::string& words) { return words; }
};

}  // namespace guira::lab
