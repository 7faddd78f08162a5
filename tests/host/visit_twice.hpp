// In a shared library of its own, which is optimised.
#pragma once

#include <guira/map.hpp>

#include <functional>

namespace guira::test {

void visit_twice(const map<int, int>& table, const std::function<void()>& between,
                 const std::function<void()>& in_second);

void fill(map<int, int>& table, int count);

}  // namespace guira::test
