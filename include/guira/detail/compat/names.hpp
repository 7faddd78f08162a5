// libcuckoo's constants and exceptions, under libcuckoo's names.
#pragma once

#include <cstddef>
#include <exception>
#include <limits>

#include <guira/detail/platform/compiler.hpp>

namespace guira::compat {

inline constexpr std::size_t DEFAULT_SLOT_PER_BUCKET = 4;
inline constexpr std::size_t DEFAULT_SIZE = DEFAULT_SLOT_PER_BUCKET << 16;
inline constexpr double DEFAULT_MINIMUM_LOAD_FACTOR = 0.05;
inline constexpr std::size_t NO_MAXIMUM_HASHPOWER = std::numeric_limits<std::size_t>::max();

// The second argument of a two-argument upsert or uprase_fn callback.
enum class UpsertContext { NEWLY_INSERTED, ALREADY_EXISTED };

// Never thrown, since a poor hash only makes the table slow. It is here so that handlers compile.
class GUIRA_SHARED load_factor_too_low : public std::exception {
 public:
  explicit load_factor_too_low(double load) noexcept : load_(load) {}

  const char* what() const noexcept override {
    return "guira: the load factor is below minimum_load_factor()";
  }
  double load_factor() const noexcept { return load_; }

 private:
  double load_;
};

class GUIRA_SHARED maximum_hashpower_exceeded : public std::exception {
 public:
  explicit maximum_hashpower_exceeded(std::size_t wanted) noexcept : wanted_(wanted) {}

  const char* what() const noexcept override { return "guira: the table would outgrow maximum_hashpower()"; }
  std::size_t hashpower() const noexcept { return wanted_; }

 private:
  std::size_t wanted_;
};

}  // namespace guira::compat
