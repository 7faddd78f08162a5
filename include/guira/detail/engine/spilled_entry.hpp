// An entry that neither of its buckets could take. It belongs to the bucket that covers its home position: it
// is written under that bucket's lock, and an optimistic read of it is validated against that bucket.
#pragma once

#include <cstring>

#include <guira/detail/engine/entry_operations.hpp>

namespace guira::detail {

template <sync_policy Sync>
class spilled_entry {
 public:
  explicit spilled_entry(std::uint64_t number = 0) noexcept : serial(number) {}

  // Pairs with claim() and vacate(): a reader that sees a change also sees the home bucket's lock.
  position home() const noexcept { return home_.load(acquire); }
  bool is_free() const noexcept { return home() == no_bucket; }

  // Kept for every type, so that the entry can move without a call to the user's hasher. Pairs with claim().
  mixed_hash hash() const noexcept { return {hash_.load(acquire)}; }

  // Returns false if the entry is already in use.
  bool claim(position home, mixed_hash hash) noexcept {
    position expected = no_bucket;
    // Pairs with vacate(): the previous owner has finished with the slot.
    if (!home_.compare_exchange_strong(expected, home, std::memory_order_acq_rel, relaxed)) return false;
    hash_.store(hash.bits, release);
    return true;
  }

  void vacate() noexcept { home_.store(no_bucket, release); }

  void* slot = nullptr;
  const std::uint64_t serial;  // tells apart the entries of the overflow area; zero in the stash

 private:
  atomic_of<Sync, position> home_{no_bucket};
  atomic_of<Sync, std::uint64_t> hash_{0};
};

// Slots that belong to no bucket. They start zeroed, since a reader may look between a claim and a write.
class loose_slots {
 public:
  loose_slots() noexcept = default;
  GUIRA_COLD loose_slots(std::size_t count, const entry_operations& entries)
      : memory_(std::memset(entries.allocate(bytes(count, entries.layout)), 0, bytes(count, entries.layout))),
        count_(count) {
    entries.construct_slots(first(entries.layout), count);
  }

  static std::size_t bytes(std::size_t count, const bucket_layout& layout) noexcept {
    return round_up(count * layout.slot_size, 8) + round_up(layout.slot_alignment, 8) - 8;
  }
  char* first(const bucket_layout& layout) const noexcept { return align_up(memory_, layout.slot_alignment); }

  GUIRA_COLD void free(const entry_operations& entries) noexcept {
    if (memory_ == nullptr) return;
    entries.destroy_slots(first(entries.layout), count_);
    entries.deallocate(memory_, bytes(count_, entries.layout));
  }

 private:
  void* memory_ = nullptr;
  std::size_t count_ = 0;
};

}  // namespace guira::detail
