// What one thread is inside, by which a table refuses re-entry. Each call that runs the user's code has a
// frame, and while that lives, a slot of the record names the table.
//
// Frames may end in any order, as they do on fibers. So the record points into no stack, and a frame's end
// writes nothing but its own slot.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include <guira/detail/platform/compiler.hpp>

namespace guira::detail {

class thread_directory;

// Free, or a subject's address with its lowest bit set.
enum class frame_slot : std::uintptr_t { free = 0 };

GUIRA_INLINE frame_slot slot_naming(const void* subject) noexcept {
  return frame_slot{reinterpret_cast<std::uintptr_t>(subject) | 1};
}

struct slot_block {
  static constexpr std::size_t size = 7;

  std::array<frame_slot, size> frames{};
  slot_block* next = nullptr;
};

class thread_record {
 public:
  thread_record() = default;
  constexpr explicit thread_record(const thread_directory* directory) noexcept : directory_(directory) {}

  GUIRA_INLINE bool belongs_to(const thread_directory& directory) const noexcept {
    return directory_ == &directory;
  }

  // In one comparison: the record is of this directory, and has no frame. It may be false all the same until
  // the next find_free_slot().
  GUIRA_INLINE bool is_idle_in(const thread_directory& directory) const noexcept {
    return (static_cast<std::uintptr_t>(first_) | idle_mark_) == reinterpret_cast<std::uintptr_t>(&directory);
  }

  // Free if the record is idle.
  GUIRA_INLINE frame_slot& first_slot() noexcept { return first_; }

  bool is_inside(const void* subject) const noexcept {
    const frame_slot wanted = slot_naming(subject);
    const slot_block* block = &others_;
    for (std::size_t index = 0; index < others_in_use_; ++index) {
      if (block->frames[index % slot_block::size] == wanted) return true;
      if ((index + 1) % slot_block::size == 0) block = block->next;
    }
    return first_ == wanted;
  }

  // Null if another block is needed. The slot must be taken before the user's code next runs.
  frame_slot* find_free_slot() noexcept {
    frame_slot* found = first_ == frame_slot::free ? &first_ : nullptr;
    std::size_t in_use = 0;
    slot_block* block = &others_;
    for (std::size_t index = 0; block != nullptr && (index < others_in_use_ || found == nullptr); ++index) {
      frame_slot& each = block->frames[index % slot_block::size];
      if (each == frame_slot::free && found == nullptr) found = &each;
      if (each != frame_slot::free || found == &each) in_use = index + 1;
      if ((index + 1) % slot_block::size == 0) block = block->next;
    }
    others_in_use_ = in_use;
    idle_mark_ = in_use == 0 ? reinterpret_cast<std::uintptr_t>(directory_) : 0;
    return found;
  }

  void add_block(slot_block& empty) noexcept {
    slot_block* last = &others_;
    while (last->next != nullptr) last = last->next;
    last->next = &empty;
  }

 private:
  frame_slot first_ = frame_slot::free;
  std::uintptr_t idle_mark_ = 0;   // the directory's address, or zero if any of the others may be in use
  std::size_t others_in_use_ = 0;  // those after so many are free
  const thread_directory* directory_ = nullptr;
  slot_block others_;
};

// While this lives, the thread is inside `subject`. The slot is free, or names that subject already.
class frame {
 public:
  GUIRA_INLINE frame(frame_slot& slot, const void* subject) noexcept : slot_(slot), before_(slot) {
    slot = slot_naming(subject);
  }
  frame(const frame&) = delete;
  frame& operator=(const frame&) = delete;

  // Restores and does not clear, so that the compiler can drop a frame in which it sees all that happens.
  GUIRA_INLINE ~frame() { slot_ = before_; }

  GUIRA_INLINE frame_slot& slot() const noexcept { return slot_; }

 private:
  frame_slot& slot_;
  frame_slot before_;
};

// A frame round a whole call.
class call_frame : public frame {
 public:
  GUIRA_INLINE call_frame(thread_record& thread, frame_slot& free, const void* subject) noexcept
      : frame(free, subject), thread_(thread) {}

  GUIRA_INLINE thread_record& thread() const noexcept { return thread_; }

 private:
  thread_record& thread_;
};

}  // namespace guira::detail
