// An entry that neither of its buckets could take. It belongs to the bucket that covers its home position: it
// is written under that bucket's lock, and a lock-free read of it is validated against that bucket's version.
#pragma once

#include <cstdint>

#include <guira/detail/storage/config.hpp>

namespace guira::detail {

template <table_config Config>
class spilled_entry {
  template <class U>
  using atomic = typename Config::sync::template atomic<U>;

 public:
  typename Config::slot slot{};  // zeroed, since a reader may look between a claim and the first write

  // Pairs with claim() and release(): a reader that sees a change also sees the home bucket's lock.
  position home() const noexcept { return home_.load(acquire); }
  bool is_free() const noexcept { return home() == nobody; }

  // Kept for every type, so that the entry can move without a call to the user's hasher. Pairs with claim().
  mixed_hash hash() const noexcept { return {hash_.load(acquire)}; }

  // Tells apart the entries of the overflow area. It is zero in the stash.
  std::uint64_t serial() const noexcept { return serial_; }

  explicit spilled_entry(std::uint64_t serial = 0) noexcept : serial_(serial) {}

  // Returns false if the entry is already in use.
  bool claim(position home, mixed_hash hash) noexcept {
    position expected = nobody;
    // Pairs with release(): the previous owner has finished with the slot.
    if (!home_.compare_exchange_strong(expected, home, std::memory_order_acq_rel, relaxed)) return false;
    hash_.store(hash.bits, detail::release);
    return true;
  }

  void release() noexcept { home_.store(nobody, detail::release); }

 private:
  static constexpr position nobody = ~position{0};

  atomic<position> home_{nobody};
  atomic<std::uint64_t> hash_{0};
  std::uint64_t serial_;
};

}  // namespace guira::detail
