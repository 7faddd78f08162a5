// Records which tables a thread is inside, so that a table can refuse re-entry from a callback. A call that
// runs the user's code creates a `frame` on its stack. While the frame lives, a slot of the thread's record
// holds an address that identifies the table, called the frame's subject.
//
// Frames may end in any order, as they do on fibers. So the record holds no pointer into a stack, and a
// frame's destructor writes only to its own slot.
//
// The words are atomic, since a record is reused after its thread ends, and a fiber may move to another
// thread. Only the links to further blocks publish other data, so every other access is relaxed.
#pragma once

#include <array>

#include <guira/detail/platform/atomic.hpp>

namespace guira::detail {

class thread_directory;

// Identifies a thread_directory. It is odd, so that it is never mistaken for a subject.
struct directory_mark {
  explicit directory_mark(const thread_directory& directory) noexcept
      : bits(reinterpret_cast<std::uintptr_t>(&directory) | 1) {}

  std::uintptr_t bits;
};

template <class U>
class relaxed_word {
 public:
  constexpr explicit relaxed_word(U initial = {}) noexcept : value_(initial) {}

  GUIRA_INLINE U get() const noexcept { return value_.load(relaxed); }
  GUIRA_INLINE void set(U value) noexcept { value_.store(value, relaxed); }

 private:
  lean_atomic<U> value_;
};

// A slot in use holds a subject's address, which is even. A free slot holds an odd value, its mark. The mark
// is plain_mark, except in the first slot of an idle record: see thread_record::is_idle_in().
class frame_slot {
 public:
  static constexpr std::uintptr_t plain_mark = 1;

  GUIRA_INLINE void occupy(const void* subject) noexcept {
    word_.set(reinterpret_cast<std::uintptr_t>(subject));
  }
  GUIRA_INLINE void vacate() noexcept { word_.set(mark_.get()); }

  bool is_free() const noexcept { return word_.get() % 2 == 1; }
  bool names(const void* subject) const noexcept {
    return word_.get() == reinterpret_cast<std::uintptr_t>(subject);
  }
  GUIRA_INLINE std::uintptr_t word() const noexcept { return word_.get(); }

  void set_mark(std::uintptr_t mark) noexcept {
    mark_.set(mark);
    if (is_free()) vacate();
  }

 private:
  relaxed_word<std::uintptr_t> word_{plain_mark};
  relaxed_word<std::uintptr_t> mark_{plain_mark};
};

struct slot_block {
  static constexpr std::size_t size = 4;

  // Pairs with add_block(), for the next thread that gets the record.
  slot_block* next() const noexcept { return link.load(acquire); }

  std::array<frame_slot, size> frames;
  std::atomic<slot_block*> link{nullptr};
};

class thread_record {
 public:
  // For a new thread, which is inside nothing.
  void start(const thread_directory& directory, std::uint64_t id) noexcept {
    directory_.set(&directory);
    thread_id_.set(id);
    first_.vacate();
    for (slot_block* block = &others_; block != nullptr; block = block->next()) {
      for (frame_slot& each : block->frames) each.vacate();
    }
  }

  // The id that was saved by start(), so every module gets the same answer, before and after a fork().
  std::uint64_t thread_id() const noexcept { return thread_id_.get(); }

  GUIRA_INLINE bool belongs_to(const thread_directory& directory) const noexcept {
    return directory_.get() == &directory;
  }

  // Checks in one comparison that the record is the calling thread's, belongs to this directory, and has no
  // frame. That works because an idle record's first slot holds the directory's mark XORed with the thread
  // pointer. It can give a false negative until the next find_free_slot() restores that mark.
  GUIRA_INLINE bool is_idle_in(directory_mark directory) const noexcept {
    return xor_thread_pointer(first_.word()) == directory.bits;
  }

  // Free if the record is idle.
  GUIRA_INLINE frame_slot& first_slot() noexcept { return first_; }

  bool is_inside(const void* subject) const noexcept {
    const slot_block* block = &others_;
    for (std::size_t index = 0, end = others_in_use_.get(); index < end; ++index) {
      if (block->frames[index % slot_block::size].names(subject)) return true;
      if ((index + 1) % slot_block::size == 0) block = block->next();
    }
    return first_.names(subject);
  }

  // Only the record's own thread may call this. Returns null if another block is needed. The caller must
  // occupy the slot before any of the user's code runs.
  frame_slot* find_free_slot() noexcept {
    frame_slot* found = first_.is_free() ? &first_ : nullptr;
    std::size_t in_use = 0;
    slot_block* block = &others_;
    for (std::size_t index = 0, end = others_in_use_.get();
         block != nullptr && (index < end || found == nullptr); ++index) {
      frame_slot& each = block->frames[index % slot_block::size];
      if (each.is_free() && found == nullptr) found = &each;
      if (!each.is_free() || found == &each) in_use = index + 1;
      if ((index + 1) % slot_block::size == 0) block = block->next();
    }
    others_in_use_.set(in_use);
    first_.set_mark(in_use == 0 ? xor_thread_pointer(directory_mark(*directory_.get()).bits)
                                : frame_slot::plain_mark);
    return found;
  }

  void add_block(slot_block& empty) noexcept {
    slot_block* last = &others_;
    while (last->next() != nullptr) last = last->next();
    last->link.store(&empty, release);
  }

 private:
  frame_slot first_;                         // has plain_mark while any slot of others_ may be in use
  relaxed_word<std::size_t> others_in_use_;  // the slots from this index on are free
  relaxed_word<const thread_directory*> directory_;
  relaxed_word<std::uint64_t> thread_id_;
  slot_block others_;
};

// While this lives, the thread is inside `subject`.
class frame {
 public:
  GUIRA_INLINE frame(frame_slot& free, const void* subject) noexcept : slot_(free) { free.occupy(subject); }
  frame(const frame&) = delete;
  frame& operator=(const frame&) = delete;
  GUIRA_INLINE ~frame() { slot_.vacate(); }

 private:
  frame_slot& slot_;
};

}  // namespace guira::detail
