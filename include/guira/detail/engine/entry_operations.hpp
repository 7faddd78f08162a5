// What the engine asks of the table's key, value, hasher and allocator, whose types it does not know. Each
// call brings these operations with it. The table must not store them, since it may outlive the shared
// library that created it, and so their code.
#pragma once

#include <new>

#include <guira/detail/engine/addressing.hpp>
#include <guira/detail/engine/layout.hpp>
#include <guira/detail/platform/function_ref.hpp>

namespace guira::detail {

// `first` is the first of an array of slots, and `slots` has a bit for each one that a call is about.
class entry_operations {
 public:
  // Memory from the user's allocator, aligned to eight bytes.
  virtual void* allocate(std::size_t bytes) const = 0;
  virtual void deallocate(void* memory, std::size_t bytes) const noexcept = 0;

  // These begin and end the lives of empty slots.
  virtual void construct_slots(void* first, std::size_t count) const noexcept = 0;
  virtual void destroy_slots(void* first, std::size_t count) const noexcept = 0;

  // Stores each key's hash at its slot's index. The slots' bucket is locked, unless `is_intact` is given.
  // Each key is then copied, and is hashed only if is_intact() says that the copy is not torn; otherwise this
  // returns false.
  virtual bool hash_each(void* first, unsigned slots, mixed_hash* hashes,
                         const function_ref<bool()>* is_intact = nullptr) const = 0;

  // Moves each entry to the empty slot with the same index.
  virtual void move(void* first, void* first_target, unsigned slots = 1) const noexcept = 0;

  // Moves the entries whose positions are in the upper half of `range`, as move() does, and returns their
  // slots. If the hasher throws, none has moved.
  virtual unsigned split(void* first, void* first_target, unsigned slots, position_range range) const = 0;
  virtual void destroy(void* first, unsigned slots = 1) const noexcept = 0;

  mixed_hash hash(void* slot) const {
    mixed_hash result{};
    hash_each(slot, 1, &result);
    return result;
  }

  template <class U>
    requires(alignof(U) <= 8)
  void dispose(U* object, std::size_t bytes = sizeof(U)) const noexcept {
    object->~U();
    deallocate(object, bytes);
  }

  const bucket_layout& layout;

 protected:
  explicit entry_operations(const bucket_layout& of_table) noexcept : layout(of_table) {}
  ~entry_operations() = default;
};

// A standard allocator for the engine's trees. It uses whichever operations `*current` points to at the time.
template <class U>
struct engine_allocator {
  using value_type = U;

  explicit engine_allocator(const entry_operations* const* source) noexcept : current(source) {}
  template <class Other>
  engine_allocator(const engine_allocator<Other>& other) noexcept : current(other.current) {}

  U* allocate(std::size_t count) { return static_cast<U*>((*current)->allocate(count * sizeof(U))); }
  void deallocate(U* memory, std::size_t count) noexcept {
    (*current)->deallocate(memory, count * sizeof(U));
  }
  bool operator==(const engine_allocator&) const = default;

  const entry_operations* const* current;
};

// What a std::map allocates for each element: the element, three pointers and the node's colour.
template <class Element>
inline constexpr std::size_t tree_node_bytes = sizeof(Element) + 4 * sizeof(void*);

// `unit` is a power of two.
constexpr std::size_t round_up(std::size_t bytes, std::size_t unit) noexcept {
  return (bytes + unit - 1) & -unit;
}

inline char* align_up(void* address, std::size_t unit) noexcept {
  return static_cast<char*>(address) + (-reinterpret_cast<std::uintptr_t>(address) & (unit - 1));
}

}  // namespace guira::detail
