#include "visit_twice.hpp"

void guira::test::visit_twice(const map<int, int>& table, const std::function<void()>& between,
                              const std::function<void()>& in_second) {
  table.visit(1, [](int) {});
  between();
  table.visit(1, [&](int) { in_second(); });
}

void guira::test::fill(map<int, int>& table, int count) {
  for (int key = 0; key < count; ++key) table.insert(key, key);
}
