// Where keys and values of the user's types are loaded, before they move into the table.
//
// An archive remembers each virtual base that it has loaded by its address, for as long as the archive lives,
// and silently skips the next one at that address. Slots and stack variables are used again and again. So
// each object is loaded at an address of its own, and the archive keeps those addresses from being reused.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>

#include <guira/detail/entry/slot.hpp>

namespace guira::detail {

template <class U, allocator Allocator>
class staging {
 public:
  explicit staging(const Allocator& allocator) noexcept : allocator_(allocator) {}
  staging(const staging&) = delete;
  staging& operator=(const staging&) = delete;

  // The objects live until now, since the memory that they own must not be reused during the load either.
  ~staging() {
    for (std::size_t index = 0; index < constructed_; ++index) (*slots_)[index].destroy(allocator_);
  }

  // Returns a new default-constructed object. After an exception, it must not be called again.
  template <class Archive>
  U& add(Archive& archive) {
    if (!slots_) leave_memory_to(archive);
    U& fresh = *slots_->emplace_back().construct(allocator_);
    ++constructed_;
    return fresh;
  }

 private:
  // An archive keeps every shared_ptr that it is told of. This one is null, and its id is beyond any that a
  // saved archive uses, and differs from that of any other staging area nearby.
  template <class Archive>
  void leave_memory_to(Archive& archive) {
    constexpr std::uint32_t first_id = 1U << 30;
    slots_.reset(new std::deque<object_slot<U>>);
    const std::uintptr_t number = reinterpret_cast<std::uintptr_t>(slots_.get()) / sizeof *slots_;
    archive.registerSharedPointer(first_id + static_cast<std::uint32_t>(number % first_id),
                                  std::shared_ptr<void>(slots_, nullptr));
  }

  Allocator allocator_;
  std::shared_ptr<std::deque<object_slot<U>>> slots_;
  std::size_t constructed_ = 0;
};

}  // namespace guira::detail
