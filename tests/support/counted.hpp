// Values that keep count of how many of them are alive.
#pragma once

#include <atomic>
#include <cstdint>

#include "support/fuse.hpp"

namespace guira::test {

// Has no default constructor. Every constructor burns `construction`, the move only if MoveCanThrow.
template <bool MoveCanThrow>
class basic_counted {
 public:
  static inline fuse construction;

  static long alive() { return alive_.load(std::memory_order_relaxed); }

  explicit basic_counted(std::uint64_t number) : number_(number) {
    construction.burn();
    alive_.fetch_add(1, std::memory_order_relaxed);
  }

  basic_counted(const basic_counted& other) : basic_counted(other.number_) {}

  // NOLINTNEXTLINE(performance-noexcept-move-constructor): a move that throws is what is being tested.
  basic_counted(basic_counted&& other) noexcept(!MoveCanThrow) : number_(other.number_) {
    if constexpr (MoveCanThrow) construction.burn();
    other.number_ = moved_from;
    alive_.fetch_add(1, std::memory_order_relaxed);
  }

  basic_counted& operator=(const basic_counted&) = default;

  ~basic_counted() { alive_.fetch_sub(1, std::memory_order_relaxed); }

  [[nodiscard]] std::uint64_t number() const { return number_; }

  bool operator==(const basic_counted&) const = default;

 private:
  static constexpr std::uint64_t moved_from = ~std::uint64_t{0};
  static inline std::atomic<long> alive_{0};

  std::uint64_t number_;
};

using counted = basic_counted<false>;
using fragile = basic_counted<true>;

}  // namespace guira::test
