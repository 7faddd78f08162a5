// One object for each module, which can outlive it: a plugin may make a map and then be unloaded.
#pragma once

#include <atomic>
#include <cstddef>
#include <new>

#include <guira/detail/platform/exceptions.hpp>
#include <guira/detail/platform/pages.hpp>

namespace guira::detail {

// All zeros must be its first state, since no constructor runs: that would touch every page.
template <class U>
concept starts_as_zeros = requires(U& object) { object.hand_back_pages(); };

// A counted reference to the object. After the last, its pages go back to the system. Their addresses are
// never used again and stay readable, so a thread may keep a pointer into them as a hint.
template <class U>
class module_object {
 public:
  // That of the calling module.
  module_object() : block_(&join()) {}

  module_object(const module_object& other) noexcept : block_(other.block_) {
    block_->users.fetch_add(1, std::memory_order_relaxed);
  }
  module_object& operator=(const module_object&) = delete;

  ~module_object() {
    // Pairs with itself in the other users: they are done before the pages go.
    if (block_->users.fetch_sub(1, std::memory_order_acq_rel) == 1) hand_back(*block_);
  }

  U* operator->() const noexcept { return &block_->object; }

 private:
  struct block {
    U object;
    std::atomic<std::size_t> users;
  };

  explicit module_object(block& fresh) noexcept : block_(&fresh) {}

  static std::size_t bytes() noexcept { return (sizeof(block) / page_size() + 1) * page_size(); }

  // With one user.
  GUIRA_COLD static block& make() {
    static_assert(starts_as_zeros<U>);
    auto* const fresh = static_cast<block*>(allocate_lasting_pages(bytes()));
    if (fresh == nullptr) fail<std::bad_alloc>();
    fresh->users.store(1, std::memory_order_relaxed);
    return *fresh;
  }

  GUIRA_COLD static void hand_back(block& unused) noexcept {
    unused.object.hand_back_pages();
    page_range(&unused, reinterpret_cast<char*>(&unused) + bytes()).hand_back();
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
    // The program is exiting, and has destroyed `until_unloaded`. This one keeps its first user for good.
    static block& late = make();
    late.users.fetch_add(1, std::memory_order_relaxed);
    return late;
  }

  block* block_;
};

}  // namespace guira::detail
