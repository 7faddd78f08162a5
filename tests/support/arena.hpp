// A stateful allocator that checks how it is used.
#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <new>
#include <type_traits>

#include "support/fuse.hpp"

namespace guira::test {

// Hands out dirty memory, aligned no better than was asked, without calling operator new. Fails the test if
// a block comes back to another arena or with another size, or never.
class arena {
 public:
  fuse allocation;

  ~arena() { EXPECT_EQ(bytes(), 0U) << "bytes were never given back to their arena"; }

  [[nodiscard]] std::size_t bytes() const { return bytes_.load(std::memory_order_relaxed); }
  [[nodiscard]] std::size_t allocations() const { return allocations_.load(std::memory_order_relaxed); }

  void* allocate(std::size_t size, std::size_t alignment) {
    allocation.burn<std::bad_alloc>();
    const std::size_t offset = offset_for(alignment);
    if (size > largest_block) throw std::bad_alloc();
    // By hand, since Windows has no aligned_alloc.
    const std::size_t unit = 2 * alignment;
    std::size_t space = unit + offset + size;
    void* block = std::malloc(space);
    if (block == nullptr) throw std::bad_alloc();
    const receipt issued{this, size, block};
    std::align(unit, offset + size, block, space);
    std::memcpy(block, &issued, sizeof issued);
    bytes_.fetch_add(size, std::memory_order_relaxed);
    allocations_.fetch_add(1, std::memory_order_relaxed);
    return std::memset(static_cast<std::byte*>(block) + offset, 0xA5, size);
  }

  void deallocate(void* address, std::size_t size, std::size_t alignment) {
    void* block = static_cast<std::byte*>(address) - offset_for(alignment);
    receipt issued{};
    std::memcpy(&issued, block, sizeof issued);
    EXPECT_TRUE(issued.owner == this && issued.size == size) << "a block of " << size << " bytes is foreign";
    bytes_.fetch_sub(size, std::memory_order_relaxed);
    std::free(issued.start);
  }

 private:
  struct receipt {
    const arena* owner;
    std::size_t size;
    void* start;
  };

  static constexpr std::size_t largest_block = std::size_t{1} << 30;

  // An odd multiple of the alignment, with room for the receipt.
  static std::size_t offset_for(std::size_t alignment) {
    return (((sizeof(receipt) + alignment - 1) / alignment) | 1) * alignment;
  }

  std::atomic<std::size_t> bytes_{0};
  std::atomic<std::size_t> allocations_{0};
};

// Has no default constructor. With Propagate it follows its container through assignment and swap.
template <class T, bool Propagate = false>
class arena_allocator {
 public:
  using value_type = T;
  using propagate_on_container_copy_assignment = std::bool_constant<Propagate>;
  using propagate_on_container_move_assignment = std::bool_constant<Propagate>;
  using propagate_on_container_swap = std::bool_constant<Propagate>;

  template <class U>
  struct rebind {
    using other = arena_allocator<U, Propagate>;
  };

  arena_allocator(arena& source) noexcept : source_(&source) {}

  template <class U>
  arena_allocator(const arena_allocator<U, Propagate>& other) noexcept : source_(other.source()) {}

  T* allocate(std::size_t count) { return static_cast<T*>(source_->allocate(bytes_for(count), alignof(T))); }
  void deallocate(T* address, std::size_t count) noexcept {
    source_->deallocate(static_cast<void*>(address), bytes_for(count), alignof(T));
  }

  [[nodiscard]] arena* source() const noexcept { return source_; }

  template <class U>
  bool operator==(const arena_allocator<U, Propagate>& other) const noexcept {
    return source_ == other.source();
  }

 private:
  static std::size_t bytes_for(std::size_t count) {
    std::size_t bytes = 0;
    return __builtin_mul_overflow(count, sizeof(T), &bytes) ? ~std::size_t{0} : bytes;
  }

  arena* source_;
};

}  // namespace guira::test
