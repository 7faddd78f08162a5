#include "visit_twice.hpp"

void guira::test::visit_twice(const map<int, int>& table, const std::function<void()>& between,
                              const std::function<void()>& in_second) {
  table.visit(1, [](int) {});
  between();
  table.visit(1, [&](int) { in_second(); });
}
