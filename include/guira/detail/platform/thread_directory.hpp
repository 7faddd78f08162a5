// Has a record for each thread that calls certain tables. Whatever module a call comes from, it finds the
// same record here, which thread-local storage could not promise.
//
// Records are never freed. That of a thread which has ended goes to the next thread with its key.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <new>
#include <utility>

#include <guira/detail/platform/mutex.hpp>
#include <guira/detail/platform/pages.hpp>

namespace guira::detail {

class thread_directory {
 public:
  // These two give the calling thread's record, or null: the first if the hints do not have it, the second if
  // memory has run out.
  GUIRA_INLINE thread_record* recall(thread_hints& hints) const noexcept {
    if (hints.latest->belongs_to(*this)) [[likely]] {
      return hints.latest;
    }
    return recall_earlier(hints);
  }

  GUIRA_INLINE thread_record* find_or_add(thread_hints& hints) noexcept {
    thread_record* const known = recall(hints);
    return known != nullptr ? known : look_up(hints);
  }

  // Null if memory has run out.
  GUIRA_NOINLINE frame_slot* free_slot_in(thread_record& record) noexcept {
    if (frame_slot* const found = record.find_free_slot()) return found;
    // Held until the block is linked, for the next thread that gets the record.
    const guard held(lock_);
    void* const memory = allocate(held);
    if (memory == nullptr) return nullptr;
    record.add_block(*::new (memory) slot_block);
    return record.find_free_slot();
  }

  void hand_back_pages() noexcept {
    while (chunks_ != nullptr) {
      chunk* const unused = std::exchange(chunks_, chunks_->next);
      page_range(unused, unused + 1).hand_back();
    }
  }

 private:
  using guard = mutex_guard<native_sync>;

  // Aligned, so that no two threads write to one cache line.
  struct alignas(2 * cache_line) entry {
    thread_record record;
    std::uintptr_t key;
    entry* next;
    std::uint64_t owner = 0;  // the id of the thread
  };

  static_assert(sizeof(slot_block) <= sizeof(entry));

  struct chunk {
    static constexpr std::size_t size = 511;  // with the link, 64 KiB

    chunk* next;
    alignas(entry) std::byte entries[size][sizeof(entry)];
  };

  GUIRA_COLD thread_record* recall_earlier(thread_hints& hints) const noexcept {
    for (thread_record*& each : hints.earlier) {
      if (each == nullptr || !each->belongs_to(*this)) continue;
      std::swap(each, hints.latest);
      return hints.latest;
    }
    return nullptr;
  }

  GUIRA_COLD thread_record* look_up(thread_hints& hints) noexcept {
    const std::uintptr_t key = reusable_thread_key();
    const guard held(lock_);
    entry*& first = chains_[key % chains_.size()];
    entry* found = first;
    while (found != nullptr && found->key != key) found = found->next;
    if (found == nullptr) {
      void* const memory = allocate(held);
      if (memory == nullptr) return nullptr;
      found = first = ::new (memory) entry{thread_record(), key, first};
    }
    if (std::exchange(found->owner, id_of(hints)) != id_of(hints)) found->record.start(*this);
    std::copy_backward(hints.earlier.begin(), hints.earlier.end() - 1, hints.earlier.end());
    hints.earlier[0] = std::exchange(hints.latest, &found->record);
    return hints.latest;
  }

  // Room for an entry or a block of slots. Not from the heap, whose functions may themselves use a map.
  void* allocate(const guard& /*held*/) noexcept {
    if (allocated_ % chunk::size == 0) {
      auto* const fresh = static_cast<chunk*>(allocate_lasting_pages(sizeof(chunk)));
      if (fresh == nullptr) return nullptr;
      fresh->next = std::exchange(chunks_, fresh);
    }
    return chunks_->entries[allocated_++ % chunk::size];
  }

  mutex<native_sync> lock_;  // guards all of the below
  chunk* chunks_ = nullptr;
  std::size_t allocated_ = 0;
  std::array<entry*, 251> chains_{};  // a prime, since keys are aligned
};

}  // namespace guira::detail
