// A value that cannot move, and watches over its own lifetime and over who is inside it.
#pragma once

#include <atomic>
#include <cstddef>
#include <string>
#include <string_view>

#include "harness.hpp"

namespace stress {

// Its text is always its key, one or more times.
class witness {
 public:
  witness(std::string_view key, std::atomic<std::size_t>& alive) : text_(key), alive_(alive) {
    alive_.fetch_add(1, std::memory_order_relaxed);
  }
  witness(const witness&) = delete;
  witness& operator=(const witness&) = delete;
  ~witness() {
    require(inside_.load(std::memory_order_relaxed) == 0, "a value was destroyed under a callback");
    alive_.fetch_sub(1, std::memory_order_relaxed);
  }

  void read(std::string_view key) const {
    require(inside_.fetch_add(1, std::memory_order_relaxed) < writer, "a reader met a writer in ", key);
    for (std::string_view rest = text_; !rest.empty(); rest.remove_prefix(key.size())) {
      require(rest.starts_with(key), "key ", key, " holds ", text_);
    }
    inside_.fetch_sub(1, std::memory_order_relaxed);
  }

  void write(std::string_view key) {
    require(inside_.fetch_add(writer, std::memory_order_relaxed) == 0, "a writer was not alone in ", key);
    text_ = text_.size() < 4 * key.size() ? text_.append(key) : std::string(key);
    inside_.fetch_sub(writer, std::memory_order_relaxed);
  }

 private:
  static constexpr unsigned writer = 1 << 16;

  std::string text_;
  mutable std::atomic<unsigned> inside_{0};
  std::atomic<std::size_t>& alive_;
};

}  // namespace stress
