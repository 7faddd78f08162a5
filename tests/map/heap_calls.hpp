#pragma once

#include <cstddef>

namespace guira::test {

// Counts this thread's calls of the global operator new, which heap_calls.cpp replaces.
class heap_calls {
 public:
  [[nodiscard]] std::size_t count() const { return total() - start_; }

 private:
  static std::size_t total();

  std::size_t start_ = total();
};

}  // namespace guira::test
