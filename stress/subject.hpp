// A map under test, seen through numbers: one workload then serves every key and value type, and is
// compiled once. Each stored value carries a checksum of itself and its key, verified whenever it is read.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>

#include <guira/options.hpp>

#include "calls.hpp"

namespace stress {

// Keys with this bit share three hash values between them.
inline constexpr std::uint64_t colliding_bit = std::uint64_t{1} << 63;

enum class scan_kind { for_each, update_each, erase_if, lock_all, copy };

struct subject_options {
  std::size_t fixed_slots = 0;  // zero: a growing map, empty at first
  std::uint64_t seed = 0;
};

class subject {
 public:
  // True chooses the entry: update_each adds one to it, and erase_if erases it.
  using scanner = std::function<bool(std::uint64_t key, content value)>;

  virtual ~subject() = default;

  // `value` is what the call stores, if it stores anything.
  virtual outcome apply(call what, std::uint64_t key, content value) = 0;
  virtual void find_batch(std::span<const std::uint64_t> keys, std::span<content> found) = 0;
  virtual void scan(scan_kind kind, const scanner& choose) = 0;
  virtual void reserve(std::size_t entries) = 0;
  virtual void shrink_to_fit() = 0;
  virtual std::size_t size() const = 0;
  virtual std::size_t slot_count() const = 0;
  virtual guira::statistics stats() const = 0;
};

using subject_maker = std::function<std::unique_ptr<subject>(const subject_options&)>;

// 8-byte keys and values, read without locks.
std::unique_ptr<subject> make_narrow_subject(const subject_options& options);
// 8-byte keys and 24-byte values, the most that is read without locks, and so the easiest to tear.
std::unique_ptr<subject> make_wide_subject(const subject_options& options);
// Strings for both, short and long, read under locks.
std::unique_ptr<subject> make_locked_subject(const subject_options& options);
// 8-byte keys with such strings as values. No hash is stored, so keys are hashed under locks.
std::unique_ptr<subject> make_unhashed_subject(const subject_options& options);

}  // namespace stress
