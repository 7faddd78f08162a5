// One object for each module (an executable or a shared library). The object can outlive its module, since a
// plugin may create a map and then be unloaded.
#pragma once

#include <atomic>
#include <new>

#include <guira/detail/platform/exceptions.hpp>
#include <guira/detail/platform/system.hpp>

namespace guira::detail {

// The object's initial state must be all zero bytes: no constructor runs, since that would touch every page.
// The concept cannot check this, and only requires release_own_pages(), which frees any further pages that
// the object owns.
template <class U>
concept starts_as_zeros = requires(U& object) { object.release_own_pages(); };

// A counted reference to the object. When the last reference is destroyed, the object's pages go back to the
// system. Their addresses are never reused and stay readable, so a thread may keep a pointer into them as a
// hint.
template <class U>
class module_object {
 public:
  // Refers to the calling module's object.
  module_object() : block_(&join()) {}

  module_object(const module_object& other) noexcept : block_(other.block_) {
    block_->users.fetch_add(1, std::memory_order_relaxed);
  }
  module_object& operator=(const module_object&) = delete;

  ~module_object() {
    // Pairs with the same decrement in other threads: their uses of the object end before the pages are
    // returned.
    if (block_->users.fetch_sub(1, std::memory_order_acq_rel) == 1) release(*block_);
  }

  U* operator->() const noexcept { return &block_->object; }

 private:
  struct block {
    U object;
    std::atomic<std::size_t> users;
  };

  explicit module_object(block& fresh) noexcept : block_(&fresh) {}

  // The new block has a reference count of one.
  GUIRA_COLD static block& make() {
    static_assert(starts_as_zeros<U>);
    auto* const fresh = reinterpret_cast<block*>(allocate_lasting_pages(sizeof(block)));
    if (fresh == nullptr) fail<std::bad_alloc>();
    fresh->users.store(1, std::memory_order_relaxed);
    return *fresh;
  }

  GUIRA_COLD static void release(block& unused) noexcept {
    unused.object.release_own_pages();
    release_pages(reinterpret_cast<char*>(&unused), sizeof(block));
  }

  GUIRA_PER_MODULE static block& first_of_module() {
    static const module_object until_unloaded(make());
    return *until_unloaded.block_;
  }

  GUIRA_NOINLINE GUIRA_PER_MODULE static block& join() {
    static block& own = first_of_module();
    for (std::size_t users = own.users.load(std::memory_order_relaxed); users != 0;) {
      if (own.users.compare_exchange_weak(users, users + 1, std::memory_order_relaxed)) return own;
    }
    // The program is exiting, and has destroyed `until_unloaded`. Use a second block, whose first reference
    // is never released.
    static block& late = make();
    late.users.fetch_add(1, std::memory_order_relaxed);
    return late;
  }

  block* block_;
};

}  // namespace guira::detail
